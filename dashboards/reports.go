package dashboards

import (
	"mime"
	"net/http"
	"net/url"

	"github.com/tenure/tenure/internal/sqlapi"
	"github.com/tenure/tenure/queries"
)

type listView struct {
	frame
	Own, Named []listed
}

type listed struct{ Name, URL, About string }

func (v *visit) listReports() {
	view := listView{frame: v.frame("Reports", "Every named report. Each can also be printed with `tenure report`, or sent on a schedule.")}
	entry := func(name, about string) listed {
		return listed{name, "/reports/" + url.PathEscape(name) + keptFilters(v.r.URL.Query()), about}
	}
	for _, report := range queries.Reports() {
		view.Named = append(view.Named, entry(report.Name, report.Summary))
	}
	own, err := queries.ReportFiles(v.Config.ReportsDir)
	if err != nil {
		view.Problem = err.Error()
	}
	for _, file := range own {
		report, err := file.Read()
		if err != nil {
			report.Summary = err.Error()
		}
		view.Own = append(view.Own, entry(file.Name, report.Summary))
	}
	render(v.w, http.StatusOK, "reports.html", view)
}

// showReport is a page of one panel, with all of the report's options in the form.
func (v *visit) showReport() {
	report, err := queries.FindReport(v.r.PathValue("name"), v.Config.ReportsDir)
	if err != nil {
		v.fail(http.StatusNotFound, err)
		return
	}
	only := panel{title: report.Summary, report: report.Name, wide: true}
	p := page{title: report.Name, days: 30, options: report.Options, panels: []panel{only}}
	if v.r.URL.Query().Get("format") != "csv" {
		v.showPage(p)
		return
	}
	f, err := v.readFilters(p)
	var sql string
	if err == nil {
		params, _ := paramsFor(report, p, only, f)
		sql, err = report.SQL(params)
	}
	if err != nil {
		v.fail(http.StatusBadRequest, err)
	} else if err := v.download(report.Name, sql); err != nil {
		v.fail(sqlapi.Status(err), err)
	}
}

// download sends nothing if it returns an error.
func (v *visit) download(name, sql string) error {
	v.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name + ".csv"}))
	err := sqlapi.Stream(v.w, v.r, v.source, sql, "csv")
	if err != nil {
		v.w.Header().Del("Content-Disposition")
	}
	return err
}

type definitionsView struct {
	frame
	Macros []queries.Macro
}

func (v *visit) showDefinitions() {
	render(v.w, http.StatusOK, "definitions.html", definitionsView{
		v.frame("Definitions", "The SQL behind every number, each macro after those that it uses. Those outside store can be called from the console."), queries.Macros(),
	})
}
