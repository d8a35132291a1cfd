package datafile

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/tenure/tenure/internal/textfile"
)

const (
	// MaxBytes is the largest report accepted, after it is inflated.
	MaxBytes = 2 << 30
	// maxTitleLines is how far down the header may be.
	maxTitleLines = 30

	separators   = "\t,;|"
	zipMark      = "PK\x03\x04"
	oldExcelMark = "\xd0\xcf\x11\xe0"
)

var errOldExcel = errors.New("this is an old or password-protected Excel file; save it as .xlsx or CSV")

// A grid yields a file's rows as cells, whatever it was saved as. After the last it returns io.EOF.
type grid interface {
	next() (row, error)
	close()
}

type row struct {
	line  int
	cells []string
}

// openGrid recognises the container by its first bytes, and reads up to the header.
func (r *Reader) openGrid(source io.Reader) error {
	buffered := bufio.NewReaderSize(source, 64<<10)
	if head, _ := buffered.Peek(2); IsGzip(head) {
		inflated, err := gzip.NewReader(buffered)
		if err != nil {
			return r.unreadable(err)
		}
		source = inflated
	} else {
		source = buffered
	}
	buffered = bufio.NewReader(&capped{source: source})
	switch head, _ := buffered.Peek(4); {
	case bytes.HasPrefix(head, []byte(zipMark)):
		return r.openWorkbook(buffered)
	case bytes.HasPrefix(head, []byte(oldExcelMark)):
		return r.errorf(0, "%v", errOldExcel)
	}
	return r.openText(textfile.NewLines(buffered))
}

// IsGzip reports whether a file's first bytes are those of gzip.
func IsGzip(head []byte) bool { return bytes.HasPrefix(head, []byte{0x1f, 0x8b}) }

// openText finds the header and the separator together: the line and the mark that give Apple's column names.
func (r *Reader) openText(lines *textfile.Lines) error {
	r.lines = lines
	var best header
	for number := 1; number <= maxTitleLines; number++ {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return r.unreadable(err)
		}
		for _, separator := range separators {
			cells := strings.Split(line, string(separator))
			if separator != '\t' {
				if cells, err = newCSVReader(strings.NewReader(line), separator).Read(); err != nil {
					continue
				}
			}
			candidate := matchHeader(row{number, cells})
			if candidate.complete() {
				r.header, r.asAppleWrote = candidate, separator == '\t'
				if separator == '\t' {
					r.grid = &tabGrid{lines: lines, line: number, quoted: strings.HasPrefix(line, `"`)}
				} else {
					feed := &lineFeed{lines: lines}
					r.grid = &csvGrid{reader: newCSVReader(feed, separator), feed: feed, skipped: number}
				}
				return nil
			}
			best = better(best, candidate)
		}
	}
	return r.errorf(best.line, "%s", best.complaint())
}

// tabGrid splits on tabs alone. Apple never quotes, so a quote inside a name must not swallow the cells after it.
type tabGrid struct {
	lines  *textfile.Lines
	line   int
	quoted bool // the header is, so every cell may be
}

func (g *tabGrid) next() (row, error) {
	g.line++
	line, err := g.lines.Next()
	cells := strings.Split(line, "\t")
	if strings.Contains(line, `"`) {
		for i, cell := range cells {
			// A spreadsheet quotes only a cell that holds one of these.
			if inner, ok := unquote(cell); ok && (g.quoted || strings.ContainsAny(inner, `",;`)) {
				cells[i] = inner
			}
		}
	}
	return row{g.line, cells}, err
}

func (*tabGrid) close() {}

func unquote(cell string) (string, bool) {
	if len(cell) < 2 || cell[0] != '"' || cell[len(cell)-1] != '"' {
		return cell, false
	}
	inner := cell[1 : len(cell)-1]
	if strings.Contains(strings.ReplaceAll(inner, `""`, ""), `"`) {
		return cell, false
	}
	return strings.ReplaceAll(inner, `""`, `"`), true
}

type csvGrid struct {
	reader  *csv.Reader
	feed    *lineFeed
	skipped int // lines before the reader's first
}

func newCSVReader(source io.Reader, separator rune) *csv.Reader {
	reader := csv.NewReader(source)
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, true
	return reader
}

func (g *csvGrid) next() (row, error) {
	g.feed.sinceRow = 0
	cells, err := g.reader.Read()
	if bad, ok := errors.AsType[*csv.ParseError](err); ok {
		return row{line: g.skipped + bad.StartLine}, errQuote
	}
	if err != nil {
		return row{}, err
	}
	line, _ := g.reader.FieldPos(0)
	return row{g.skipped + line, cells}, nil
}

func (*csvGrid) close() {}

var errQuote = errors.New(`a quote is not closed or not doubled; write "" for a quote inside a quoted cell`)

// lineFeed gives decoded lines to the CSV reader, and stops an open quote from drawing the whole file into memory.
type lineFeed struct {
	lines    *textfile.Lines
	pending  string
	sinceRow int
}

func (f *lineFeed) Read(p []byte) (int, error) {
	if f.pending == "" {
		line, err := f.lines.Next()
		if err != nil {
			return 0, err
		}
		if f.sinceRow += len(line) + 1; f.sinceRow > 2*textfile.MaxLine {
			return 0, errQuote
		}
		f.pending = line + "\n"
	}
	n := copy(p, f.pending)
	f.pending = f.pending[n:]
	return n, nil
}

type capped struct {
	source io.Reader
	read   int64
}

var errTooLarge = fmt.Errorf("the report is larger than the limit of %d GiB", MaxBytes>>30)

func (c *capped) Read(p []byte) (int, error) {
	n, err := c.source.Read(p)
	if c.read += int64(n); c.read > MaxBytes {
		return 0, errTooLarge
	}
	return n, err
}
