package figure

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/dashboards/internal/chart"
	"github.com/tenure/tenure/internal/table"
)

const maxChartRows = 12

// A Figure is a chart with what must be said beside it.
type Figure struct {
	chart.Chart
	Legend []Key
	Notes  []string
}

// A Key ties a colour to a series.
type Key struct{ Name, Color string }

// Draw returns nil if there is nothing to draw. grain is the length of a period, if the report has any.
func (p Plot) Draw(r *table.Result, grain string) *Figure {
	values := present(r, p.Values)
	if p.Kind == 0 || len(values) == 0 || !p.HasValues(r) {
		return nil
	}
	f := &Figure{Chart: chart.Chart{Kind: p.Kind, Format: p.tick(values[0])}}
	if p.Kind == chart.Intervals || p.Kind == chart.Rows {
		p.fillRows(f, r, values)
	} else {
		values = p.fillSeries(f, r, values)
		f.LabelTitle = p.Title(p.Label[0])
		if grain != "" {
			f.LabelTitle = map[string]string{"period": p.Title(grain) + ", from its first day", "age": "Age in " + grain + "s"}[p.Label[0]]
		}
	}
	f.ValueTitle = p.valueTitle(r, values)
	if f.HasLimits = len(values) == 3 && strings.HasSuffix(values[1], "_low"); f.HasLimits && p.Kind == chart.Lines {
		f.Notes = append(f.Notes, "The pale bars are 95% limits.")
	}
	if len(f.Series) > 1 && !f.HasLimits {
		for i, series := range f.Series {
			f.Legend = append(f.Legend, Key{series.Name, chart.Colors[i]})
		}
	}
	return f
}

// HasValues reports whether any row has a number to draw.
func (p Plot) HasValues(r *table.Result) bool {
	for _, column := range present(r, p.Values) {
		for row := range r.Rows {
			if !math.IsNaN(number(r.Cell(row, column))) {
				return true
			}
		}
	}
	return false
}

func (p Plot) valueTitle(r *table.Result, values []string) string {
	title, first := p.Title(values[0]), r.Select(values[0]).Columns[0]
	switch {
	case p.Raw:
	case p.isPoints(first.Name):
		title += ", in percentage points"
	case first.Kind == table.Decimal && len(values) > 1:
		title = r.Cell(0, "currency")
	case first.Kind == table.Decimal:
		title += ", " + r.Cell(0, "currency")
	case strings.HasSuffix(first.Name, "_ms"):
		title = "Milliseconds"
	case len(values) > 1 && first.Kind == table.Integer:
		title = "Count"
	}
	if p.Kind == chart.Intervals {
		title += ", with 95% limits"
	}
	return title
}

// namer names a row by those of the columns that tell rows apart, or else by the first that has a value.
func (p Plot) namer(r *table.Result, columns []string) func(row int) string {
	columns = slices.DeleteFunc(present(r, columns), func(column string) bool { return !varies(r, column) && r.Cell(0, column) == "" })
	if telling := slices.DeleteFunc(slices.Clone(columns), func(column string) bool { return !varies(r, column) }); len(telling) > 0 {
		columns = telling
	} else {
		columns = columns[:min(len(columns), 2)]
	}
	return func(row int) string {
		var parts []string
		for _, column := range columns {
			if cell := r.Cell(row, column); column == "plan_months" && !p.Raw {
				parts = append(parts, planName(cell))
			} else if cell != "" {
				parts = append(parts, cell)
			}
		}
		return cmp.Or(strings.Join(parts, " · "), "all")
	}
}

func planName(months string) string {
	if months == "" {
		return "first term of unknown length"
	}
	return fmt.Sprintf("%.2g-month first term", number(months))
}

func varies(r *table.Result, column string) bool {
	for row := range r.Rows {
		if r.Cell(row, column) != r.Cell(0, column) {
			return true
		}
	}
	return false
}

func (p Plot) fillRows(f *Figure, r *table.Result, values []string) {
	name, drawable := p.namer(r, p.Label), 0
	f.Series = make([]chart.Series, len(values))
	for row := range r.Rows {
		has := func(column string) bool { return !math.IsNaN(number(r.Cell(row, column))) }
		if p.Kind == chart.Intervals && !has(values[0]) || !slices.ContainsFunc(values, has) {
			continue
		}
		if drawable++; drawable > maxChartRows {
			continue
		}
		f.Labels = append(f.Labels, name(row))
		for i, column := range values {
			f.Series[i] = chart.Series{Name: p.Title(column), Values: append(f.Series[i].Values, number(r.Cell(row, column)))}
		}
	}
	if drawable > maxChartRows {
		f.Notes = append(f.Notes, fmt.Sprintf("The chart shows the first %d of %d rows.", maxChartRows, len(r.Rows)))
	} else if drawable < len(r.Rows) {
		f.Notes = append(f.Notes, "Rows that have no value yet are only in the table.")
	}
}

