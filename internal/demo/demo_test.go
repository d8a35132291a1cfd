package demo

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
)

func options(t *testing.T, seed uint64, subscribers int) Options {
	return Options{Dir: t.TempDir(), Seed: seed, Subscribers: subscribers, Progress: func(string, int, int) {}, Log: slog.New(slog.DiscardHandler)}
}

func run(t *testing.T, options Options) *Demo {
	t.Helper()
	d, err := Run(t.Context(), options)
	testkit.NoError(t, err)
	t.Cleanup(func() { testkit.NoError(t, d.Close()) })
	return d
}

func lines[V any](rows map[string]V, format func(V) string) string {
	var text []string
	for _, name := range slices.Sorted(maps.Keys(rows)) {
		text = append(text, name+"|"+format(rows[name]))
	}
	return strings.Join(text, "\n")
}

// differences compares the three results with the simulator's own count, over several windows and horizons.
func differences(t *testing.T, d *Demo) (found []string) {
	t.Helper()
	compare := func(name, columns string, params queries.Params, want string) {
		params.AsOf = d.End
		if got := tenuretest.Text(t, d.Server, "select "+columns+" from "+tenuretest.Report(t, name, params)+" order by 1"); got != want {
			found = append(found, fmt.Sprintf("%s %+v:\n%s\nbut the simulator knows\n%s", name, params, got, want))
		}
	}
	for _, days := range []int{30, 400} {
		compare("offer-conversion", "offer, eligible, converted, retrying, moved, unconfirmed", queries.Params{Days: days},
			lines(d.Truth.Ended(days), func(o Outcomes) string {
				return fmt.Sprintf("%d|%d|%d|%d|0", o.Eligible, o.Converted, o.Retrying, o.Moved)
			}))
		compare("top-campaigns", "offer, redemptions, pending, eligible, converted, revenue, unconverted", queries.Params{Days: days},
			lines(d.Truth.Begun(apple.OfferCode, days), func(o Outcomes) string {
				return fmt.Sprintf("%d|%d|%d|%d|%s|-", o.Redemptions, o.Pending, o.Eligible, o.Converted, decimal.New(o.Revenue, -3))
			}))
	}
	compare("win-back", "offer, redemptions, pending, eligible, converted, revenue", queries.Params{Days: 120},
		lines(d.Truth.Begun(apple.WinBackOffer, 120), func(o Outcomes) string {
			return fmt.Sprintf("%d|%d|%d|%d|%s", o.Redemptions, o.Pending, o.Eligible, o.Converted, decimal.New(o.Revenue, -3))
		}))
	for _, horizon := range []int{1, 30} {
		compare("experiments", "variant, subscribers, mature, retained, unconfirmed, offers_accepted, plan_switches, revenue_per_subscriber",
			queries.Params{Options: map[string]string{"horizon": fmt.Sprint(horizon)}},
			lines(d.Truth.Arms(horizon), func(a Arm) string {
				return fmt.Sprintf("%d|%d|%d|0|%d|%d|%s", a.Subscribers, a.Mature, a.Retained, a.Accepted, a.Switched,
					decimal.New(a.Revenue, -3).Div(decimal.New(a.Mature, 0)).Round(4))
			}))
	}
	return found
}

