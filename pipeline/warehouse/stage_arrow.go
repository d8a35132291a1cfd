//go:build duckdb_arrow

package warehouse

import (
	"context"
	"database/sql"
	"database/sql/driver"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/duckdb/duckdb-go/v2"
)

// DuckDB never frees the schemas that it asks an Arrow stream for, about 25 KB for each table of a commit. That is
// nothing beside a large batch, but would be gigabytes a day in small ones, so those are copied.
const leastScannedRows = 8192

// stage makes rows readable, once, under name, until unstage is called. DuckDB scans the Arrow memory in place.
func stage(ctx context.Context, conn *sql.Conn, name string, rows arrow.RecordBatch) (unstage func() error, err error) {
	if rows.NumRows() < leastScannedRows {
		return stageCopy(ctx, conn, name, rows)
	}
	reader, err := array.NewRecordReader(rows.Schema(), []arrow.RecordBatch{rows})
	if err != nil {
		return nil, err
	}
	defer reader.Release()
	var release func()
	err = conn.Raw(func(raw any) error {
		bridge, err := duckdb.NewArrowFromConn(raw.(driver.Conn))
		if err == nil {
			release, err = bridge.RegisterView(reader, name)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return func() error {
		defer release()
		_, err := conn.ExecContext(ctx, "drop view "+name)
		return err
	}, nil
}
