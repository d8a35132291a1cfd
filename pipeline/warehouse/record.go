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
	size     int               // roughly, in bytes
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
	r.size += 8
	return r.builders[r.next-1]
}

func (r *record) endRow() { r.next, r.rows = 0, r.rows+1 }

func (r *record) text(name, value string) {
	r.size += len(value)
	if b := r.column(name, arrow.BinaryTypes.String).(*array.StringBuilder); value == "" {
		b.AppendNull()
	} else {
		b.Append(value)
	}
}

func (r *record) bytes(name string, value []byte) {
	if b := r.column(name, arrow.BinaryTypes.Binary).(*array.BinaryBuilder); len(value) == 0 {
		b.AppendNull()
	} else {
		b.Append(value)
	}
}

func (r *record) flag(name string, value bool) {
	r.column(name, arrow.FixedWidthTypes.Boolean).(*array.BooleanBuilder).Append(value)
}

func (r *record) float(name string, value float64) {
	r.column(name, arrow.PrimitiveTypes.Float64).(*array.Float64Builder).Append(value)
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
	if value == 0 {
		r.optional(name, nil)
	} else {
		r.number(name, value)
	}
}

func (r *record) optional(name string, value *int64) {
	if b := r.column(name, arrow.PrimitiveTypes.Int64).(*array.Int64Builder); value == nil {
		b.AppendNull()
	} else {
		b.Append(*value)
	}
}

func (r *record) time(name string, value event.Millis) {
	if b := r.column(name, timestampType).(*array.TimestampBuilder); value == 0 {
		b.AppendNull()
	} else {
		b.Append(arrow.Timestamp(value) * 1000)
	}
}

// date stages a day as its midnight, which DuckDB casts to a DATE.
func (r *record) date(name string, value event.Date) {
	if day, err := time.Parse(time.DateOnly, value); err == nil {
		r.time(name, event.Millis(day.UnixMilli()))
	} else {
		r.time(name, 0)
	}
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
