package warehouse

import (
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/tenure/tenure/pipeline/event"
)

var timestampType = &arrow.TimestampType{Unit: arrow.Microsecond}

// A record gathers one table's rows in Arrow columns. The first row fixes the columns; every later row must give the
// same ones in the same order, and then call endRow. Empty text and zero times become NULL.
type record struct {
	fields   []arrow.Field
	builders []array.Builder
	next     int
	rows     int64
	casts    map[string]string // by column, for those staged in another type than they are stored in

	// The range of event times bounds the search for duplicates, since a repeated event keeps its time.
	timeColumn       string
	earliest, latest event.Millis
}

func (r *record) column(name string, kind arrow.DataType) array.Builder {
	if r.rows == 0 {
		r.fields = append(r.fields, arrow.Field{Name: name, Type: kind, Nullable: true})
		r.builders = append(r.builders, array.NewBuilder(memory.DefaultAllocator, kind))
	}
	r.next++
	return r.builders[r.next-1]
}

func (r *record) endRow() { r.next, r.rows = 0, r.rows+1 }

type nullable[T any] interface {
	Append(T)
	AppendNull()
}

func put[T any](b array.Builder, value T, present bool) {
	if present {
		b.(nullable[T]).Append(value)
	} else {
		b.AppendNull()
	}
}

func (r *record) text(name, value string) {
	put(r.column(name, arrow.BinaryTypes.String), value, value != "")
}

func (r *record) bytes(name string, value []byte) {
	put(r.column(name, arrow.BinaryTypes.Binary), value, len(value) > 0)
}

func (r *record) flag(name string, value bool) {
	put(r.column(name, arrow.FixedWidthTypes.Boolean), value, true)
}

func (r *record) float(name string, value float64) {
	put(r.column(name, arrow.PrimitiveTypes.Float64), value, true)
}

// decimal stages an exact number as its text.
func (r *record) decimal(name, value string) {
	if r.casts == nil {
		r.casts = map[string]string{}
	}
	r.casts[name] = "::decimal(28, 14)"
	r.text(name, value)
}

func (r *record) number(name string, value int64) { r.optional(name, &value) }

// ordinal is for numbers that start at 1, where 0 means none.
func (r *record) ordinal(name string, value int64) {
	put(r.column(name, arrow.PrimitiveTypes.Int64), value, value != 0)
}

func (r *record) optional(name string, value *int64) {
	if b := r.column(name, arrow.PrimitiveTypes.Int64); value == nil {
		b.AppendNull()
	} else {
		put(b, *value, true)
	}
}

func (r *record) time(name string, value event.Millis) {
	put(r.column(name, timestampType), arrow.Timestamp(value)*1000, value != 0)
}

// date stages a day as its midnight, which DuckDB casts to a DATE.
func (r *record) date(name string, value event.Date) {
	day, err := time.Parse(time.DateOnly, value)
	put(r.column(name, timestampType), arrow.Timestamp(day.UnixMicro()), err == nil)
}

// eventTime is time for the column that orders the table.
func (r *record) eventTime(name string, value event.Millis) {
	if r.rows == 0 {
		r.timeColumn, r.earliest, r.latest = name, value, value
	}
	r.earliest, r.latest = min(r.earliest, value), max(r.latest, value)
	r.time(name, value)
}

// finish hands over the rows. The caller releases them.
func (r *record) finish() arrow.RecordBatch {
	columns := make([]arrow.Array, len(r.builders))
	for i, b := range r.builders {
		columns[i] = b.NewArray()
		defer columns[i].Release()
	}
	return array.NewRecordBatch(arrow.NewSchema(r.fields, nil), columns, r.rows)
}
