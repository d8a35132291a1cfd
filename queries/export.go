package queries

import (
	"context"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"
)

const exportFormat = 1

// A view with one of these columns is partitioned by its month.
var exportTimes = []string{"purchased_at", "requested_at", "report_date", "signed_at"}

// An Export describes a folder of Parquet files. Its JSON is a stored format.
type Export struct {
	Format     int       `json:"tenure_export_format"`
	ExportedAt time.Time `json:"exported_at"`
	// Sequence is that of the last message of the stream that the export includes.
	Sequence uint64         `json:"stream_sequence"`
	Views    []ExportedView `json:"views"`
}

// An ExportedView is a folder in an export.
type ExportedView struct {
	Name string `json:"name"`
	Rows int64  `json:"rows"`
}

// Export writes every view, all as of one moment, into dir, which must be one that the warehouse may write to.
func (e *Engine) Export(ctx context.Context, dir string) (Export, error) {
	export := Export{Format: exportFormat, ExportedAt: time.Now().UTC().Truncate(time.Second)}
	views, err := Views(ctx, e)
	if err != nil {
		return export, err
	}
	err = e.read(ctx, func(conn *sql.Conn) error {
		if err := conn.QueryRowContext(ctx, "select sequence from store.stream_position").Scan(&export.Sequence); err != nil {
			return err
		}
		for _, view := range views {
			rows, err := exportView(ctx, conn, view, filepath.Join(dir, view.Name))
			if err != nil {
				return fmt.Errorf("export %s: %w", view.Name, err)
			}
			export.Views = append(export.Views, ExportedView{view.Name, rows})
		}
		return nil
	})
	return export, err
}

func exportView(ctx context.Context, conn *sql.Conn, view View, dir string) (rows int64, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return 0, err
	}
	has := func(name string) bool {
		return slices.ContainsFunc(view.Columns, func(c ViewColumn) bool { return c.Name == name })
	}
	query := "from " + view.Name
	if i := slices.IndexFunc(exportTimes, has); i >= 0 && has("environment") {
		query = fmt.Sprintf("select *, strftime(%s, '%%Y-%%m') as month from %s", exportTimes[i], view.Name)
		err = conn.QueryRowContext(ctx, fmt.Sprintf("copy (%s) to %s (format parquet, compression zstd, partition_by (environment, month))", query, literal(dir))).Scan(&rows)
		if err != nil || rows > 0 {
			return rows, err
		}
	}
	// A view without rows gets a file too, so that a query of it finds the columns.
	err = conn.QueryRowContext(ctx, fmt.Sprintf("copy (%s) to %s (format parquet, compression zstd)", query, literal(filepath.Join(dir, "data_0.parquet")))).Scan(&rows)
	return rows, err
}
