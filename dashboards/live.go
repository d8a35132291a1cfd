package dashboards

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/tenure/tenure/dashboards/internal/figure"
	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/queries"
)

// A Question is a realtime request that nobody has made.
type Question struct{ Product, Locale, Subscriber string }

type simulatorView struct {
	Question
	// AsksForSubscriber is false for an analyst, who could otherwise learn about a customer from a raw id.
	AsksForSubscriber bool
	Action, Problem   string
	Answer            *figure.Grid
}

func (v *visit) newSimulator() *simulatorView {
	return &simulatorView{
		Question: Question{Locale: "en-US"}, AsksForSubscriber: v.role == access.Admin, Action: runtimePath + keptFilters(v.r.URL.Query()) + "#simulator",
	}
}

// simulate is a POST, so that no transaction id gets into a URL, a history or a proxy's log.
func (v *visit) simulate() {
	view, ok := v.buildPage(pages[slices.IndexFunc(pages, func(p page) bool { return p.path == runtimePath })])
	if !ok {
		return
	}
	field := func(name string) string { return strings.TrimSpace(v.r.PostFormValue(name)) }
	form := view.Simulator
	form.Question = Question{Product: field("product"), Locale: cmp.Or(field("locale"), "en-US")}
	if form.AsksForSubscriber {
		form.Subscriber = field("subscriber")
	}
	var err error
	if form.Answer, err = v.ask(form.Question, view.Filters.params.Environment); err != nil {
		form.Problem = err.Error()
	}
	render(v.w, http.StatusOK, "page.html", view)
}

func (v *visit) ask(q Question, env apple.Environment) (*figure.Grid, error) {
	app, err := v.Config.FindApp(v.r.URL.Query().Get("app"))
	if err != nil {
		return nil, errors.New("choose one app in the filters at the top")
	}
	if q.Product == "" {
		return nil, errors.New("give the subscriber's product id")
	}
	answer, err := v.Simulate(v.r.Context(), app, env, q)
	if err != nil {
		return nil, err
	}
	return new(figure.Plot{}.Grid(answer, maxRows)), nil
}

func (v *visit) serverPanel() panelView {
	shown := panelView{Title: "This server", Wide: true, CSV: healthPath + "/server.csv", Definition: queries.Macro{
		About: "Lag, refused requests, forwarding, rejected messages and stock of codes. These come from the running server and not from the warehouse, so they have no SQL.",
	}}
	if status, err := v.ServerStatus(v.r.Context()); err != nil {
		shown.Problem = err.Error()
	} else {
		shown.Grid = figure.Plot{}.Grid(status, maxRows)
	}
	return shown
}

func (v *visit) serverCSV() {
	status, err := v.ServerStatus(v.r.Context())
	if err != nil {
		v.fail(http.StatusServiceUnavailable, err)
		return
	}
	v.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	_ = status.Print("csv", v.w) // fails only if the reader has gone
}
