package queries_test

import (
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
)

func TestATeamsOwnReport(t *testing.T) {
	dir := t.TempDir()
	testkit.Write(t, dir, "mine.sql", "\ufeff-- My $report; yes\r\nselect '$days' as a, $DAYS, $env, $app;\r\n")
	testkit.Write(t, dir, "typo.sql", "select $day")
	testkit.Write(t, dir, "blank.sql", "-- soon\n;")
	report, err := queries.FindReport("mine", dir)
	testkit.NoError(t, err)
	sql, err := report.SQL(queries.Params{Days: 7, AppID: 5})
	testkit.NoError(t, err)
	testkit.Equal(t, "summary", report.Summary, "My $report; yes")
	testkit.Equal(t, "query", queries.Bare(sql), "select '$days' as a, 7, 'Production', 5")
	for name, want := range map[string]string{"typo": "$as_of, $days", "blank": "has no query", "mien": `did you mean "mine"`, "../mine": "unknown report"} {
		_, err := queries.FindReport(name, dir)
		testkit.ErrorSays(t, err, want)
	}
}

func TestEveryReportHasADefinition(t *testing.T) {
	manual := testkit.Read(t, "../docs/metrics.md")
	for _, report := range queries.Reports() {
		if d := report.Definition(); d.About == "" || !strings.HasPrefix(d.SQL, "create macro") {
			t.Errorf("%s has no definition to show", report.Name)
		}
		testkit.Says(t, manual, "`"+report.Name+"`")
	}
}

func FuzzReportFile(f *testing.F) {
	f.Add("-- a\nselect $days, '$x', $$ $y $$ /* $z */;")
	f.Add("select '\x00$")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		testkit.Write(t, dir, "r.sql", text)
		if report, err := queries.FindReport("r", dir); err == nil {
			sql, err := report.SQL(queries.Params{Days: 1})
			testkit.NoError(t, err)
			testkit.Equal(t, "has a query", sql != "", true)
		}
	})
}