// fillSeries returns the columns that it drew.
func (p Plot) fillSeries(f *Figure, r *table.Result, values []string) []string {
	label := p.Label[0]
	for row := range r.Rows {
		f.Labels = append(f.Labels, r.Cell(row, label))
	}
	slices.SortFunc(f.Labels, func(a, b string) int { return cmp.Or(cmp.Compare(number(a), number(b)), cmp.Compare(a, b)) })
	if f.Labels = slices.Compact(f.Labels); label == "day" && !p.Raw {
		f.Labels = everyDay(f.Labels[0], f.Labels[len(f.Labels)-1])
	}
	places := map[string]int{}
	for i, text := range f.Labels {
		places[text] = i
	}

	split := slices.ContainsFunc(present(r, p.Split), func(column string) bool { return varies(r, column) })
	if split {
		values = values[:1]
	}
	name, index, partial := p.namer(r, p.Split), map[string]int{}, false
	for row := range r.Rows {
		for _, column := range values {
			series := p.Title(column)
			if split {
				series = name(row)
			}
			if _, known := index[series]; !known {
				index[series] = len(f.Series)
				f.Series = append(f.Series, chart.Series{Name: series, Values: slices.Repeat([]float64{math.NaN()}, len(f.Labels))})
			}
			f.Series[index[series]].Values[places[r.Cell(row, label)]] = number(r.Cell(row, column))
		}
		partial = partial || p.isPartial(r, row)
	}
	if p.Unsettled != "" {
		f.Notes = append(f.Notes, p.Unsettled)
	} else if partial {
		f.Notes = append(f.Notes, "The last period is not complete.")
	}
	if len(f.Series) > len(chart.Colors) {
		f.Notes = append(f.Notes, fmt.Sprintf("The chart shows the %d largest of %d series.", len(chart.Colors), len(f.Series)))
		slices.SortStableFunc(f.Series, func(a, b chart.Series) int { return cmp.Compare(size(b), size(a)) })
		f.Series = f.Series[:len(chart.Colors)]
	}
	return values
}

// everyDay keeps a day without rows on the axis, where it shows as a gap.
func everyDay(first, last string) (days []string) {
	day, _ := time.Parse(time.DateOnly, first) // the column is a date
	for ; day.Format(time.DateOnly) <= last; day = day.AddDate(0, 0, 1) {
		days = append(days, day.Format(time.DateOnly))
	}
	return days
}

func (p Plot) isPartial(r *table.Result, row int) bool {
	return !p.Level && !p.Raw && slices.Contains(r.Names(), "partial") && r.Cell(row, "partial") == "true"
}

func size(series chart.Series) (sum float64) {
	for _, value := range series.Values {
		if !math.IsNaN(value) {
			sum += math.Abs(value)
		}
	}
	return sum
}

// A Headline is the latest whole value of a report over time.
type Headline struct{ Value, Caption string }

// Headline returns nil unless the result is one series over time.
func (p Plot) Headline(r *table.Result, grain string) *Headline {
	if p.Raw || p.Unsettled != "" || !slices.Equal(p.Label, []string{"period"}) || len(r.Rows) == 0 || varies(r, "segment") || p.Kind == chart.Bars && len(p.Values) > 1 {
		return nil
	}
	column := r.Select(p.Values[0]).Columns[0]
	for row := range slices.Backward(r.Rows) {
		if cell := r.Cell(row, column.Name); !p.isPartial(r, row) && cell != "" {
			h := &Headline{p.text(column, cell), fmt.Sprintf("in the %s of %s", grain, r.Cell(row, "period"))}
			if column.Kind == table.Decimal {
				h.Value += " " + r.Cell(row, "currency")
			}
			if p.Counts != nil {
				h.Caption = fmt.Sprintf("%s of %s, %s", r.Cell(row, p.Counts[0]), r.Cell(row, p.Counts[1]), h.Caption)
			}
			if p.Level && row == len(r.Rows)-1 {
				h.Caption = "at the end of the window"
			}
			return h
		}
	}
	return nil
}
