package warehouse

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/duckdb/duckdb-go/v2"

	"github.com/tenure/tenure/pipeline/stream"
)

// An entry is one event, still encoded, and its place in the stream.
type entry struct {
	sequence uint64
	line     int
	subject  string
	body     []byte
}

// Load stores the messages' events, and with them the position that Resume returns. Events that are already stored
// change nothing, so a batch may be repeated after a crash. An event that cannot be loaded is set aside; Load returns
// how many were. An error is the warehouse's own, and the batch should be tried again.
func (w *Warehouse) Load(ctx context.Context, messages []stream.Message) (setAside int, err error) {
	if len(messages) == 0 {
		return 0, nil
	}
	var entries []entry
	for _, message := range messages {
		for line, body := range message.Lines() {
			entries = append(entries, entry{message.Sequence, line, message.Subject, body})
		}
	}
	return w.load(ctx, entries, messages[len(messages)-1].Sequence)
}

// load halves a batch that DuckDB refuses until the events at fault stand alone. Only the last half moves the position.
func (w *Warehouse) load(ctx context.Context, entries []entry, position uint64) (int, error) {
	b := w.NewBatch()
	for _, e := range entries {
		b.addOrSetAside(e)
	}
	b.Position = position
	err := w.Commit(ctx, b)
	if !IsBadData(err) {
		return b.SetAside, err
	}
	if len(entries) == 1 {
		b = w.NewBatch()
		b.setAside(entries[0], withoutValues(err))
		b.Position = position
		return 1, w.Commit(ctx, b)
	}
	first, err := w.load(ctx, entries[:len(entries)/2], 0)
	if err != nil {
		return first, err
	}
	second, err := w.load(ctx, entries[len(entries)/2:], position)
	return first + second, err
}

// Commit stores a batch and its position, or nothing. If the error IsBadData, give the same messages to Load.
func (w *Warehouse) Commit(ctx context.Context, b *Batch) error {
	// A commit is short, and interrupting one would discard the writer's connection.
	ctx = context.WithoutCancel(ctx)
	if b.tables["forgotten"] == nil {
		return w.commit(ctx, b)
	}
	w.settling.Lock()
	defer w.settling.Unlock()
	if err := w.commit(ctx, b); err != nil {
		return err
	}
	// The write-ahead log may still hold the erased rows. If it cannot be emptied now, it is at the next checkpoint.
	if _, err := w.writer.ExecContext(ctx, "checkpoint warehouse"); IsFatal(err) {
		return err
	}
	return nil
}

func (w *Warehouse) commit(ctx context.Context, b *Batch) (err error) {
	var statements []string
	for _, table := range slices.Sorted(maps.Keys(b.tables)) {
		rows := b.tables[table].finish()
		unstage, stageErr := stage(ctx, w.writer, "staged_"+table, rows)
		rows.Release()
		if stageErr != nil {
			return fmt.Errorf("stage %s: %w", table, stageErr)
		}
		defer func() { err = errors.Join(err, unstage()) }()
		// The first two kinds go before the rest, which look for what they add, or add to what they look in.
		if target, isNew := strings.CutSuffix(table, newSuffix); isNew {
			statements = slices.Insert(statements, 0, fmt.Sprintf("insert into warehouse.store.%s by name from staged_%s", target, table))
		} else if strings.HasSuffix(table, reportRowsSuffix) {
			statements = slices.Insert(statements, 0, insertReportRows(table))
		} else {
			statements = append(statements, insertUnlessThere(table, b.tables[table]))
		}
	}
	if b.tables["forgotten"] != nil {
		statements = append(statements, eraseForgotten...)
	}
	return transact(ctx, w.writer, func(tx *sql.Tx) error {
		for _, statement := range statements {
			if _, err := tx.ExecContext(ctx, statement); err != nil {
				return err
			}
		}
		_, err := tx.ExecContext(ctx, "update warehouse.store.stream_position set sequence = greatest(sequence, ?)", b.Position)
		return err
	})
}

// insertUnlessThere compares whole rows, so that the table is the same set whatever the order of arrival. A primary key
// would keep whichever version came first, and would slow down as the table grew.
func insertUnlessThere(table string, r *record) string {
	var names, staged []string
	for _, field := range r.fields {
		names, staged = append(names, field.Name), append(staged, field.Name+r.casts[field.Name]+" as "+field.Name)
	}
	nearby := "true"
	if r.timeColumn != "" {
		nearby = fmt.Sprintf("%s between epoch_ms(%d) and epoch_ms(%d)", r.timeColumn, r.earliest, r.latest)
	}
	return fmt.Sprintf(`insert into warehouse.store.%[1]s by name
		select %[2]s from staged_%[1]s except select %[3]s from warehouse.store.%[1]s where %[4]s`,
		table, strings.Join(staged, ", "), strings.Join(names, ", "), nearby)
}

// insertReportRows skips whole parts, never single rows: two equal rows in a report are two facts.
func insertReportRows(table string) string {
	return fmt.Sprintf(`insert into warehouse.store.%[1]s by name
		select * exclude (part) from staged_%[1]s anti join warehouse.store.report_parts using (file_id, part)`, table)
}

// IsBadData reports whether DuckDB refused a batch for what is in it.
func IsBadData(err error) bool {
	cause, ok := errors.AsType[*duckdb.Error](err)
	return ok && slices.Contains([]duckdb.ErrorType{
		duckdb.ErrorTypeConstraint, duckdb.ErrorTypeConversion, duckdb.ErrorTypeOutOfRange, duckdb.ErrorTypeInvalidInput,
	}, cause.Type)
}

// withoutValues keeps DuckDB's message only where it names columns and no content, which might be anything.
func withoutValues(err error) error {
	if cause, ok := errors.AsType[*duckdb.Error](err); ok && cause.Type == duckdb.ErrorTypeConstraint {
		return cause
	}
	return errors.New("a value does not fit its column")
}
