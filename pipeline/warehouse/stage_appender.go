package warehouse

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/duckdb/duckdb-go/v2"
)

var sqlTypes = map[arrow.Type]string{
	arrow.STRING: "varchar", arrow.BINARY: "blob", arrow.BOOL: "boolean",
	arrow.INT64: "bigint", arrow.FLOAT64: "double", arrow.TIMESTAMP: "timestamp",
}

// stageCopy is stage by way of a temporary table.
func stageCopy(ctx context.Context, conn *sql.Conn, name string, rows arrow.RecordBatch) (unstage func() error, err error) {
	var columns []string
	for _, field := range rows.Schema().Fields() {
		columns = append(columns, field.Name+" "+sqlTypes[field.Type.ID()])
	}
	if _, err := conn.ExecContext(ctx, fmt.Sprintf("create or replace temp table %s (%s)", name, strings.Join(columns, ", "))); err != nil {
		return nil, err
	}
	unstage = func() error {
		_, err := conn.ExecContext(ctx, "drop table "+name)
		return err
	}
	if err := conn.Raw(func(raw any) error { return appendRows(raw.(driver.Conn), name, rows) }); err != nil {
		return nil, errors.Join(err, unstage())
	}
	return unstage, nil
}

func appendRows(conn driver.Conn, table string, rows arrow.RecordBatch) error {
	appender, err := duckdb.NewAppender(conn, "temp", "main", table)
	if err != nil {
		return err
	}
	values := make([]driver.Value, rows.NumCols())
	for row := range int(rows.NumRows()) {
		for i, column := range rows.Columns() {
			values[i] = cell(column, row)
		}
		if err := appender.AppendRow(values...); err != nil {
			return errors.Join(err, appender.Close())
		}
	}
	return appender.Close()
}

func cell(column arrow.Array, row int) driver.Value {
	if column.IsNull(row) {
		return nil
	}
	switch column := column.(type) {
	case *array.String:
		return column.Value(row)
	case *array.Binary:
		return column.Value(row)
	case *array.Boolean:
		return column.Value(row)
	case *array.Int64:
		return column.Value(row)
	case *array.Float64:
		return column.Value(row)
	}
	return column.(*array.Timestamp).Value(row).ToTime(arrow.Microsecond)
}
