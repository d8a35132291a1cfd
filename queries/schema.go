package queries

import (
	"context"

	"github.com/tenure/tenure/internal/table"
)

// A View is one of the views for analysts.
type View struct {
	Name, About string
	Columns     []ViewColumn
}

// A ViewColumn is a column with its description.
type ViewColumn struct {
	table.Column
	About string
}

// Views describes them all, in name order.
func Views(ctx context.Context, source Source) (views []View, err error) {
	err = source.Query(ctx, `
		select v.view_name, v.comment, c.column_name, c.data_type, c.comment
		from duckdb_views() as v
		join duckdb_columns() as c on (c.database_name, c.schema_name, c.table_name) = (v.database_name, v.schema_name, v.view_name)
		where v.database_name = 'warehouse' and v.schema_name = 'main' and not v.internal
		order by v.view_name, c.column_index`, table.EachRow(func(cells []string) {
		if len(views) == 0 || views[len(views)-1].Name != cells[0] {
			views = append(views, View{Name: cells[0], About: cells[1]})
		}
		last := &views[len(views)-1]
		last.Columns = append(last.Columns, ViewColumn{table.Column{Name: cells[2], Kind: kindOf(cells[3]), Type: cells[3]}, cells[4]})
	}))
	return views, err
}
