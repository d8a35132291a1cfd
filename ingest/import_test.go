package ingest_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"path/filepath"
	"testing"
	"time"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
)

func importFiles(t *testing.T, site *tenuretest.Site, options ingest.ImportOptions, paths ...string) ([]ingest.Imported, error) {
	t.Helper()
	return ingest.Import(t.Context(), site.Stream, site.Key, paths, options)
}

func mustImport(t *testing.T, site *tenuretest.Site, paths ...string) []ingest.Imported {
	t.Helper()
	imported, err := importFiles(t, site, ingest.ImportOptions{}, paths...)
	testkit.NoError(t, err)
	return imported
}

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, err := io.WriteString(w, text)
	testkit.NoError(t, err)
	testkit.NoError(t, w.Close())
	return zipped.String()
}

// sales writes a SALES report with a row for each count of units.
func sales(first, last time.Time, units ...int) string {
	text := "SKU\tProduct Type Identifier\tUnits\tDeveloper Proceeds\tBegin Date\tEnd Date\tCustomer Currency\tCurrency of Proceeds\tApple Identifier\tCustomer Price\n"
	for _, n := range units {
		text += fmt.Sprintf("plan\tIAY\t%d\t7.00\t%s\t%s\tUSD\tUSD\t1\t9.99\n", n, first.Format("01/02/2006"), last.Format("01/02/2006"))
	}
	return text
}

// The totals are those of the samples' README.
func TestRealReports(t *testing.T) {
	dir, site := testkit.Fixture(t, "sales-reports"), tenuretest.Start(t)
	in := func(name string) string { return filepath.Join(dir, name+".tsv") }
	mustImport(t, site, in("sales_1_0_real"), in("subscriber_1_2_real"), in("subscription_event_1_2_real"), in("subscription_event_1_3_synthetic"), in("sales_2011_edited"))
	for name, date := range map[string]int{"subscription_1_3_real": 1, "subscription_1_3_synthetic": 2} {
		_, err := importFiles(t, site, ingest.ImportOptions{}, in(name))
		testkit.ErrorSays(t, err, name, "--date")
		_, err = importFiles(t, site, ingest.ImportOptions{Date: day(date)}, in(name))
		testkit.NoError(t, err)
	}

	site.Expect("select report_date, count(*), sum(units), sum(units) filter (product_type_identifier = 'IAY') from sales_report group by 1 order by 1",
		"2011-02-01|2|8070|-", "2020-10-05|46|716|142")
	site.Expect("select currency_of_proceeds, sum(proceeds) as total from sales_report group by 1 having total <> 0 order by total desc",
		"RUB|44218.3", "KZT|6118", "MXN|71.81", "SAR|13.99", "USD|3.15")
	site.Expect("select customer_price, developer_proceeds, proceeds from sales_report where units = 0", "-85.43|59.8|0")
	site.Expect("select report_date, count(*), sum(units), count(distinct event_date), min(length(subscriber_id)) from subscriber_report group by 1", "2020-10-05|48|47|2|32")
	site.Expect("select proceeds_currency, sum(units * developer_proceeds) as total from subscriber_report group by 1 having total <> 0 order by total desc",
		"RUB|14774.2", "KZT|805", "USD|3.15")
	site.Expect("select report_date, count(*), sum(quantity), sum(quantity) filter (event = 'Start Offer Code') from event_report group by 1 order by 1",
		"2020-10-05|49|120|-", "2026-11-15|6|21|3")
	site.Expect("select event_date, sum(quantity) from event_report where report_date = '2020-10-05' group by 1 order by 1", "2020-10-04|6", "2020-10-05|108", "2020-10-06|6")
	site.Expect(`select count(*), sum(active_standard_price_subscriptions), sum(billing_retry), sum(subscribers), count(*) - count(subscribers),
		count(subscription_offer_name), bool_or(state = '01'), count(extra) from subscription_report where report_date = '2025-01-02'`, "292|409|4|75|277|0|true|0")
	site.Expect("select count(*), sum(active_standard_price_subscriptions), sum(free_trial_offer_code_subscriptions) from subscription_report where report_date = '2025-01-03'", "4|15|2")
}

func TestFilesToRefuseChangeNothing(t *testing.T) {
	dir, site := testkit.Fixture(t, "sales-reports"), tenuretest.Start(t)
	_, err := importFiles(t, site, ingest.ImportOptions{}, filepath.Join(dir, "sales_1_0_real.tsv"),
		filepath.Join(dir, "sales_2009_real.tsv"), filepath.Join(dir, "sales_2014_damaged.tsv"), filepath.Join(dir, "subscription_event_warehouse_export.csv"))
	testkit.ErrorSays(t, err,
		"sales_2009_real.tsv:1: this is the 2009 layout",
		"sales_2014_damaged.tsv:1: this looks like a SALES report", "Units", "turned into spaces",
		"subscription_event_warehouse_export.csv:1: the columns have snake_case names",
		"nothing was imported")
	last, err := site.Stream.Last(t.Context(), event.AllSubjects)
	testkit.NoError(t, err)
	testkit.Equal(t, "messages stored", last.Sequence, 0)
}

func TestALaterCopyReplacesAndEqualRowsAreKept(t *testing.T) {
	site, dir := tenuretest.Start(t), t.TempDir()
	a := testkit.Write(t, dir, "a.txt", sales(day(20), day(20), 5, 5, 1))
	b := testkit.Write(t, dir, "b.gz", gzipped(t, sales(day(20), day(20), 7)))
	for _, step := range []struct {
		path, want string
		replaces   bool
	}{{a, "3|11", false}, {a, "3|11", false}, {b, "1|7", true}, {a, "3|11", true}} {
		testkit.Equal(t, "replaces", mustImport(t, site, step.path)[0].Replaces, step.replaces)
		site.Expect("select count(*), sum(units) from sales_report", step.want)
	}
	_, err := importFiles(t, site, ingest.ImportOptions{}, a, b)
	testkit.ErrorSays(t, err, "both the sales report of 2025-01-21")
}

func TestAFolderOfDailyAndLongerReports(t *testing.T) {
	site, dir := tenuretest.Start(t), t.TempDir()
	testkit.Write(t, dir, "S_D_85000000_20250119.txt", sales(day(18), day(18), 1))
	testkit.Write(t, dir, "S_D_86000000_20250119.txt", sales(day(18), day(18), 2)) // another vendor's
	testkit.Write(t, dir, "weeks/week.TSV", sales(day(12), day(18), 10))
	testkit.Write(t, dir, "month.txt.gz", gzipped(t, sales(day(0), day(30), 100)))
	testkit.Write(t, dir, "year.txt", sales(day(0), day(364), 1000))
	testkit.Write(t, dir, "._year.txt", "clutter")
	testkit.Write(t, dir, "notes.md", "clutter")
	testkit.Equal(t, "files", len(mustImport(t, site, dir)), 5)
	site.Expect("select report_date, vendor, units from sales_report order by units", "2025-01-19|85000000|1", "2025-01-19|86000000|2")
	site.Expect("select frequency, report_date, units from sales_period_report order by units", "WEEKLY|2025-01-19|10", "MONTHLY|2025-01-31|100", "YEARLY|2025-12-31|1000")
}
