package ingest_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

func daysAgo(n int) time.Time { return apple.ReportDay(time.Now()).AddDate(0, 0, -n) }

func fetch(ctx context.Context, site *tenuretest.Site, from, to time.Time) (ingest.Fetched, error) {
	return ingest.Fetch(ctx, site.Config, site.Stream, site.Key, ingest.FetchOptions{From: from, To: to})
}

// requests records what Apple is asked, as "SALES 2026-01-31". If answer returns true, it has answered.
func requests(site *tenuretest.Site, answer func(w http.ResponseWriter, what string, nth int) bool) func() []string {
	var mu sync.Mutex
	var asked []string
	counts := map[string]int{}
	site.Apple.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		mu.Lock()
		defer mu.Unlock()
		what := r.URL.Query().Get("filter[reportType]") + " " + r.URL.Query().Get("filter[reportDate]")
		asked = append(asked, what)
		counts[what]++
		return answer != nil && answer(w, what, counts[what])
	})
	return func() []string {
		mu.Lock()
		defer mu.Unlock()
		return asked
	}
}

func salesOf(n int) string { return "SALES " + daysAgo(n).Format(time.DateOnly) }

func TestTheFirstFetchTakesAYearAndLaterOnesOnlyWhatCouldChange(t *testing.T) {
	site := tenuretest.Start(t)
	for _, n := range []int{365, 100, 2} {
		site.Apple.SetReport("SALES", daysAgo(n), sales(daysAgo(n), daysAgo(n), n))
	}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	asked := requests(site, func(_ http.ResponseWriter, what string, _ int) bool {
		if what == salesOf(200) {
			interrupt()
		}
		return false
	})
	_, err := fetch(ctx, site, time.Time{}, time.Time{})
	testkit.ErrorSays(t, err, "canceled")
	testkit.Equal(t, "the first request", asked()[0], salesOf(365))

	asked = requests(site, nil)
	_, err = fetch(t.Context(), site, time.Time{}, time.Time{})
	testkit.NoError(t, err)
	testkit.Equal(t, "where it resumed", asked()[0], salesOf(200))
	site.Expect("select state, count(*) from report_days group by 1 order by 1", "empty|2164", "loaded|3", "not_yet|23") // 6 × 365 in all

	site.Apple.SetReport("SALES", daysAgo(2), sales(daysAgo(2), daysAgo(2), 20, 30))
	asked = requests(site, nil)
	fetched, err := fetch(t.Context(), site, time.Time{}, time.Time{})
	testkit.NoError(t, err)
	testkit.Equal(t, "requests for the four unsettled days", len(asked()), 24)
	testkit.Equal(t, "restated", fetched.Restated, 1)
	site.Expect("select units from sales_report order by report_date, line", "365", "100", "20", "30")
}

func TestADayBothImportedAndFetchedCountsOnce(t *testing.T) {
	site, on := tenuretest.Start(t), daysAgo(10)
	path := testkit.Write(t, t.TempDir(), "sales.txt", sales(on, on, 1))
	site.Apple.SetReport("SALES", on, sales(on, on, 2))
	mustImport(t, site, path)
	_, err := fetch(t.Context(), site, on, on)
	testkit.NoError(t, err)
	site.Expect("select units from sales_report", "2")
	mustImport(t, site, path)
	site.Expect("select units from sales_report", "1")
}

