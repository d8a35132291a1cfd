// Package warehouse owns the DuckDB file: its schema, its views, and the loading of events into it.
package warehouse

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/duckdb/duckdb-go/v2"

	"github.com/tenure/tenure/pipeline/event"
)

// A Warehouse has one writer, the caller of Load, and any number of readers.
type Warehouse struct {
	path   string
	db     *sql.DB
	writer *sql.Conn

	forgotten event.Forgotten
	novelties map[string]*novelty // by table
	// settling keeps an erasure apart from a step of Settle, which would store the erased rows again.
	settling sync.Mutex
}

// Limits bound what DuckDB uses, in bytes. Zero leaves its own default.
type Limits struct{ Memory, Spill uint64 }

// Open opens or creates the file and brings its schema up to date.
//
// The file is attached to an in-memory database, because DuckDB can only expose an Arrow record as a view there.
func Open(ctx context.Context, path string, limits Limits) (*Warehouse, error) {
	var attached atomic.Bool
	connector, err := duckdb.NewConnector("?autoinstall_known_extensions=false&autoload_known_extensions=false",
		func(conn driver.ExecerContext) error {
			if !attached.Load() {
				return nil
			}
			_, err := conn.ExecContext(context.WithoutCancel(ctx), "set search_path = 'warehouse,memory'", nil)
			return err
		})
	if err != nil {
		return nil, fmt.Errorf("start DuckDB: %w", err)
	}
	w := &Warehouse{path: path, db: sql.OpenDB(connector)}
	if err := w.prepare(ctx, limits); err != nil {
		return nil, errors.Join(err, w.Close())
	}
	attached.Store(true)
	return w, nil
}

func (w *Warehouse) prepare(ctx context.Context, limits Limits) (err error) {
	if w.writer, err = w.db.Conn(ctx); err != nil {
		return err
	}
	var settings string
	for name, bytes := range map[string]uint64{"memory_limit": limits.Memory, "max_temp_directory_size": limits.Spill} {
		if bytes > 0 {
			settings += fmt.Sprintf("set %s = '%dB';", name, bytes)
		}
	}
	_, err = w.writer.ExecContext(ctx, fmt.Sprintf(`
		set global timezone = 'UTC';
		set checkpoint_threshold = '48MiB'; -- each checkpoint compresses a table's last rows again
		set temp_directory = %s;
		%s
		attach %s as warehouse (row_group_size %d);
		set allowed_directories = [%s];
		set enable_external_access = false;
		set lock_configuration = true;
		use warehouse`, quote(w.path+".tmp"), settings, quote(w.path), rowGroupRows, quote(w.ExportDir())))
	if err != nil {
		return fmt.Errorf("open the warehouse: %w; check that no other program has %s open, and that its disk has room", err, w.path)
	}
	if err := w.migrate(ctx); err != nil {
		return err
	}
	if err := errors.Join(w.readForgotten(ctx), w.readHorizons(ctx)); err != nil {
		return err
	}
	if err := w.defineViews(ctx); err != nil {
		return err
	}
	_, err = w.writer.ExecContext(ctx, "use memory")
	return err
}

// DB is for reading. Its connections find the views by their plain names, and whatever is defined in `memory`.
func (w *Warehouse) DB() *sql.DB { return w.db }

// ExportDir is the only folder that SQL can write files to.
func (w *Warehouse) ExportDir() string { return w.path + ".export" }

// Close checkpoints and releases the file.
func (w *Warehouse) Close() error {
	var err error
	if w.writer != nil {
		err = w.writer.Close()
	}
	return errors.Join(err, w.db.Close())
}

// Resume ties the warehouse to a stream, and returns the sequence of the last message loaded from it.
func (w *Warehouse) Resume(ctx context.Context, streamID string, lastInStream uint64) (uint64, error) {
	var known sql.NullString
	var sequence uint64
	err := w.writer.QueryRowContext(ctx, "select stream_id, sequence from warehouse.store.stream_position").Scan(&known, &sequence)
	switch {
	case err != nil:
		return 0, fmt.Errorf("read the warehouse's position: %w", err)
	case !known.Valid:
		_, err = w.writer.ExecContext(ctx, "update warehouse.store.stream_position set stream_id = ?", streamID)
	case known.String != streamID || sequence > lastInStream:
		err = fmt.Errorf("%s %w; correct nats.url or restore the stream, or run `tenure rebuild`, which keeps that file", w.path, ErrOtherStream)
	}
	return sequence, err
}

func transact(ctx context.Context, conn *sql.Conn, work func(*sql.Tx) error) error {
	tx, err := conn.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if err := work(tx); err != nil {
		_ = tx.Rollback() // the first error is the cause; a failed transaction may be gone already
		return err
	}
	return tx.Commit()
}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
