package datafile

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/xuri/excelize/v2"
)

// A workbook cannot be read as a stream, and the library would spill a large one to disk with its identifiers in the clear.
const (
	maxWorkbookBytes    = 32 << 20
	maxWorkbookInflated = 256 << 20
)

// openWorkbook reads the one sheet that holds a report.
func (r *Reader) openWorkbook(source io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(source, maxWorkbookBytes+1))
	if err != nil {
		return r.unreadable(err)
	}
	book, err := openBook(data)
	if err != nil {
		return r.errorf(0, "%v", err)
	}
	if usesDate1904(book) {
		r.style.serialOffset = daysFrom1900To1904
	}
	var best header
	for _, sheet := range book.GetSheetList() {
		rows, err := book.Rows(sheet)
		if err != nil {
			continue // a chart, not a sheet of cells
		}
		g := &sheetGrid{book: book, rows: rows}
		switch found := g.findHeader(); {
		case !found.complete():
			best = better(best, found)
		case r.grid != nil:
			return r.errorf(0, "more than one sheet holds a report; save each as a file of its own")
		default:
			r.grid, r.header = g, found
		}
	}
	if r.grid == nil {
		return errors.Join(r.errorf(best.line, "%s", best.complaint()), book.Close())
	}
	return nil
}

func openBook(data []byte) (*excelize.File, error) {
	book, err := excelize.OpenReader(bytes.NewReader(data),
		excelize.Options{RawCellValue: true, UnzipSizeLimit: maxWorkbookInflated, UnzipXMLSizeLimit: maxWorkbookInflated})
	if err != nil || len(book.GetSheetList()) == 0 {
		return nil, fmt.Errorf("this is not an .xlsx workbook of at most %d MiB; unzip it if it is an archive, or save it as CSV", maxWorkbookBytes>>20)
	}
	return book, nil
}

func usesDate1904(book *excelize.File) bool {
	properties, err := book.GetWorkbookProps()
	return err == nil && properties.Date1904 != nil && *properties.Date1904
}

type sheetGrid struct {
	book  *excelize.File
	rows  *excelize.Rows
	line  int
	width int
}

func (g *sheetGrid) findHeader() (best header) {
	for g.line < maxTitleLines && !best.complete() {
		candidate, err := g.next()
		if err != nil {
			break
		}
		best = better(best, matchHeader(candidate))
	}
	g.width = len(best.cells)
	return best
}

func (g *sheetGrid) next() (row, error) {
	if !g.rows.Next() {
		if err := g.rows.Error(); err != nil {
			return row{}, err
		}
		return row{}, io.EOF
	}
	g.line++
	cells, err := g.rows.Columns(excelize.Options{RawCellValue: true})
	// A sheet leaves out the blank cells at the end of a row.
	return row{g.line, append(cells, make([]string, max(0, g.width-len(cells)))...)}, err
}

func (g *sheetGrid) close() { _ = errors.Join(g.rows.Close(), g.book.Close()) } // both are in memory
