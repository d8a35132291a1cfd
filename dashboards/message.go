package dashboards

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"html/template"
	"net/url"
	"slices"
	"time"

	"github.com/tenure/tenure/dashboards/internal/channel"
	"github.com/tenure/tenure/dashboards/internal/figure"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

const (
	mailRows   = 100
	textRows   = 20
	chartWidth = 640
	idTime     = "20060102T150405Z"
)

type mailView struct {
	Subject, Title, Window, Link  string
	Caveats, Sentences, Footnotes []string
	Figure                        *figure.Figure
	ChartURL                      template.URL
	Grid                          figure.Grid
}

func (view mailView) html(chartURL string) ([]byte, error) {
	var page bytes.Buffer
	view.ChartURL = template.URL(chartURL) //nolint:gosec // Tenure made it, from a picture that it drew
	err := templates.ExecuteTemplate(&page, "mail.html", view)
	return page.Bytes(), err
}

// query checks a schedule's report and options, and returns its SQL.
func (s *Scheduler) query(plan config.Schedule, asOf time.Time) (report queries.Report, params queries.Params, sql string, err error) {
	params = queries.Params{AsOf: asOf, Days: plan.Days, Environment: plan.Environment, AppID: plan.AppID, Options: plan.Options}
	if report, err = queries.FindReport(plan.Report, s.Config.ReportsDir); err == nil {
		sql, err = report.SQL(params)
	}
	return report, params, sql, err
}

// compose runs the report as of the time that it was due, however late it is sent.
func (s *Scheduler) compose(ctx context.Context, plan config.Schedule, due time.Time) (channel.Message, error) {
	m := channel.Message{
		ID: plan.Name + "-" + due.UTC().Format(idTime), Schedule: plan.Name, Report: plan.Report, DueAt: due, Result: &table.Result{}, Extension: plan.Attach,
	}
	report, params, sql, err := s.query(plan, due)
	if err == nil {
		err = s.Source.Query(ctx, sql, m.Result)
	}
	if err == nil {
		m.Caveats, err = report.Caveats(ctx, s.Source, params)
	}
	if err != nil {
		return m, err
	}
	if s.Config.Simulated {
		m.Caveats = append(m.Caveats, "this is simulated data")
	}
	// A report that ignores the time would be compared with itself.
	var before table.Result
	_, _, earlier, _ := s.query(plan, due.Add(-time.Duration(plan.Days)*24*time.Hour)) // it differs only in its time
	compared := earlier != sql
	if compared {
		if err := s.Source.Query(ctx, earlier, &before); err != nil {
			return m, err
		}
	}

	local := due.In(plan.Location)
	m.Subject = fmt.Sprintf("Tenure: %s, %s", plan.Name, local.Format(time.DateOnly))
	view := mailView{Subject: m.Subject, Title: cmp.Or(report.Summary, report.Name), Caveats: m.Caveats, Link: s.link(plan, due)}
	if view.Window = "As of "; report.Windowed {
		view.Window = fmt.Sprintf("The %d days up to ", plan.Days)
	}
	view.Window += fmt.Sprintf("%s, in %s.", local.Format("2006-01-02 15:04 MST"), plan.Environment.Lower())
	plot := figure.For(report.Name, m.Result)
	view.Figure, view.Grid = plot.Draw(m.Result, grainOf(report, plan)), plot.Grid(m.Result, mailRows)
	if changes := plot.Changes(m.Result, &before); compared && changes != nil {
		view.addChanges(plot.Title(plot.Values[0]), changes)
	}
	if len(m.Result.Rows) == 0 {
		view.Sentences = []string{"The report has no rows this time."}
	}
	view.Footnotes = append(view.Footnotes, report.Definition().About)
	m.Lines, m.HTML = view.lines(len(m.Result.Rows)), view.html

	if view.Figure != nil {
		if m.Chart, err = view.Figure.PNG(chartWidth); err != nil {
			return m, err
		}
	}
	var file bytes.Buffer
	if plan.Attach == "xlsx" {
		err = m.Result.WriteXLSX(&file)
	} else {
		err = m.Result.Print("csv", &file)
	}
	m.Attachment = file.Bytes()
	return m, err
}

func grainOf(report queries.Report, plan config.Schedule) string {
	if i := slices.IndexFunc(report.Options, func(o queries.Option) bool { return o.Name == "period" }); i >= 0 {
		return cmp.Or(plan.Options["period"], report.Options[i].Default)
	}
	return ""
}

// addChanges puts the change beside the column that it is a change of.
func (view *mailView) addChanges(title string, changes []string) {
	g := &view.Grid
	place := slices.IndexFunc(g.Head, func(c figure.Cell) bool { return c.Text == title }) + 1
	g.Head = slices.Insert(g.Head, place, figure.Cell{Text: "Change", Numeric: true})
	for row := range g.Rows {
		g.Rows[row] = slices.Insert(g.Rows[row], place, figure.Cell{Text: changes[row], Numeric: true})
	}
	view.Footnotes = []string{"Change is that of “" + title + "” from the period before. It is a plain difference, and may be chance."}
}

// lines is the message as plain text: each row with its counts, as a rate alone would mislead.
func (view mailView) lines(rows int) []string {
	lines := slices.Concat([]string{view.Title + ". " + view.Window}, view.Sentences)
	for _, caveat := range view.Caveats {
		lines = append(lines, "Note: "+caveat)
	}
	for _, row := range view.Grid.Rows[:min(rows, textRows)] {
		line := "•"
		for i, cell := range row {
			line += fmt.Sprintf(" %s: %s;", view.Grid.Head[i].Text, table.Printable(cell.Text))
		}
		lines = append(lines, line[:len(line)-1])
	}
	if rows > textRows {
		lines = append(lines, fmt.Sprintf("Only the first %d of %d rows are shown.", textRows, rows))
	}
	if view.Link != "" {
		lines = append(lines, view.Link)
	}
	return lines
}

// link is empty unless the configuration says where readers reach the dashboards.
func (s *Scheduler) link(plan config.Schedule, due time.Time) string {
	if s.Config.AdminURL == "" {
		return ""
	}
	due = due.UTC()
	query := url.Values{"from": {due.AddDate(0, 0, 1-plan.Days).Format(time.DateOnly)}, "to": {due.Format(time.DateOnly)}, "environment": {plan.Environment.Lower()}, "app": {plan.App}}
	for name, value := range plan.Options {
		query.Set(name, value)
	}
	return s.Config.AdminURL + "/reports/" + url.PathEscape(plan.Report) + "?" + query.Encode()
}
