package warehouse

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"
	"strings"

	"github.com/tenure/tenure/pipeline/event"
)

// A migration's number is its place in name order. One that has been released is never edited.
// Views hold no data, so they are edited in place, and defined again when their text changes.
//
//go:embed migrations views
var schema embed.FS

// SQL holds the folders migrations and views.
func SQL() fs.FS { return schema }

// Schema is the number of the last migration.
func Schema() int {
	migrations, _ := schema.ReadDir("migrations") // the folder is embedded
	return len(migrations)
}

func (w *Warehouse) migrate(ctx context.Context) error {
	_, err := w.writer.ExecContext(ctx, `
		create schema if not exists store;
		create table if not exists store.schema_version as select 0 as migration, '' as views`)
	if err != nil {
		return fmt.Errorf("prepare the warehouse: %w", err)
	}
	var applied int
	if err := w.writer.QueryRowContext(ctx, "select migration from store.schema_version").Scan(&applied); err != nil {
		return err
	}
	migrations, err := readFolder("migrations")
	if err != nil {
		return err
	}
	if applied > len(migrations) {
		return fmt.Errorf("%s has schema %d, and this Tenure knows only %d; %w", w.path, applied, len(migrations), ErrNewer)
	}
	for number := applied + 1; number <= len(migrations); number++ {
		err := transact(ctx, w.writer, func(tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, migrations[number-1]+"update store.schema_version set migration = ?, views = ''", number)
			return err
		})
		if err != nil {
			return fmt.Errorf("migrate the warehouse to schema %d: %w", number, err)
		}
	}
	return nil
}

func (w *Warehouse) defineViews(ctx context.Context) error {
	views, err := readFolder("views")
	if err != nil {
		return err
	}
	text := strings.Join(views, "\n") + reportComments()
	digest := fmt.Sprintf("%x", sha256.Sum256([]byte(text)))
	var defined string
	if err := w.writer.QueryRowContext(ctx, "select views from store.schema_version").Scan(&defined); err != nil || defined == digest {
		return err
	}
	return transact(ctx, w.writer, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, text+"update store.schema_version set views = ?", digest); err != nil {
			return fmt.Errorf("define the views: %w", err)
		}
		return nil
	})
}

// reportComments describes the columns of the report views from their layouts.
func reportComments() string {
	var text strings.Builder
	comment := func(view, column, about string) {
		fmt.Fprintf(&text, "comment on column %s.%s is %s;\n", view, column, quote(about))
	}
	describe := func(view string, layout *event.Layout) {
		comment(view, "report_date", "The Pacific day that the file is for, or the last day of its period.")
		comment(view, "vendor", "The vendor number; NULL for an imported file that does not say.")
		comment(view, "line", "The row's place in its file, from 1.")
		comment(view, "app_id", "The app's Apple ID.")
		comment(view, "environment", "Always Production.")
		comment(view, event.ExtraColumn, "Columns that this version does not know, as a JSON object.")
		for _, column := range layout.Columns {
			comment(view, column.Name(), strings.TrimSpace(fmt.Sprintf("Apple's %q. %s", column.Header, column.Note)))
		}
	}
	for _, layout := range event.Layouts {
		describe(layout.Name+"_report", layout)
	}
	describe("sales_period_report", event.LayoutNamed("sales"))
	return text.String()
}

func readFolder(name string) ([]string, error) {
	paths, err := fs.Glob(schema, name+"/*.sql")
	if err != nil {
		return nil, err
	}
	texts := make([]string, len(paths))
	for i, path := range paths {
		text, err := schema.ReadFile(path)
		if err != nil {
			return nil, err
		}
		texts[i] = string(text)
	}
	return texts, nil
}
