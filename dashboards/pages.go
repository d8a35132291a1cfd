package dashboards

import (
	"slices"

	"github.com/tenure/tenure/dashboards/internal/chart"
	"github.com/tenure/tenure/dashboards/internal/figure"
	"github.com/tenure/tenure/queries"
)

// A page is a set of panels under one set of filters.
type page struct {
	path, title, about string
	days               int // of the window, unless the URL has dates
	// options are offered in the form, and go to each panel whose report has them.
	options []queries.Option
	panels  []panel
}

// A panel shows one named report.
type panel struct {
	title, report string
	// fixed are options that the form does not change.
	fixed map[string]string
	// plot replaces the report's usual one.
	plot *figure.Plot
	// empty says what to do if there are no rows.
	empty string
	// A wide panel takes the whole width and has its table open. A current one ignores the dates.
	wide, current, heatMap bool
}

func (p page) pattern() string {
	if p.path == "/" {
		return "/{$}"
	}
	return p.path
}

// optionOf borrows a report's option, with another default.
func optionOf(report, name, fallback string) queries.Option {
	found, _ := queries.FindReport(report, "") // a name that is wrong panics below, at the start of any test
	option := found.Options[slices.IndexFunc(found.Options, func(o queries.Option) bool { return o.Name == name })]
	option.Default = fallback
	return option
}

const (
	noSubscriptions = "No subscriptions in this window. Give Apple this server's /apple/notifications URL, then run `tenure backfill` for the last 180 days."
	noRedemptions   = "No such offer has run its course in this window. Widen the dates, or create one with `tenure codes create`."
	noRequests      = "Apple made no realtime call in this window. `tenure doctor` lists the steps that are left before it does."
	noExperiments   = "No experiment has been published. Add one to a rule in the retention file, and run `tenure retention publish`."
	noCohorts       = "Nobody began to pay in this window. Widen the dates, or run `tenure backfill --ids` to read whole histories."
	noWinBack       = "No win-back offer is in the catalog or was redeemed. Create one with `tenure winback create`, or run `tenure catalog sync`."
)

var (
	weekly = optionOf("mrr", "period", "week")
	split  = optionOf("mrr", "by", "total")
	byDay  = map[string]string{"by": "day"}
)

func daily(values string) *figure.Plot {
	return &figure.Plot{Kind: chart.Lines, Label: []string{"day"}, Split: []string{"app_id"}, Values: figure.Columns(values), Shown: figure.Columns("day " + values)}
}

