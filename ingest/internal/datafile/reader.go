// Package datafile reads the files that users bring, as their source writes them and as people save them again:
// Sales and Trends reports, a few rows at a time, and tables of exchange rates or transaction ids, whole.
package datafile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/textfile"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	maxRowBytes  = 64 << 10
	maxBlankRows = 1 << 21 // twice what a spreadsheet holds
	cachedDates  = 10_000
)

// Options describe a file to read.
type Options struct {
	Name  string    // for messages, and for the date and vendor in it
	Date  time.Time // the report's day, if the user gave it
	Order DateOrder
	Hash  func(id string) string
}

// An Error is a fault in a file, with its cure.
type Error struct {
	Name string
	Line int // 0 if it concerns the whole file
	Text string
	// Damaged means that the bytes did not arrive whole, so another download may do better.
	Damaged bool
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Name + ": " + e.Text
	}
	return fmt.Sprintf("%s:%d: %s", e.Name, e.Line, e.Text)
}

// A Reader yields a report's rows.
type Reader struct {
	Layout *event.Layout
	// Warnings is complete after Key.
	Warnings []string

	options      Options
	grid         grid
	lines        *textfile.Lines // nil for a workbook
	header       header
	asAppleWrote bool // separated by tabs
	style        style
	ahead        []row
	blankRows    int
	dates        map[string]string

	dateColumn, firstDayColumn int // indexes in the layout, or -1
	periods                    map[period]int
}

// Open reads up to the header, which tells the kind of report.
func Open(source io.Reader, options Options) (*Reader, error) {
	r := &Reader{options: options, style: style{order: options.Order}, dates: map[string]string{}, periods: map[period]int{}}
	if err := r.openGrid(source); err != nil {
		return nil, err
	}
	r.Layout = r.header.layout
	names := r.Layout.ColumnNames()
	r.dateColumn, r.firstDayColumn = slices.Index(names, r.Layout.DateColumn), slices.Index(names, "begin_date")
	for i, cell := range r.header.cells {
		if name := fold(cell); name != "" && slices.ContainsFunc(r.header.cells[:i], func(other string) bool { return fold(other) == name }) {
			return nil, r.errorf(r.header.line, "the column %.60q appears twice; remove one", clean(cell))
		}
	}
	for len(r.ahead) < surveyRows {
		next, err := r.nextFilled()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		r.ahead = append(r.ahead, next)
	}
	r.survey()
	return r, nil
}

// Close releases what the reader holds. It does not close the source.
func (r *Reader) Close() { r.grid.close() }

// Next returns a row with a cell for each of the layout's ColumnNames, or io.EOF after the last.
// Cells hold no tab or line break; dates are ISO, numbers plain, and identifiers hashed.
func (r *Reader) Next() ([]string, error) {
	for {
		var next row
		if len(r.ahead) > 0 {
			next, r.ahead = r.ahead[0], r.ahead[1:]
		} else {
			var err error
			if next, err = r.nextFilled(); err != nil {
				return nil, err
			}
		}
		cells, err := r.convert(next)
		if err == nil || !isTotal(next) {
			return cells, err
		}
		r.warnf("line %d is a line of totals and was left out", next.line)
	}
}

func (r *Reader) nextFilled() (row, error) {
	for {
		next, err := r.grid.next()
		switch {
		case errors.Is(err, io.EOF):
			if r.lines != nil && r.lines.Legacy() {
				r.warnf("it is not Unicode and was read as Windows-1252; if names look wrong, save it as UTF-8")
			}
			return row{}, io.EOF
		case errors.Is(err, errQuote):
			return row{}, r.errorf(next.line, "%v", err)
		case err != nil:
			return row{}, r.unreadable(err)
		case slices.ContainsFunc(next.cells, func(cell string) bool { return clean(cell) != "" }):
			size := len(next.cells)
			for _, cell := range next.cells {
				size += len(cell)
			}
			if size > maxRowBytes {
				return row{}, r.errorf(next.line, "the row is longer than the limit of %d KiB; download the report again", maxRowBytes>>10)
			}
			return next, nil
		}
		if r.blankRows++; r.blankRows > maxBlankRows {
			return row{}, r.errorf(next.line, "more than %d rows are blank; delete them", maxBlankRows)
		}
	}
}

func isTotal(r row) bool {
	first := fold(r.cells[slices.IndexFunc(r.cells, func(cell string) bool { return clean(cell) != "" })])
	return strings.HasPrefix(first, "total") || strings.HasPrefix(first, "grand total")
}

