package dashboards_test

import (
	"html"
	"regexp"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
)

const hostile = "=1+1 <script>x</script>\nBcc: <!channel>"

// redeem tells of free weeks on an offer code that end on a day.
func redeem(site *tenuretest.Site, name string, ends, converted, of int) {
	offer := fakeapple.Offer{Type: 3, Name: name, Mode: fakeapple.FreeTrial, Length: fakeapple.Length{Days: 7}, Periods: 1}
	for i := range of {
		if s := site.Subscriber().Buy(tenuretest.Day(ends-7), fakeapple.Monthly, offer); i < converted {
			site.Tell(s.Renew(fakeapple.Standard))
		} else {
			site.Tell(s.Cancel(tenuretest.Day(ends - 1)).Expire())
		}
	}
}

func TestEmptyPagesSayWhatToDoAndFiltersApply(t *testing.T) {
	site := tenuretest.Start(t)
	get := func(path string) string { return site.As(access.Analyst, "GET", path, "") }
	for path, next := range map[string]string{
		"/": "tenure backfill", "/offer-codes": "tenure codes create", "/win-back": "tenure winback create", "/experiments": "tenure retention publish",
		"/runtime": "tenure doctor", "/health": "tenure schedule list", "/reports": "Put a .sql file", "/definitions": "create macro mrr(",
	} {
		testkit.Says(t, get(path), "200 ", next)
	}
	testkit.Equal(t, "an analyst may give a subscriber", strings.Contains(get("/runtime"), `name="subscriber"`), false)

	redeem(site, hostile, 10, 1, 4)
	const january = "/reports/offer-conversion?from=2025-01-01&to=2025-01-31"
	page := get(january)
	testkit.Says(t, page, "25.0%", "The 31 days up to 2025-01-31 23:59 UTC")
	csv := regexp.MustCompile(`class="csv" href="([^"]+)"`).FindStringSubmatch(page)[1]
	testkit.Says(t, get(html.UnescapeString(csv)), "200 offer,", `"'`+hostile+`",atlas.monthly,4,1,0.25,`)
	for _, other := range []string{january + "&environment=sandbox", "/reports/offer-conversion?from=2025-01-12&to=2025-01-31"} {
		testkit.Says(t, get(other), "There are no rows")
	}
	for query, want := range map[string]string{
		"from=soon": "YYYY-MM-DD", "from=2025-02-01&to=2025-01-01": "choose other dates", "app=7": fakeapple.App.BundleID, "by=colour": "offer-kind", "environment=x": "sandbox",
	} {
		testkit.Says(t, get("/?"+query), "400 ", want)
	}
	testkit.Says(t, site.As(access.Analyst, "POST", "/sql", "sql=select+nope", "Content-Type", "application/x-www-form-urlencoded"), "400 ", "Binder Error", "select nope")
}

func TestEveryReportCanBeShown(t *testing.T) {
	site := tenuretest.Start(t)
	redeem(site, "Spring", 10, 1, 2)
	testkit.Write(t, site.Config.ReportsDir, "my own.sql", `select date '2025-01-01' + range::integer as "the day", 'nan'::double * range as "a rate", 1e300 from range(3)`)
	names := []string{"my%20own"}
	for _, report := range queries.Reports() {
		names = append(names, report.Name)
	}
	for _, name := range names {
		if page := site.As(access.Analyst, "GET", "/reports/"+name+"?from=2025-01-01&to=2025-01-31", ""); !strings.HasPrefix(page, "200 ") || strings.Contains(page, `class="problem"`) {
			t.Errorf("%s: %s", name, page)
		}
	}
}
