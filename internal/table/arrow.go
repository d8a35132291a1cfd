package table

import (
	"encoding/hex"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/decimal128"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/shopspring/decimal"
)

// batchBytes keeps a batch well under the 4 MiB that gRPC clients accept by default.
const batchBytes = 1 << 20

// ArrowSchema gives each column its Arrow type. Lists, structs and the rarer types are text.
func ArrowSchema(columns []Column) *arrow.Schema {
	fields := make([]arrow.Field, len(columns))
	for i, column := range columns {
		fields[i] = arrow.Field{Name: column.Name, Type: arrowType(column), Nullable: true}
	}
	return arrow.NewSchema(fields, nil)
}

func arrowType(column Column) arrow.DataType {
	switch {
	case column.Kind == JSON || column.Type == "BIGNUM":
	case column.Kind == Bool:
		return arrow.FixedWidthTypes.Boolean
	case column.Kind == Float:
		return arrow.PrimitiveTypes.Float64
	case column.Kind == Decimal || strings.HasSuffix(column.Type, "HUGEINT"):
		exact := &arrow.Decimal128Type{Precision: 38}
		_, _ = fmt.Sscanf(column.Type, "DECIMAL(%d,%d)", &exact.Precision, &exact.Scale) // a HUGEINT keeps the default
		return exact
	case column.Type == "UBIGINT":
		return arrow.PrimitiveTypes.Uint64
	case column.Kind == Integer:
		return arrow.PrimitiveTypes.Int64
	case column.Type == "DATE":
		return arrow.FixedWidthTypes.Date32
	case strings.HasPrefix(column.Type, "TIMESTAMP"):
		return arrow.FixedWidthTypes.Timestamp_us
	case column.Type == "BLOB":
		return arrow.BinaryTypes.Binary
	}
	return arrow.BinaryTypes.String
}

// Batches is a Printer that turns rows into Arrow record batches.
type Batches struct {
	// Begin is called once, and then Emit for each batch, which it must release.
	Begin func(*arrow.Schema) error
	Emit  func(arrow.RecordBatch) error

	builder *array.RecordBuilder
	size    int
}

// Header implements Writer.
func (b *Batches) Header(columns []Column) error {
	b.builder = array.NewRecordBuilder(memory.DefaultAllocator, ArrowSchema(columns))
	return b.Begin(b.builder.Schema())
}

// Row implements Writer.
func (b *Batches) Row(row Row) error {
	for i, cell := range row {
		if b.size += 16; cell == nil {
			b.builder.Field(i).AppendNull()
		} else if b.size += len(*cell); appendCell(b.builder.Field(i), *cell) != nil {
			field := b.builder.Schema().Field(i)
			return fmt.Errorf("a value of %s does not fit Arrow's %s; cast it to varchar", field.Name, field.Type)
		}
	}
	if b.size < batchBytes {
		return nil
	}
	return b.Close()
}

// Close emits the rows that are left.
func (b *Batches) Close() error {
	if b.size == 0 {
		return nil
	}
	b.size = 0
	return b.Emit(b.builder.NewRecordBatch())
}

func appendCell(builder array.Builder, cell string) error {
	switch builder := builder.(type) {
	case *array.StringBuilder:
		builder.Append(cell)
	case *array.BinaryBuilder:
		value, err := hex.DecodeString(cell)
		builder.Append(value)
		return err
	case *array.TimestampBuilder:
		value, err := time.Parse(time.RFC3339Nano, cell)
		builder.Append(arrow.Timestamp(value.UnixMicro()))
		return err
	case *array.Decimal128Builder:
		value, err := decimal.NewFromString(cell)
		scaled := value.Shift(builder.Type().(*arrow.Decimal128Type).Scale).BigInt()
		if err != nil || scaled.BitLen() > 127 {
			return fmt.Errorf("%s is not a decimal of 38 digits", cell)
		}
		builder.Append(decimal128.FromBigInt(scaled))
	default:
		return builder.AppendValueFromString(cell)
	}
	return nil
}

type arrowPrinter struct {
	Batches
	stream *ipc.Writer
}

// NewArrowPrinter writes Arrow's streaming format.
func NewArrowPrinter(out io.Writer) Printer {
	p := &arrowPrinter{}
	p.Begin = func(schema *arrow.Schema) error {
		p.stream = ipc.NewWriter(out, ipc.WithSchema(schema))
		return nil
	}
	p.Emit = func(batch arrow.RecordBatch) error {
		defer batch.Release()
		return p.stream.Write(batch)
	}
	return p
}

func (p *arrowPrinter) Close() error {
	if err := p.Batches.Close(); err != nil {
		return err
	}
	return p.stream.Close()
}
