// Package dashboards shows the named reports to people: as web pages, and as reports and alerts sent on a schedule.
package dashboards

import (
	"bytes"
	"context"
	"embed"
	"html/template"
	"net/http"
	"regexp"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

//go:embed templates static
var files embed.FS

var templates = template.Must(template.New("").Funcs(template.FuncMap{"prose": prose}).ParseFS(files, "templates/*.html"))

// Charts colour their shapes in style attributes. Nothing else inline is allowed, and nothing from another host.
const contentPolicy = "default-src 'none'; style-src 'self'; style-src-attr 'unsafe-inline'; script-src 'self'; img-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Options are what the pages need of the server.
type Options struct {
	Config *config.Config
	Tokens access.Tokens
	// Source runs a reader's SQL.
	Source func(access.Role) queries.Source
	// ServerStatus and Simulate give the two results that do not come from the warehouse.
	ServerStatus func(context.Context) (*table.Result, error)
	Simulate     func(context.Context, config.App, apple.Environment, Question) (*table.Result, error)
}

type site struct{ Options }

// New serves the pages. All but the sign-in form and its style need a token, or a cookie got with one.
func New(options Options) http.Handler {
	s := site{options}
	mux := http.NewServeMux()
	mux.Handle("GET /static/{file}", http.FileServerFS(files))
	mux.HandleFunc("GET /sign-in", s.signInByLink)
	mux.HandleFunc("POST /sign-in", s.signInByToken)
	mux.HandleFunc("POST /sign-out", s.signOut)
	for _, p := range pages {
		mux.Handle("GET "+p.pattern(), s.signedIn(func(v *visit) { v.showPage(p) }))
	}
	mux.Handle("POST /runtime", s.signedIn((*visit).simulate))
	mux.Handle("GET /health/server.csv", s.signedIn((*visit).serverCSV))
	mux.Handle("GET /reports", s.signedIn((*visit).listReports))
	mux.Handle("GET /reports/{name}", s.signedIn((*visit).showReport))
	mux.Handle("GET /definitions", s.signedIn((*visit).showDefinitions))
	mux.Handle("GET /sql", s.signedIn((*visit).console))
	mux.Handle("POST /sql", s.signedIn((*visit).console))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy)
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("Cache-Control", "no-store")
		// A form writes a byte as up to three.
		r.Body = http.MaxBytesReader(w, r.Body, 4*queries.MaxQueryBytes)
		mux.ServeHTTP(w, r)
	})
}

// A visit is one request by someone who has signed in.
type visit struct {
	site
	w      http.ResponseWriter
	r      *http.Request
	role   access.Role
	source queries.Source
}

// A frame is what surrounds every page.
type frame struct {
	Title, About string
	Role         access.Role // empty before signing in
	Simulated    bool
	Links        []link
	Problem      string
}

type link struct {
	Text, URL string
	Current   bool
}

func (v *visit) frame(title, about string) frame {
	f := frame{Title: title, About: about, Role: v.role, Simulated: v.Config.Simulated}
	kept := keptFilters(v.r.URL.Query())
	add := func(text, path string) { f.Links = append(f.Links, link{text, path + kept, path == v.r.URL.Path}) }
	for _, p := range pages {
		add(p.title, p.path)
	}
	add("Reports", "/reports")
	add("SQL", "/sql")
	return f
}

// fail shows a page that has only a problem.
func (v *visit) fail(status int, err error) {
	f := v.frame(http.StatusText(status), "")
	f.Problem = err.Error()
	render(v.w, status, "problem.html", f)
}

// prose shows what stands in backticks as code.
func prose(text string) template.HTML {
	return template.HTML(backticks.ReplaceAllString(template.HTMLEscapeString(text), "<code>$1</code>")) //nolint:gosec // it is escaped first
}

var backticks = regexp.MustCompile("`([^`]+)`")

func render[V any](w http.ResponseWriter, status int, name string, view V) {
	var page bytes.Buffer
	if err := templates.ExecuteTemplate(&page, name, view); err != nil {
		http.Error(w, "the page could not be drawn: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // fails only if the reader has gone
}
