package figure

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/tenure/tenure/internal/table"
)

// A Grid is a table for reading. Cut says how much is left out, if any is.
type Grid struct {
	Head []Cell
	Rows [][]Cell
	Cut  string
}

// A Cell is rounded text, with the exact value where that differs.
type Cell struct {
	Text, Exact string
	Numeric     bool
}

// Grid keeps up to limit rows. It leaves out a column with nothing in it, unless that is one of the values.
func (p Plot) Grid(r *table.Result, limit int) Grid {
	if shown := present(r, p.Shown); len(shown) > 0 {
		if slices.Contains(r.Names(), "app_id") && varies(r, "app_id") {
			shown = append(shown, "app_id")
		}
		r = r.Select(shown...)
	}
	g := Grid{Rows: make([][]Cell, min(len(r.Rows), limit))}
	for _, column := range r.Columns {
		if !p.Raw && len(r.Rows) > 0 && !slices.Contains(p.Values, column.Name) && !varies(r, column.Name) && r.Cell(0, column.Name) == "" {
			continue
		}
		g.Head = append(g.Head, Cell{Text: p.Title(column.Name), Numeric: column.Kind.Numeric()})
		for row := range g.Rows {
			cell := Cell{Text: p.text(column, r.Cell(row, column.Name)), Numeric: column.Kind.Numeric()}
			if exact := r.Cell(row, column.Name); cell.Numeric && exact != cell.Text {
				cell.Exact = exact
			}
			g.Rows[row] = append(g.Rows[row], cell)
		}
	}
	if len(r.Rows) > limit {
		g.Cut = fmt.Sprintf("Only the first %d of %d rows are shown.", limit, len(r.Rows))
	}
	return g
}

// Changes compares the first value of each row of now with the same row of before, or in a report over time with its segment's last period.
// A period that is not complete is compared with nothing, nor is a row that cannot be told from another.
func (p Plot) Changes(now, before *table.Result) []string {
	values := present(now, p.Values)
	if len(values) == 0 || len(now.Rows) == 0 {
		return nil
	}
	column := now.Select(values[0]).Columns[0]
	earlier := p.sameRow(now, before, column.Name)
	if !p.Raw && slices.Equal(p.Label, []string{"period"}) {
		earlier = p.lastPeriod(now, before, column.Name)
	}
	changes := make([]string, len(now.Rows))
	for row := range now.Rows {
		changes[row] = p.difference(column, now.Cell(row, column.Name), earlier[row])
	}
	return changes
}

func (p Plot) sameRow(now, before *table.Result, column string) []string {
	byKey := func(r *table.Result) (keys []string, rows map[string][]int) {
		rows = map[string][]int{}
		for row := range r.Rows {
			var key strings.Builder
			for _, name := range present(r, slices.Concat(p.Label, p.Split)) {
				key.WriteString(r.Cell(row, name) + "\x00")
			}
			keys, rows[key.String()] = append(keys, key.String()), append(rows[key.String()], row)
		}
		return keys, rows
	}
	keys, own := byKey(now)
	_, old := byKey(before)
	earlier := make([]string, len(keys))
	for row, key := range keys {
		if len(own[key]) == 1 && len(old[key]) == 1 && slices.Contains(before.Names(), column) {
			earlier[row] = before.Cell(old[key][0], column)
		}
	}
	return earlier
}

// lastPeriod relies on the rows being in order of period, with none missing.
func (p Plot) lastPeriod(now, before *table.Result, column string) []string {
	last := map[string]string{}
	for row := range before.Rows {
		if before.Cell(row, "period") < now.Cell(0, "period") {
			if last[before.Cell(row, "segment")] = before.Cell(row, column); p.isPartial(before, row) {
				delete(last, before.Cell(row, "segment"))
			}
		}
	}
	earlier := make([]string, len(now.Rows))
	for row := range now.Rows {
		if segment := now.Cell(row, "segment"); !p.isPartial(now, row) {
			earlier[row], last[segment] = last[segment], now.Cell(row, column)
		}
	}
	return earlier
}

func (p Plot) difference(column table.Column, now, before string) string {
	if math.IsNaN(number(now) + number(before)) {
		return "–"
	}
	if p.isShare(column.Name) || p.isPoints(column.Name) {
		return fmt.Sprintf("%+.1f pt", 100*(number(now)-number(before)))
	}
	a, _ := decimal.NewFromString(now) // both are numbers
	b, _ := decimal.NewFromString(before)
	if a.GreaterThanOrEqual(b) {
		return "+" + p.text(column, a.Sub(b).String())
	}
	return p.text(column, a.Sub(b).String())
}
