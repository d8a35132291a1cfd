// Package queries answers questions about the warehouse: the metrics, which are defined in metrics/*.sql, the named
// reports built on them, and analysts' own SQL.
package queries

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"embed"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/duckdb/duckdb-go/v2"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/warehouse"
)

// The files are read in name order, so a macro may use those of lower numbers.
//
//go:embed metrics
var metrics embed.FS

// ownQueries is how many of Tenure's own queries run at once. Analysts' have their own places, and cannot take these.
const ownQueries = 4

// An Engine runs read-only SQL. It is safe for concurrent use.
type Engine struct {
	db          *sql.DB
	limits      Limits
	own, guests chan struct{} // each holds a token for each running query

	defining sync.Mutex
	defined  map[string]bool // by macro
}

// A Source runs read-only SQL: an Engine, or something that leads to one.
type Source interface {
	Query(ctx context.Context, sql string, out table.Writer) error
}

// SourceFunc makes a function a Source.
type SourceFunc func(ctx context.Context, sql string, out table.Writer) error

// Query implements Source.
func (f SourceFunc) Query(ctx context.Context, sql string, out table.Writer) error {
	return f(ctx, sql, out)
}

// Settings are the parts of the configuration that queries depend on.
type Settings struct {
	Currency   string
	Apps       []int64
	EventNames []EventName
	Limits     Limits
}

// An EventName says what one of the event report's names means.
type EventName struct{ Name, Class, OfferKind string }

// A QueryError is the fault of the SQL, not of the warehouse.
type QueryError struct{ Message string }

func (e *QueryError) Error() string { return e.Message }

// New reads the warehouse that db belongs to.
func New(ctx context.Context, db *sql.DB, settings Settings) (*Engine, error) {
	err := inMemory(ctx, db, func(conn *sql.Conn) error {
		_, err := conn.ExecContext(ctx, settings.definitions())
		return errors.Join(err, defineDistributions(conn))
	})
	return &Engine{
		db: db, limits: settings.Limits, defined: map[string]bool{},
		own: make(chan struct{}, ownQueries), guests: make(chan struct{}, max(settings.Limits.Concurrent, 1)),
	}, err
}

// Query runs one SELECT of Tenure's own, with no limit on its time, and writes its result to out. It does not close out.
func (e *Engine) Query(ctx context.Context, query string, out table.Writer) error {
	select {
	case e.own <- struct{}{}:
		defer func() { <-e.own }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return e.run(ctx, query, out)
}

func (e *Engine) run(ctx context.Context, query string, out table.Writer) error {
	if err := e.define(ctx, query); err != nil {
		return err
	}
	err := e.read(ctx, func(conn *sql.Conn) error {
		if err := guard(ctx, conn, query); err != nil {
			return err
		}
		rows, err := conn.QueryContext(ctx, query)
		if err != nil {
			return err
		}
		defer rows.Close()
		return copyRows(rows, out)
	})
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if cause, ok := errors.AsType[*duckdb.Error](err); ok && !warehouse.IsFault(err) {
		return &QueryError{Message: cause.Msg}
	}
	return err
}

// read gives work a connection that sees the warehouse as of one moment, and cannot change it.
func (e *Engine) read(ctx context.Context, work func(*sql.Conn) error) error {
	conn, err := e.db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err := conn.ExecContext(ctx, "begin transaction read only"); err != nil {
		return err
	}
	defer func() {
		if _, err := conn.ExecContext(context.WithoutCancel(ctx), "rollback"); err != nil {
			_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // keeps it out of the pool
		}
	}()
	return work(conn)
}

func literal(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

func timestamp(t time.Time) string {
	return "timestamp " + literal(t.UTC().Format("2006-01-02 15:04:05.999999"))
}
