// Package queries answers questions about the warehouse: the metrics, which are defined in metrics/*.sql, the named
// reports built on them, and analysts' own SQL.
package queries

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"strings"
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
	// tableFunctions are the only ones that a query may call.
	tableFunctions map[string]bool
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

// New defines the metrics as macros in the warehouse's in-memory database, so they always match this version.
func New(ctx context.Context, db *sql.DB, settings Settings) (*Engine, error) {
	conn, err := db.Conn(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := defineDistributions(conn); err != nil {
		return nil, err
	}
	if _, err := conn.ExecContext(ctx, "set search_path = 'memory,warehouse,warehouse.store';"+settings.definitions()); err != nil {
		return nil, err
	}
	paths, err := fs.Glob(metrics, "metrics/*.sql")
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		text, err := metrics.ReadFile(path)
		if err == nil {
			_, err = conn.ExecContext(ctx, string(text))
		}
		if err != nil {
			return nil, fmt.Errorf("define %s: %w", path, err)
		}
	}
	if _, err := conn.ExecContext(ctx, "set search_path = 'warehouse,memory'"); err != nil {
		return nil, err
	}
	allowed, err := allowedTableFunctions(ctx, conn)
	return &Engine{
		db: db, limits: settings.Limits, tableFunctions: allowed,
		own: make(chan struct{}, ownQueries), guests: make(chan struct{}, max(settings.Limits.Concurrent, 1)),
	}, err
}

func (s Settings) definitions() string {
	apps, names := make([]string, len(s.Apps)), []string{"(null::varchar, null::varchar, null::varchar)"}
	for i, app := range s.Apps {
		apps[i] = fmt.Sprint(app)
	}
	for _, name := range s.EventNames {
		names = append(names, fmt.Sprintf("(%s, %s, nullif(%s, ''))", literal(name.Name), literal(name.Class), literal(name.OfferKind)))
	}
	return fmt.Sprintf(`
		create macro reporting_currency() as %s;
		create macro configured_apps() as [%s]::bigint[];
		create macro configured_event_names() as table from (values %s) as t(name, class, offer_kind);`,
		literal(s.Currency), strings.Join(apps, ", "), strings.Join(names, ", "))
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
	err := e.read(ctx, func(conn *sql.Conn) error {
		if err := e.guard(ctx, conn, query); err != nil {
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