var pages = []page{
	{
		path: "/", title: "Overview", about: "Subscribers, recurring revenue and what moves it.", days: 90, options: []queries.Option{weekly, split},
		panels: []panel{
			{title: "Monthly recurring revenue", report: "mrr", empty: noSubscriptions},
			{title: "Active subscriptions", report: "active-subscriptions", empty: noSubscriptions},
			{title: "MRR movement", report: "mrr-movement", empty: noSubscriptions},
			{title: "Churn", report: "churn", empty: noSubscriptions},
		},
	},
	{
		path: "/revenue", title: "Revenue", about: "What customers paid, what came back, and what Apple owes.", days: 90, options: []queries.Option{weekly, split},
		panels: []panel{
			{title: "Revenue", report: "revenue", empty: noSubscriptions},
			{title: "Proceeds", report: "proceeds", empty: "No sales report covers this window. Add a connect section to the configuration and run `tenure fetch`."},
			{title: "Refund rate", report: "refund-rate", empty: noSubscriptions},
			{title: "Billing recovery", report: "billing-recovery", empty: "No renewal failed in this window. Widen the dates to see earlier ones."},
			{title: "Trial conversion", report: "trial-conversion", empty: "No free trial ended in this window. Widen the dates to see earlier ones."},
		},
	},
	{
		path: "/offer-codes", title: "Offer codes", about: "Which campaigns turn into paying subscribers.", days: 90,
		options: []queries.Option{weekly, optionOf("top-campaigns", "kind", "offer_code")},
		panels: []panel{
			{title: "Conversion over time", report: "conversion-trend", empty: noRedemptions},
			{title: "Conversion of offers that ended", report: "offer-conversion", empty: noRedemptions},
			{title: "Campaigns redeemed in the window", report: "top-campaigns", wide: true, empty: noRedemptions},
			{title: "Funnel", report: "top-campaigns", wide: true, empty: noRedemptions, plot: &figure.Plot{
				Kind: chart.Rows, Label: figure.Columns("offer product_id app_id"), Values: figure.Columns("codes_made codes_handed_out redemptions converted"),
				Shown: figure.Columns("offer product_id codes_made codes_handed_out redemptions pending converted"),
			}},
		},
	},
	{
		path: "/win-back", title: "Win-back", about: "Offers to lapsed customers: whom they reach and what they earn.", days: 90, options: []queries.Option{weekly},
		panels: []panel{
			{title: "Offers", report: "win-back", wide: true, empty: noWinBack},
			{title: "Conversion over time", report: "conversion-trend", fixed: map[string]string{"kind": "win_back"}, empty: "No win-back offer has run its course in this window. Widen the dates."},
			{title: "Lapsed customers", report: "win-back-audience", empty: "No eligibility report is loaded. Run `tenure fetch`."},
		},
	},
	{
		path: "/experiments", title: "Experiments", about: "Each experiment's whole run up to the last date; the first date has no effect here.", days: 90,
		options: []queries.Option{optionOf("experiments", "horizon", "30")},
		panels: []panel{
			{title: "Lift over the control", report: "verdicts", wide: true, empty: noExperiments},
			{title: "Variants", report: "experiments", wide: true, empty: noExperiments},
		},
	},
	{
		path: "/cohorts", title: "Cohorts", about: "How long subscribers stay, and what they pay.", days: 365,
		options: []queries.Option{optionOf("cohort-retention", "period", "month"), split},
		panels: []panel{
			{title: "Retention by cohort", report: "cohort-retention", wide: true, heatMap: true, empty: noCohorts},
			{title: "All cohorts as one", report: "cohort-retention", fixed: map[string]string{"cohorts": "pooled"}, empty: noCohorts},
			{title: "Realized lifetime value by campaign", report: "lifetime-value", fixed: map[string]string{"cohorts": "pooled", "by": "offer"}, empty: noCohorts},
			{title: "Realized lifetime value by cohort", report: "lifetime-value", wide: true, empty: noCohorts},
		},
	},
	{
		path: runtimePath, title: "Runtime", about: "Apple's realtime calls, and how they were answered.", days: 30,
		panels: []panel{
			{title: "Requests and fallbacks", report: "decisions", fixed: byDay, plot: daily("requests fallbacks"), empty: noRequests},
			{title: "Latency", report: "decisions", fixed: byDay, plot: daily("p99_ms p95_ms p50_ms"), empty: noRequests},
			{title: "Answers, and reasons for the fallback", report: "decisions", wide: true, empty: noRequests},
			{title: "Snapshots", report: "snapshots", wide: true, current: true, empty: "Nothing is published. Start with `tenure retention init`."},
		},
	},
	{
		path: healthPath, title: "Data health", about: "What Tenure has, what it lacks, and where it differs from Apple's reports.", days: 14,
		options: []queries.Option{optionOf("reconciliation", "show", "differences")},
		panels: []panel{
			{title: "Alerts", report: "alerts", wide: true, empty: "Nothing needs attention."},
			{title: "Reconciliation", report: "reconciliation", wide: true, empty: "No differences on the days that Apple's reports cover. Show all to see which days those are; if none, run `tenure fetch`."},
			{title: "Sources", report: "sources", wide: true},
			{title: "Scheduled reports", report: "deliveries", wide: true, empty: "Nothing has been sent yet. `tenure schedule list` shows what is planned."},
		},
	},
}

// These two pages also show something that does not come from the warehouse.
const (
	runtimePath = "/runtime"
	healthPath  = "/health"
)
