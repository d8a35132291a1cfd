package datafile

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/tenure/tenure/internal/textfile"
)

// maxTableBytes bounds a file that is read whole, before and after it is inflated. It holds about 3 million ids.
const maxTableBytes = 64 << 20

// readTable returns the rows of a file with no fixed layout, trimmed and without the blank ones. The file may be text
// with any usual separator or a workbook, and may be gzipped or alone in a zip archive.
func readTable(source io.Reader, name string) ([]row, error) {
	data, err := readAtMost(source)
	if err == nil {
		data, err = unpack(data)
	}
	var g grid
	if err == nil {
		g, err = openTable(data)
	}
	if err != nil {
		return nil, &Error{Name: name, Text: err.Error()}
	}
	defer g.close()
	var rows []row
	for {
		next, err := g.next()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return nil, &Error{Name: name, Line: next.line, Text: err.Error()}
		}
		for i, cell := range next.cells {
			next.cells[i] = clean(cell)
		}
		if slices.ContainsFunc(next.cells, func(cell string) bool { return cell != "" }) {
			rows = append(rows, next)
		}
	}
}

func (r row) cell(i int) string {
	if i < 0 || i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

func readAtMost(source io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(source, maxTableBytes+1))
	if len(data) > maxTableBytes {
		return nil, fmt.Errorf("it is larger than the limit of %d MiB; split it", maxTableBytes>>20)
	}
	if err != nil {
		return nil, fmt.Errorf("it cannot be read to its end (%w); check the path, or get the file again", err)
	}
	return data, nil
}

// unpack leaves a workbook, which is a zip archive of many files, as it is.
func unpack(data []byte) ([]byte, error) {
	var inner io.Reader
	var err error
	if IsGzip(data) {
		inner, err = gzip.NewReader(bytes.NewReader(data))
	} else if archive, zipErr := zip.NewReader(bytes.NewReader(data), int64(len(data))); zipErr == nil {
		files := slices.DeleteFunc(archive.File, func(f *zip.File) bool { return f.FileInfo().IsDir() || strings.HasPrefix(path.Base(f.Name), "._") })
		if len(files) == 1 {
			inner, err = files[0].Open()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("it is damaged (%w); get the file again", err)
	}
	if inner == nil {
		return data, nil
	}
	return readAtMost(inner)
}

func openTable(data []byte) (grid, error) {
	switch {
	case bytes.HasPrefix(data, []byte(oldExcelMark)):
		return nil, errOldExcel
	case bytes.HasPrefix(data, []byte(zipMark)):
		return firstSheet(data)
	}
	separator, feed := findSeparator(data), &lineFeed{lines: textfile.NewLines(bytes.NewReader(data))}
	reader := newCSVReader(feed, separator)
	reader.TrimLeadingSpace, reader.LazyQuotes = separator != '\t', true
	return &csvGrid{reader: reader, feed: feed}, nil
}

// findSeparator picks the one that most of the first lines have. A comma comes last, as it may be a decimal mark.
func findSeparator(data []byte) rune {
	counts := map[rune]int{}
	for lines, n := textfile.NewLines(bytes.NewReader(data)), 0; n < 200; n++ {
		line, err := lines.Next()
		if err != nil {
			break
		}
		for _, separator := range separators {
			if strings.ContainsRune(line, separator) {
				counts[separator]++
			}
		}
	}
	return slices.MaxFunc([]rune("\t;|,"), func(a, b rune) int { return cmp.Compare(counts[a], counts[b]) })
}

// firstSheet is the first that has anything in its first rows.
func firstSheet(data []byte) (grid, error) {
	book, err := openBook(data)
	if err != nil {
		return nil, err
	}
	if usesDate1904(book) {
		return nil, errors.Join(errors.New("this workbook counts days from 1904; save it as CSV"), book.Close())
	}
	for _, sheet := range book.GetSheetList() {
		probe, err := book.Rows(sheet)
		if err != nil || !probe.Next() {
			continue
		}
		if rows, err := book.Rows(sheet); err == nil {
			return &sheetGrid{book: book, rows: rows}, nil
		}
	}
	return nil, errors.Join(errors.New("the workbook is empty"), book.Close())
}
