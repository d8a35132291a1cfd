package server_test

import (
	"database/sql"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

func TestWhoMaySeeAndDoWhat(t *testing.T) {
	site := tenuretest.Start(t, "apps:", "admin_hosts: tenure.example\napps:")
	status := func(method, path, body string, headers ...string) string {
		answer, _ := site.Admin(method, path, body, headers...)
		return answer[:3]
	}
	const query, form = `{"sql":"select 1"}`, "application/x-www-form-urlencoded"
	for route := range strings.SplitSeq("GET /,GET /health,GET /health/server.csv,GET /reports,GET /reports/mrr?format=csv,GET /definitions,GET /sql,POST /sql,POST /runtime,POST /api/sql", ",") {
		method, path, _ := strings.Cut(route, " ")
		for _, header := range []string{"", "Bearer wrong", "Bearer " + site.Token(access.Codes)} {
			testkit.Equal(t, route, status(method, path, query, "Authorization", header), "401")
		}
	}
	testkit.Equal(t, "metrics with a wrong token", status("GET", "/metrics", "", "Authorization", "Bearer wrong"), "401")
	testkit.Says(t, site.As(access.Analyst, "POST", "/api/codes/claim", "{}"), "403 ", "can only read")

	testkit.Equal(t, "a wrong token in the form", status("POST", "/sign-in", "token=wrong", "Content-Type", form), "401")
	_, header := site.Admin("POST", "/sign-in", url.Values{"token": {site.Token(access.Analyst)}, "next": {"//elsewhere.example"}}.Encode(), "Content-Type", form)
	testkit.Equal(t, "next page", header.Get("Location"), "/")
	testkit.Says(t, header.Get("Set-Cookie"), "HttpOnly", "SameSite=Lax")
	cookie, _, _ := strings.Cut(header.Get("Set-Cookie"), ";")
	name, session, _ := strings.Cut(cookie, "=")
	_, pass, _ := strings.Cut(site.Link(access.Admin), "pass=")
	for what, test := range map[string]struct {
		want    string
		headers []string
	}{
		"the cookie":               {"200", nil},
		"a configured name":        {"200", []string{"Host", "Tenure.example:443"}},
		"a foreign name":           {"403", []string{"Host", "elsewhere.example"}},
		"another site":             {"403", []string{"Sec-Fetch-Site", "cross-site"}},
		"another origin":           {"403", []string{"Origin", "http://elsewhere.example"}},
		"a wrong token beside it":  {"401", []string{"Authorization", "Bearer wrong"}},
		"a changed cookie":         {"401", []string{"Cookie", cookie + "x"}},
		"a link's pass, as cookie": {"401", []string{"Cookie", name + "=" + pass}},
	} {
		testkit.Equal(t, what, status("POST", "/api/sql", query, append([]string{"Cookie", cookie}, test.headers...)...), test.want)
	}
	testkit.Equal(t, "a link", status("GET", "/sign-in?pass="+pass, ""), "303")
	testkit.Equal(t, "a cookie, as a link's pass", status("GET", "/sign-in?pass="+session, ""), "401")
}

func TestExportIsPartitionedParquetAndReplacesOnlyItself(t *testing.T) {
	site := tenuretest.Start(t)
	dir := filepath.Join(site.Dir, "it's out")
	reader, err := sql.Open("duckdb", "")
	testkit.NoError(t, err)
	defer reader.Close()
	read := func(columns, view string) (text string) {
		testkit.NoError(t, reader.QueryRow("select concat_ws('|', "+columns+") from read_parquet(?, hive_partitioning := true)", dir+"/"+view+"/**/*.parquet").Scan(&text))
		return text
	}
	for _, want := range []string{"1|9.990|Production|2025-01", "2|19.980|Production|2025-01"} {
		buy(site)
		_, err := site.Export(t.Context(), dir)
		testkit.NoError(t, err)
		testkit.Equal(t, "transactions", read("count(*), sum(price), max(environment), max(month)", "transactions"), want)
	}
	testkit.Equal(t, "a view without rows", read("count(request_id)", "decisions"), "0")
	testkit.Says(t, testkit.Read(t, filepath.Join(dir, "manifest.json")), `"tenure_export_format": 1`)

	notes := testkit.Write(t, dir, "notes.txt", "mine")
	_, err = site.Export(t.Context(), dir)
	testkit.ErrorSays(t, err, "notes.txt", "left as it is")
	testkit.Equal(t, "notes", testkit.Read(t, notes), "mine")
}
