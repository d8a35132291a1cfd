package queries_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/queries"
)

func TestSampleSizesAndWelch(t *testing.T) {
	site := tenuretest.Start(t)
	// The first is the example of R's power.prop.test, 76.7.
	site.Expect("select arm_size(0.5, 0.75, 1, power := 0.9), arm_size(0.3, 0.35, 1), arm_size(0.3, 0.33, 1), arm_size(0.3, 0.33, 2), arm_size(0.3, 0.314, 1), arm_size(0.017, 0.031, 1)",
		"77|1377|3763|4557|17039|1875")
	site.Expect("from experiment_plan(0.3, 0.03, 3, 500, 30)", "4557|7747|77")
	welch := func(a, b string) string {
		return fmt.Sprintf(`select round(list_avg(a) - list_avg(b) + side * welch_margin(list_var_samp(a), len(a), list_var_samp(b), len(b), 1), 4)
			from (select %s as a, %s as b), (values (-1), (1)) as t(side) order by side`, a, b)
	}
	// Student's sleep data of 1908, unpaired.
	site.Expect(welch("[0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2]", "[1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]"), "-3.3655", "0.2055")
	site.Expect(welch("repeat([4.99], 200) || repeat([9.99], 200) || repeat([0.0], 600)", "repeat([9.99], 300) || repeat([0.0], 700)"), "-0.378", "0.376")
}

// Each subscriber's outcome is drawn from a hash, so the runs are the same every time. A run is false if any day's
// reading gives any variant a verdict. The plain z-test is there to show that the simulation can fail.
func TestNoEffectRarelyGetsAVerdictHoweverOftenItIsRead(t *testing.T) {
	site := tenuretest.Start(t)
	for _, c := range []struct {
		name                           string
		rate, tau                      float64
		control, variant, variantCount int
	}{
		{"the usual case", 0.3, 0.03, 100, 100, 1},
		{"a small holdout and a rare outcome", 0.02, 0.03, 20, 180, 1},
		{"three variants", 0.5, 0.1, 50, 50, 3},
	} {
		var ours, plain float64
		_, err := fmt.Sscanf(site.SQL(fmt.Sprintf(`
			with daily as (
				select run, day, arm, count(*) as n, count(*) filter (hash(concat_ws(' ', run, day, arm, i)) %% 10000 < %[1]g * 10000) as x
				from range(600) as r(run), range(90) as d(day),
					(select arm, unnest(range(if(arm = 0, %[3]d, %[4]d))) as i from range(%[5]d + 1) as a(arm))
				group by all
			), so_far as (
				select run, day, arm, sum(n) over w as n, sum(x) over w as x from daily window w as (partition by run, arm order by day)
			), runs as (
				select run, bool_or(lift_verdict(v.x, v.n, c.x, c.n, %[2]g, %[5]d) <> 'undecided') as ours,
					bool_or(least(v.n, c.n) >= 100 and abs(v.x / v.n - c.x / c.n) > 1.96 * sqrt(lift_variance(v.x, v.n, c.x, c.n))) as plain
				from so_far as v join so_far as c using (run, day) where v.arm > 0 and c.arm = 0 group by run
			)
			select avg(ours::integer), avg(plain::integer) from runs`, c.rate, c.tau, c.control, c.variant, c.variantCount)), "%g|%g", &ours, &plain)
		testkit.NoError(t, err)
		t.Logf("%s: %.1f%% false verdicts, against %.1f%% for a z-test", c.name, 100*ours, 100*plain)
		testkit.Equal(t, c.name, ours <= 0.05 && plain > 0.1, true)
	}
}

func TestDaysToGoAndSegments(t *testing.T) {
	site := tenuretest.Start(t)
	// Without mature controls the size is that for 50% against 80%: 39 for one reading, and 67 for daily ones.
	experiment := &event.Experiment{Name: "e", MinEffect: 0.3, Variants: []event.Variant{{Name: "control", Weight: 1, Control: true}, {Name: "v", Weight: 1}}}
	testkit.NoError(t, stream.Publish(t.Context(), site.Stream, production.SnapshotSubject(),
		event.Snapshot{Scope: production, Number: 1, PublishedAt: 1, Rules: []event.Rule{{Experiment: experiment}}}))
	var decisions []event.Decision
	for on := range 25 { // three a day in each arm
		for i := range 6 {
			d := decision(fmt.Sprint(on, "-", i), "e", experiment.Variants[i%2].Name, day(on))
			d.Locale, d.LatencyMicros = []string{"en-US", "en-US", "de-DE"}[i/2], int64(1000*(i+1))
			if i%2 == 0 {
				d.ResponseType, d.FallbackReason = event.ResponseFallback, event.FallbackControl
			}
			decisions = append(decisions, d)
		}
	}
	testkit.NoError(t, stream.PublishAll(t.Context(), site.Stream, event.DecisionSubject, decisions))
	for asOf, days := range map[int]int{
		14: 38, // 45 are in; 22 more take 7.3 days, and then 30 to mature
		24: 28, // the 67th came on day 22
	} {
		site.Expect("select sample_size, days_to_go from "+tenuretest.Report(t, "experiments", queries.Params{AsOf: day(asOf)}), "67|-", "67|"+strconv.Itoa(days))
	}
	site.Expect("select segment, variant, subscribers, verdict from "+tenuretest.Report(t, "experiments", onDay(24, "by", "locale")),
		"de-DE|control|25|-", "de-DE|v|25|-", "en-US|control|50|-", "en-US|v|50|-")
	site.Expect("select distinct segment from "+tenuretest.Report(t, "experiments", onDay(24, "by", "product")), "monthly")

	params := queries.Params{AsOf: day(24), Days: 10}
	site.Expect("select response_type, fallback_reason, requests, share, p50_ms, p99_ms from "+tenuretest.Report(t, "decisions", params),
		"fallback|control|30|0.5|3|5", "message|-|30|0.5|4|6")
	params.Options = map[string]string{"by": "day"}
	site.Expect("select count(*), min(day), min(requests), max(fallbacks) from "+tenuretest.Report(t, "decisions", params), "10|2025-01-16|6|3")
}
