// Package table carries a query's result and writes it as a table, CSV or JSON. Whatever the format, text stays text.
package table

import (
	"fmt"
	"io"
	"slices"

	"github.com/tenure/tenure/internal/suggest"
)

// A Kind says how a column's cells are to be read.
type Kind string

// The kinds of column.
const (
	Text    Kind = "text"
	Integer Kind = "integer"
	Decimal Kind = "decimal"
	Float   Kind = "float"
	Bool    Kind = "bool"
	JSON    Kind = "json"
)

func (k Kind) numeric() bool { return k == Integer || k == Decimal || k == Float }

// A Column is a name and a kind.
type Column struct {
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
}

// A Row holds each value as exact text, and nil for NULL.
type Row []*string

// NewRow makes a row in which empty text is NULL.
func NewRow(cells ...string) Row {
	row := make(Row, len(cells))
	for i := range cells {
		if cells[i] != "" {
			row[i] = &cells[i]
		}
	}
	return row
}

// A Writer gets Header once, then each Row, and may keep what it is given.
type Writer interface {
	Header(columns []Column) error
	Row(row Row) error
}

// A Printer is a Writer whose output is complete after Close. After an error, leave it unclosed, so that half a result
// does not look whole.
type Printer interface {
	Writer
	io.Closer
}

// Formats lists the names that NewPrinter takes.
var Formats = []string{"table", "csv", "json"}

// NewPrinter writes the named format to out.
func NewPrinter(format string, out io.Writer) (Printer, error) {
	switch format {
	case "table":
		return newTextPrinter(out), nil
	case "csv":
		return newCSVPrinter(out), nil
	case "json":
		return newJSONPrinter(out), nil
	}
	return nil, fmt.Errorf("unknown format %q; %s", format, suggest.Cure(format, Formats))
}

// A Result is a Writer that keeps everything.
type Result struct {
	Columns []Column
	Rows    []Row
}

// Header implements Writer.
func (r *Result) Header(columns []Column) error {
	r.Columns = columns
	return nil
}

// Row implements Writer.
func (r *Result) Row(row Row) error {
	r.Rows = append(r.Rows, row)
	return nil
}

// Cell returns a value by row number and column name, and "" for NULL. It panics on a name that the result lacks.
func (r *Result) Cell(row int, column string) string {
	if cell := r.Rows[row][slices.IndexFunc(r.Columns, func(c Column) bool { return c.Name == column })]; cell != nil {
		return *cell
	}
	return ""
}
