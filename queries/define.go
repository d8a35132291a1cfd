package queries

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var (
	wordPattern = regexp.MustCompile(`\w+`)
	callPattern = regexp.MustCompile(`(\w+)\(`)
)

// define makes sure that the in-memory database has each metric's macro that the query may call. Defining all of them
// takes a second, which every command would otherwise wait for.
func (e *Engine) define(ctx context.Context, query string) error {
	wanted := map[string]bool{}
	for _, word := range wordPattern.FindAllString(strings.ToLower(query[:min(len(query), MaxQueryBytes)]), -1) {
		wanted[word] = true
	}
	e.defining.Lock()
	defer e.defining.Unlock()
	var missing []Macro
	for i := len(Macros()) - 1; i >= 0; i-- {
		m := Macros()[i]
		if strings.HasPrefix(m.File, "metrics/") && !e.defined[m.Name] && (wanted[m.Name] || wanted["duckdb_functions"]) {
			missing = append([]Macro{m}, missing...)
			for _, call := range callPattern.FindAllStringSubmatch(m.SQL, -1) {
				wanted[call[1]] = true
			}
		}
	}
	if len(missing) == 0 {
		return nil
	}
	ctx = context.WithoutCancel(ctx)
	return inMemory(ctx, e.db, func(conn *sql.Conn) error {
		for _, m := range missing {
			if _, err := conn.ExecContext(ctx, m.SQL); err != nil {
				return fmt.Errorf("define %s: %w", m.Name, err)
			}
			e.defined[m.Name] = true
		}
		return nil
	})
}

// inMemory gives work a connection on which definitions go to the in-memory database, so they always match this version.
func inMemory(ctx context.Context, db *sql.DB, work func(*sql.Conn) error) error {
	conn, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err := conn.ExecContext(ctx, "set search_path = 'memory,warehouse,warehouse.store'"); err != nil {
		return err
	}
	workErr := work(conn)
	_, err = conn.ExecContext(ctx, "set search_path = 'warehouse,memory'")
	return errors.Join(workErr, err)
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
