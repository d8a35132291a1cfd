// Package table carries a query's result and writes it as a table, CSV or JSON. Whatever the format, text stays text.
package table

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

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

// Numeric reports whether the cells are numbers.
func (k Kind) Numeric() bool { return k == Integer || k == Decimal || k == Float }

// A Column is a name and a kind.
type Column struct {
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
	// Type is DuckDB's name for it, if the column comes from a query.
	Type string `json:"type,omitempty"`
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

// EachRow is a Writer that hands on each row as text, with "" for NULL, and keeps nothing.
type EachRow func(cells []string)

// Header implements Writer.
func (EachRow) Header([]Column) error { return nil }

// Row implements Writer.
func (visit EachRow) Row(row Row) error {
	cells := make([]string, len(row))
	for i, cell := range row {
		if cell != nil {
			cells[i] = *cell
		}
	}
	visit(cells)
	return nil
}

// A Result is a Writer that keeps everything.
type Result struct {
	Columns []Column
	Rows    []Row
}

// NewResult starts a result that Go code fills. A column is a name, with a colon and its Kind unless it is text.
func NewResult(columns ...string) *Result {
	r := &Result{}
	for _, column := range columns {
		name, kind, _ := strings.Cut(column, ":")
		r.Columns = append(r.Columns, Column{Name: name, Kind: cmp.Or(Kind(kind), Text)})
	}
	return r
}

// Add appends a row, as NewRow makes it.
func (r *Result) Add(cells ...string) { r.Rows = append(r.Rows, NewRow(cells...)) }

// Names lists the columns' names.
func (r *Result) Names() (names []string) {
	for _, column := range r.Columns {
		names = append(names, column.Name)
	}
	return names
}

// Select keeps the named columns, in that order. It panics on a name that the result lacks.
func (r *Result) Select(names ...string) *Result {
	kept := &Result{Rows: make([]Row, len(r.Rows))}
	for _, name := range names {
		index := slices.Index(r.Names(), name)
		kept.Columns = append(kept.Columns, r.Columns[index])
		for i, row := range r.Rows {
			kept.Rows[i] = append(kept.Rows[i], row[index])
		}
	}
	return kept
}

// Print writes the whole result in a format.
func (r *Result) Print(format string, out io.Writer) error {
	printer, err := NewPrinter(format, out)
	if err != nil {
		return err
	}
	return r.Send(printer)
}

// Send gives the whole result to a printer, and closes that.
func (r *Result) Send(printer Printer) error {
	if err := r.Copy(printer); err != nil {
		return err
	}
	return printer.Close()
}

// Copy gives the whole result to a writer.
func (r *Result) Copy(out Writer) error {
	err := out.Header(r.Columns)
	for i := 0; i < len(r.Rows) && err == nil; i++ {
		err = out.Row(r.Rows[i])
	}
	return err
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
	if cell := r.Rows[row][slices.Index(r.Names(), column)]; cell != nil {
		return *cell
	}
	return ""
}
