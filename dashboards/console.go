package dashboards

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/tenure/tenure/dashboards/internal/figure"
	"github.com/tenure/tenure/internal/sqlapi"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

type consoleView struct {
	frame
	SQL, Count string
	Grid       *figure.Grid
	Views      []browsedView
}

type browsedView struct {
	queries.View
	Sample string
}

// console runs a query only on a POST, so that a link can fill one in but not start it.
func (v *visit) console() {
	view := consoleView{frame: v.frame("SQL", "One SELECT in DuckDB's dialect, read-only."), SQL: v.r.FormValue("sql")}
	var err error
	switch {
	case v.r.Method != http.MethodPost:
	case strings.TrimSpace(view.SQL) == "":
		err = &queries.QueryError{Message: "write one SELECT, of at most 256 KiB"}
	case v.r.PostFormValue("format") == "csv":
		if err = v.download("query", view.SQL); err == nil {
			return
		}
	default:
		err = v.runInConsole(&view)
	}
	views, viewsErr := queries.Views(v.r.Context(), v.source)
	for _, found := range views {
		view.Views = append(view.Views, browsedView{found, "/sql?" + url.Values{"sql": {"select * from " + found.Name + " limit 100"}}.Encode()})
	}
	status := http.StatusOK
	if err = errors.Join(err, viewsErr); err != nil {
		status, view.Problem = sqlapi.Status(err), err.Error()
	}
	render(v.w, status, "console.html", view)
}

var errEnough = errors.New("the console shows no more rows")

type firstRows struct{ table.Result }

func (r *firstRows) Row(row table.Row) error {
	if len(r.Rows) == maxRows {
		return errEnough
	}
	return r.Result.Row(row)
}

func (v *visit) runInConsole(view *consoleView) error {
	var first firstRows
	err := v.source.Query(v.r.Context(), view.SQL, &first)
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	view.Grid, view.Count = new(figure.Plot{Raw: true}.Grid(&first.Result, maxRows)), fmt.Sprintf("Rows: %d.", len(first.Rows))
	if err != nil {
		view.Count = fmt.Sprintf("Cut off after %d rows. The CSV has them all.", maxRows)
	}
	return nil
}
