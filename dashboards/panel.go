package dashboards

import (
	"cmp"
	"context"
	"errors"
	"html/template"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tenure/tenure/dashboards/internal/figure"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

const (
	maxRows = 500
	// panelsAtOnce leaves some of the places for queries to other readers.
	panelsAtOnce = 2
	// A chart is drawn at two widths, so that its text is of a readable size on a phone too.
	phoneWidth, halfWidth, fullWidth = 340, 560, 1140
)

type pageView struct {
	frame
	Filters   filters
	Caveats   []string
	Panels    []panelView
	Simulator *simulatorView
}

type panelView struct {
	Title, Empty, Problem string
	Wide                  bool
	Headline              *figure.Headline
	Figure                *figure.Figure
	Chart, PhoneChart     template.HTML
	HeatMaps              []figure.HeatMap
	Notes, Sentences      []string
	Grid                  figure.Grid
	Definition            queries.Macro
	SQL, CSV, Console     string

	caveats []string
}

func (v *visit) showPage(p page) {
	if view, ok := v.buildPage(p); ok {
		render(v.w, http.StatusOK, "page.html", view)
	}
}

// buildPage answers by itself if the filters are wrong. A panel that fails says so, and leaves the others alone.
func (v *visit) buildPage(p page) (view pageView, ok bool) {
	f, err := v.readFilters(p)
	if err != nil {
		v.fail(http.StatusBadRequest, err)
		return view, false
	}
	view = pageView{frame: v.frame(p.title, p.about), Filters: f, Panels: make([]panelView, len(p.panels))}
	source := once(v.source)
	var group errgroup.Group
	group.SetLimit(panelsAtOnce)
	for i, panel := range p.panels {
		group.Go(func() error {
			shown := &view.Panels[i]
			if err := v.fillPanel(shown, source, p, panel, f); err != nil {
				shown.Problem = err.Error()
			}
			return nil
		})
	}
	_ = group.Wait() // each has kept its own error
	for _, shown := range view.Panels {
		view.Caveats = append(view.Caveats, shown.caveats...)
	}
	slices.Sort(view.Caveats)
	view.Caveats = slices.Compact(view.Caveats)
	switch p.path {
	case runtimePath:
		view.Simulator = v.newSimulator()
	case healthPath:
		view.Panels = append(view.Panels, v.serverPanel())
	}
	return view, true
}

// once runs each query one time, however many panels ask for it.
func once(source queries.Source) queries.Source {
	var mu sync.Mutex
	results := map[string]func() (*table.Result, error){}
	return queries.SourceFunc(func(ctx context.Context, sql string, out table.Writer) error {
		mu.Lock()
		if results[sql] == nil {
			results[sql] = sync.OnceValues(func() (*table.Result, error) {
				var result table.Result
				return &result, source.Query(ctx, sql, &result)
			})
		}
		run := results[sql]
		mu.Unlock()
		result, err := run()
		if err != nil {
			return err
		}
		return result.Copy(out)
	})
}

// paramsFor also returns them as a URL's query, for the CSV.
func paramsFor(report queries.Report, p page, panel panel, f filters) (queries.Params, url.Values) {
	params, query := f.params, maps.Clone(f.query)
	if panel.current {
		params.AsOf = time.Now()
		query.Del("to")
	}
	params.Options = map[string]string{}
	for _, option := range report.Options {
		offered := slices.ContainsFunc(p.options, func(o queries.Option) bool { return o.Name == option.Name })
		value := option.Default
		if offered {
			value = f.query.Get(option.Name)
		}
		params.Options[option.Name] = cmp.Or(panel.fixed[option.Name], value)
		query.Set(option.Name, params.Options[option.Name])
	}
	return params, query
}

func (v *visit) fillPanel(shown *panelView, source queries.Source, p page, panel panel, f filters) error {
	shown.Title, shown.Wide = panel.title, panel.wide
	report, err := queries.FindReport(panel.report, v.Config.ReportsDir)
	if err != nil {
		return err
	}
	params, query := paramsFor(report, p, panel, f)
	if shown.SQL, err = report.SQL(params); err != nil {
		shown.SQL = ""
		return err
	}
	query.Set("format", "csv")
	shown.Definition, shown.Console = report.Definition(), "/sql?"+url.Values{"sql": {shown.SQL}}.Encode()
	shown.CSV = "/reports/" + url.PathEscape(report.Name) + "?" + query.Encode()

	var result table.Result
	if err := source.Query(v.r.Context(), shown.SQL, &result); err != nil {
		return err
	}
	if shown.caveats, err = report.Caveats(v.r.Context(), source, params); err != nil {
		return err
	}
	if len(result.Rows) == 0 {
		shown.Empty = cmp.Or(panel.empty, "There are no rows. Widen the dates, or look at Data health.")
		return nil
	}
	return shown.show(panel, &result, params.Options["period"])
}

func (shown *panelView) show(panel panel, result *table.Result, grain string) error {
	plot := figure.For(panel.report, result)
	if panel.plot != nil {
		plot = *panel.plot
	}
	if panel.report == "verdicts" {
		for row := range result.Rows {
			shown.Sentences = append(shown.Sentences, result.Cell(row, "experiment")+": "+result.Cell(row, "in_words"))
		}
		plot.Shown = plot.Shown[:len(plot.Shown)-1]
	}
	shown.Grid, shown.Headline = plot.Grid(result, maxRows), plot.Headline(result, grain)
	if panel.heatMap {
		var cut bool
		if shown.HeatMaps, cut = figure.HeatMaps(result); cut {
			shown.Notes = []string{"Only the largest segments, the latest cohorts and the first ages are shown. The CSV has them all."}
		}
		return nil
	}
	if shown.Figure = plot.Draw(result, grain); shown.Figure == nil {
		if plot.Kind != 0 && !plot.Raw {
			shown.Notes = []string{"There is nothing to draw yet; the table shows what is pending."}
		}
		return nil
	}
	width := halfWidth
	if panel.wide {
		width = fullWidth
	}
	large, err := shown.Figure.SVG(width)
	small, smallErr := shown.Figure.SVG(phoneWidth)
	shown.Chart, shown.PhoneChart, shown.Notes = template.HTML(large), template.HTML(small), shown.Figure.Notes //nolint:gosec // the chart escapes its labels
	return errors.Join(err, smallErr)
}