func TestTheResultsAreWhatTheSimulatorKnowsHappened(t *testing.T) {
	t.Parallel()
	d := run(t, options(t, 1, 3000))
	for _, difference := range differences(t, d) {
		t.Error(difference)
	}
	sql := func(sql string) string { return tenuretest.Text(t, d.Server, sql) }
	testkit.Equal(t, "the verdict on a real effect",
		sql("select verdict from "+tenuretest.Report(t, "experiments", queries.Params{AsOf: d.End})+" where not control"), "better")
	testkit.Equal(t, "states that occur",
		sql(fmt.Sprintf("select string_agg(distinct state, ' ' order by state) from redemptions(epoch_ms(%d), 'Production', null)", d.End.UnixMilli())),
		"converted lapsed moved retrying running")
	testkit.Equal(t, "the funnel", sql("select offer, codes_made, codes_handed_out from "+tenuretest.Report(t, "top-campaigns", queries.Params{AsOf: d.End, Days: 120})+" where codes_made > 0"),
		fmt.Sprint("Students|1500|", d.Truth.HandedOut(120)))
	testkit.Equal(t, "reports that arrived", sql("select count(distinct report) from report_days where state = 'loaded'"), "6")
	testkit.Equal(t, "differences from Apple's reports", sql("from "+reconciliation(t, d)+" where difference is distinct from 0"), "")
	testkit.Equal(t, "measures compared", sql("select count(distinct measure), count(distinct day) >= 170 from "+reconciliation(t, d)+" where reports > 0"), "5|true")
	testkit.Equal(t, "caveats", tenuretest.Caveats(t, d.Server, "offer-conversion", queries.Params{AsOf: d.End, Days: 120}), "")
	testkit.Equal(t, "events set aside", sql("select count(*) from set_aside"), "0")
}

func reconciliation(t *testing.T, d *Demo) string {
	t.Helper()
	return tenuretest.Report(t, "reconciliation", queries.Params{AsOf: d.LastReportDay(), Days: simulatedDays - 1})
}

func TestWithheldNotificationsShowAsAGapUntilBackfill(t *testing.T) {
	t.Parallel()
	o := options(t, 2, 400)
	o.Withheld = 0.1
	d := run(t, o)
	sql := func(sql string) string { return tenuretest.Text(t, d.Server, sql) }
	caveats := func() string {
		return tenuretest.Caveats(t, d.Server, "top-campaigns", queries.Params{AsOf: d.End, Days: 120}) + tenuretest.Caveats(t, d.Server, "experiments", queries.Params{AsOf: d.End})
	}
	testkit.Equal(t, "the gap and its usual cause", sql("select sum(difference) < -20, mode(likely_cause) from "+reconciliation(t, d)+" where measure in ('starts', 'renewals')"),
		"true|notifications are missing; run backfill")
	testkit.Equal(t, "results that say so", strings.Count(caveats(), "notifications seem to be missing"), 2)
	testkit.Equal(t, "the results are off", len(differences(t, d)) > 0, true)

	r, err := d.Server.Repairer(t.Context(), d.Server.Config.Apps[0], apple.Production)
	testkit.NoError(t, err)
	testkit.NoError(t, r.Backfill(t.Context(), time.Time{}))
	testkit.Equal(t, "about a tenth were new", r.New > r.Read/15 && r.New < r.Read/7, true)
	for _, difference := range differences(t, d) {
		t.Error(difference)
	}
	testkit.Equal(t, "differences from Apple's reports", sql("from "+reconciliation(t, d)+" where difference is distinct from 0"), "")
	testkit.Equal(t, "caveats", caveats(), "")
	earlyInADay := d.End.AddDate(0, 0, -20).Truncate(24 * time.Hour).Add(9 * time.Hour)
	testkit.Equal(t, "caveats on a past result", tenuretest.Caveats(t, d.Server, "top-campaigns", queries.Params{AsOf: earlyInADay, Days: 30}), "")
}

func TestTheDemoRepeatsFromItsSeedAndReplacesOnlyItself(t *testing.T) {
	t.Parallel()
	o := options(t, 7, 40)
	var results []string
	for range 2 {
		d, err := Run(t.Context(), o)
		testkit.NoError(t, err)
		results = append(results, tenuretest.Text(t, d.Server, "select count(*), sum(hash(t)) from transactions as t"))
		_, err = Run(t.Context(), o)
		testkit.ErrorSays(t, err, "another tenure command")
		testkit.NoError(t, d.Close())
	}
	testkit.Equal(t, "the second run", results[1], results[0])

	other := options(t, 7, 40)
	path := testkit.Write(t, other.Dir, "data/tenure.json", "precious")
	_, err := Run(t.Context(), other)
	testkit.ErrorSays(t, err, "did not make", "--dir")
	testkit.Equal(t, "the real folder", testkit.Read(t, path), "precious")
}
