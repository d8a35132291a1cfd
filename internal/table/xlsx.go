package table

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/xuri/excelize/v2"
)

// WriteXLSX writes the result as a workbook of one sheet. Text is stored as text, so none of it becomes a formula.
func (r *Result) WriteXLSX(out io.Writer) error {
	if len(r.Rows) >= excelize.TotalRows {
		return fmt.Errorf("%d rows do not fit a sheet; use csv", len(r.Rows))
	}
	book := excelize.NewFile()
	defer book.Close()
	bold, boldErr := book.NewStyle(&excelize.Style{Font: &excelize.Font{Bold: true}})
	date, dateErr := book.NewStyle(&excelize.Style{CustomNumFmt: new("yyyy-mm-dd")})
	sheet, err := book.NewStreamWriter(book.GetSheetName(0))
	if err := errors.Join(boldErr, dateErr, err); err != nil {
		return err
	}
	cells := make([]any, len(r.Columns))
	for i, column := range r.Columns {
		cells[i] = excelize.Cell{StyleID: bold, Value: column.Name}
	}
	err = errors.Join(sheet.SetColWidth(1, len(cells), 18), sheet.SetRow("A1", cells))
	for n := 0; n < len(r.Rows) && err == nil; n++ {
		for i, cell := range r.Rows[n] {
			cells[i] = sheetValue(cell, r.Columns[i], date)
		}
		err = sheet.SetRow(fmt.Sprint("A", n+2), cells)
	}
	if err := errors.Join(err, sheet.Flush()); err != nil {
		return err
	}
	return book.Write(out)
}

// sheetValue leaves as text a number with more digits than a spreadsheet keeps.
func sheetValue(cell *string, column Column, dateStyle int) any {
	if cell == nil {
		return nil
	}
	if number, err := strconv.ParseFloat(*cell, 64); err == nil && column.Kind.Numeric() && math.Abs(number) < 1e15 {
		return number
	}
	if day, err := time.Parse(time.DateOnly, *cell); err == nil && column.Type == "DATE" {
		return excelize.Cell{StyleID: dateStyle, Value: day}
	}
	if column.Kind == Bool {
		return *cell == "true"
	}
	return *cell
}