func (r *Reader) convert(in row) ([]string, error) {
	if err := r.checkWidth(in); err != nil {
		return nil, err
	}
	out := make([]string, len(r.Layout.Columns)+1)
	var extra map[string]string
	for i, cell := range in.cells {
		if cell = clean(cell); cell == "" {
			continue
		}
		index := r.header.columns[i]
		if index < 0 {
			if extra == nil {
				extra = map[string]string{}
			}
			name, value := r.unknownCell(i, cell)
			extra[name] = value
			continue
		}
		value, err := r.value(r.Layout.Columns[index].Kind, cell)
		if err != nil {
			return nil, r.badCell(in, r.Layout.Columns[index], cell, err)
		}
		out[index] = cmp.Or(out[index], value) // an old and a new name of one column may both be there
	}
	for i, column := range r.Layout.Columns {
		if out[i] == "" && column.Required && (column.Kind == event.DateColumn || column.Kind == event.AppleIDColumn) {
			return nil, r.errorf(in.line, "%s is blank; delete the line if it is not one of Apple's rows", column.Header)
		}
		if out[i] == "" && column.Required && (column.Kind == event.CountColumn || column.Kind == event.MoneyColumn) {
			r.warnf("%s is blank on line %d, which adds nothing to its totals", column.Header, in.line)
		}
	}
	if extra != nil {
		encoded, _ := json.Marshal(extra) // strings always encode
		out[len(out)-1] = string(encoded)
	}
	if r.dateColumn >= 0 {
		p := period{out[r.dateColumn], out[r.dateColumn]}
		if r.firstDayColumn >= 0 {
			p.first = out[r.firstDayColumn]
		}
		r.periods[p]++
	}
	return out, nil
}

// checkWidth allows for blank cells that an editor trimmed from the end of a line, or added to it.
func (r *Reader) checkWidth(in row) error {
	width := len(r.header.columns)
	fits := len(in.cells) <= width || !slices.ContainsFunc(in.cells[width:], func(cell string) bool { return clean(cell) != "" })
	for _, index := range r.header.columns[min(len(in.cells), width):] {
		if index >= 0 {
			column := r.Layout.Columns[index]
			fits = fits && !column.Required && (column.Kind == event.TextColumn || len(in.cells) == width-1)
		}
	}
	if !fits {
		return r.errorf(in.line, "the row has %d cells and the header has %d; the file was cut short or edited, so download it again", len(in.cells), width)
	}
	return nil
}

func (r *Reader) value(kind event.ColumnKind, cell string) (string, error) {
	if kind == event.TextColumn {
		return cell, nil
	}
	if cell[0] == '=' || cell[0] == '"' || cell[0] == '\'' { // how spreadsheets are told to leave a number alone
		cell = strings.Trim(cell, `="'`)
	}
	switch kind {
	case event.DateColumn:
		if day, ok := r.dates[cell]; ok {
			return day, nil
		}
		day, err := r.style.date(cell)
		if err == nil && len(r.dates) < cachedDates {
			r.dates[strings.Clone(cell)] = day
		}
		return day, err
	case event.HashedColumn:
		if !allDigits(cell) {
			if digits, err := r.style.number(cell, true); err == nil {
				cell = digits
			} else if errors.Is(err, errRounded) {
				return "", err
			}
		}
		return r.options.Hash(cell), nil
	default:
		return r.style.number(cell, kind != event.MoneyColumn)
	}
}

var (
	identifyingName = regexp.MustCompile(`(subscriber|customer|user|account|transaction|order|line item|device).*(id|identifier|number)$|token`)
	longNumber      = regexp.MustCompile(`\d{9,}`)
)

// unknownCell keeps a column that this version does not know, hashed if its name suggests an identifier.
func (r *Reader) unknownCell(i int, cell string) (name, value string) {
	name = cmp.Or(fold(r.header.cells[i]), fmt.Sprint("column ", i+1))
	if identifyingName.MatchString(strings.ReplaceAll(name, "_", " ")) {
		cell = r.options.Hash(cell)
	}
	return strings.ReplaceAll(name, " ", "_"), cell
}

func (r *Reader) badCell(in row, column event.Column, cell string, err error) error {
	if matchHeader(in).complete() {
		return r.errorf(in.line, "a second header starts here; import each of Apple's files by itself")
	}
	// In a shifted row any cell may hold a subscriber's id.
	return r.errorf(in.line, "%s %.40q %v", column.Header, longNumber.ReplaceAllString(cell, "…"), err)
}

func (r *Reader) errorf(line int, format string, args ...any) error {
	return &Error{Name: r.options.Name, Line: line, Text: fmt.Sprintf(format, args...)}
}

func (r *Reader) unreadable(err error) error {
	if errors.Is(err, errTooLarge) || errors.Is(err, textfile.ErrLineTooLong) {
		return r.errorf(0, "%v; check that it is a Sales and Trends report", err)
	}
	return &Error{Name: r.options.Name, Text: fmt.Sprintf("the file is damaged or cut short (%v); download it again", err), Damaged: true}
}

func (r *Reader) warnf(format string, args ...any) {
	if warning := r.options.Name + ": " + fmt.Sprintf(format, args...); !slices.Contains(r.Warnings, warning) && len(r.Warnings) < 10 {
		r.Warnings = append(r.Warnings, warning)
	}
}