func TestEachAnswerOfApple(t *testing.T) {
	site := tenuretest.Start(t)
	status := func(code int, detail string) func(http.ResponseWriter, int) bool {
		return func(w http.ResponseWriter, _ int) bool { fakeapple.ConnectError(w, code, detail); return true }
	}
	once := func(answer func(http.ResponseWriter, int) bool) func(http.ResponseWriter, int) bool {
		return func(w http.ResponseWriter, nth int) bool { return nth == 1 && answer(w, nth) }
	}
	body := func(text string) func(http.ResponseWriter, int) bool {
		return func(w http.ResponseWriter, _ int) bool { fmt.Fprint(w, text); return true }
	}
	whole := gzipped(t, sales(day(0), day(0), 1))
	for _, c := range []struct {
		name        string
		age         int
		answer      func(http.ResponseWriter, int) bool
		state, says string
	}{
		{"no sales, long ago", 10, status(404, fakeapple.NoSales), "empty", ""},
		{"no sales, lately", 2, status(404, fakeapple.NoSales), "not_yet", ""},
		{"not yet, however old", 11, status(404, fakeapple.NotYet), "not_yet", ""},
		{"some other 404", 12, status(404, "The path does not exist."), "failed", "404"},
		{"gone", 366, func(http.ResponseWriter, int) bool { return false }, "expired", ""},
		{"a vendor that is right on other days", 13, status(400, fakeapple.InvalidVendor), "empty", ""},
		{"one 429", 14, once(status(429, "Rate limit exceeded.")), "loaded", ""},
		{"one 500", 15, once(status(500, "Oops.")), "loaded", ""},
		{"one 401", 16, once(status(401, "No.")), "loaded", ""},
		{"one bad checksum", 17, once(body(whole[:len(whole)-5] + "xxxxx")), "loaded", ""},
		{"always 500", 18, status(500, "Oops."), "failed", "vendor number"},
		{"cut short", 19, body(whole[:len(whole)/2]), "failed", "damaged"},
		{"not gzip", 20, body("<html>"), "failed", "not a gzip file"},
		{"not a report", 21, body(gzipped(t, "hello\n")), "failed", "not a Sales and Trends report"},
		{"always 401", 22, status(401, "No."), "", "key_id"},
		{"403", 23, status(403, "The API key in use does not allow this request"), "", "Finance"},
	} {
		on := daysAgo(c.age)
		site.Apple.SetReport("SALES", on, sales(on, on, 1))
		requests(site, func(w http.ResponseWriter, what string, nth int) bool {
			return what == salesOf(c.age) && c.answer(w, nth)
		})
		_, err := fetch(t.Context(), site, on, on)
		if c.says == "" {
			testkit.NoError(t, err)
		} else {
			testkit.ErrorSays(t, err, c.says)
		}
		testkit.Equal(t, c.name, site.SQL(fmt.Sprintf("select state from report_days where report = 'sales' and report_date = '%s'", on.Format(time.DateOnly))), c.state)
	}
	site.Expect("select count(*) from sales_report", "4")
}

func TestAWrongVendorIsNotAYearOfEmptyDays(t *testing.T) {
	site := tenuretest.Start(t, fakeapple.Vendor, "85999999")
	_, err := fetch(t.Context(), site, time.Time{}, time.Time{})
	testkit.ErrorSays(t, err, "85999999", "connect.vendor_number")
	site.Expect("select count(*) from report_days", "0")
}

func TestAVersionThatMoves(t *testing.T) {
	site := tenuretest.Start(t)
	site.Apple.MoveVersion("SALES", "1_1")
	site.Apple.SetReport("SALES", daysAgo(20), sales(daysAgo(20), daysAgo(20), 1))
	asked := requests(site, nil)
	fetched, err := fetch(t.Context(), site, daysAgo(20), daysAgo(15))
	testkit.NoError(t, err)
	testkit.Equal(t, "requests, with one refused", len(asked()), 6*6+1)
	site.Expect("select version from report_days where state = 'loaded'", "1_1")
	// The five empty days after the one with data are what a retired version looks like.
	testkit.Says(t, strings.Join(fetched.Warnings, "\n"), "so 1_1 was used", "empty on 5 days")
}

func TestServeFetchesOnItsSchedule(t *testing.T) {
	site := tenuretest.New(t, `", schedule: "off"`, `", schedule: "@every 1s"`)
	site.Apple.SetReport("SALES", daysAgo(364), sales(daysAgo(364), daysAgo(364), 3))
	site.Start()
	testkit.Eventually(t, "the report is loaded", func() bool { return site.SQL("select units from sales_report") == "3" })
}
