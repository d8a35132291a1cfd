// Package figure turns a report's result into what a reader sees: a chart, a heat map, a table and a headline. Pages and
// scheduled reports share it, so that they show the same. It rounds and arranges, and works out no metric.
package figure

import (
	"slices"
	"strings"

	"github.com/tenure/tenure/dashboards/internal/chart"
	"github.com/tenure/tenure/internal/table"
)

// A Plot says how to show a result. Its lists name columns.
type Plot struct {
	Kind chart.Kind // 0 for no chart
	// Label names a point, and Split a series. Together they name a row.
	Label, Split []string
	// Values are drawn; with several series, only the first is. That one is also the headline.
	Values []string
	// Shown are the columns of a short table. If empty, all are.
	Shown []string
	// Counts are those behind a rate: so many, of so many.
	Counts []string
	// Unsettled says why the latest values will still change. Such a report has no headline.
	Unsettled string
	// Level is true of a value that is read at a period's end, and so is whole even if the period is not.
	Level bool
	// Raw is true where Tenure does not know what the columns mean, and so must not take one for a rate.
	Raw bool
}

func overTime(kind chart.Kind, values, beside string) Plot {
	return Plot{Kind: kind, Label: Columns("period"), Split: Columns("segment"), Values: Columns(values), Shown: Columns("period segment " + values + " " + beside + " partial")}
}

// rateOverTime takes the columns beside the rate with its two counts first.
func rateOverTime(values, beside, unsettled string) Plot {
	plot := overTime(chart.Lines, values, beside)
	plot.Counts, plot.Unsettled = Columns(beside)[:2], unsettled
	return plot
}

func level(values, beside string) Plot {
	plot := overTime(chart.Lines, values, beside)
	plot.Level = true
	return plot
}

const (
	offer      = "offer product_id app_id"
	conversion = "conversion_rate rate_low rate_high"
)

var plots = map[string]Plot{
	"active-subscriptions": level("active_paid active_trials", ""),
	"mrr":                  level("mrr", "currency active_paid unpriced"),
	"mrr-movement":         overTime(chart.Bars, "new reactivated expansion contraction churn", "mrr_start mrr_end currency"),
	"churn":                rateOverTime("churn_rate voluntary_rate billing_rate", "churned active_at_start unconfirmed", ""),
	"billing-recovery":     rateOverTime("recovery_rate", "recovered failed retrying lost", "Apple retries for 60 days, so recent periods still rise."),
	"trial-conversion":     rateOverTime(conversion, "converted eligible retrying unconfirmed", ""),
	"conversion-trend":     rateOverTime(conversion, "converted eligible retrying unconfirmed", ""),
	"refund-rate":          rateOverTime("refund_rate", "refunded payments", "Refunds come late, so recent periods still rise."),
	"revenue":              overTime(chart.Bars, "revenue", "currency payments refunds unconverted"),
	"proceeds":             overTime(chart.Bars, "proceeds", "currency units missing_days unconverted"),

	"offer-conversion": {Kind: chart.Intervals, Label: Columns(offer), Values: Columns(conversion), Shown: Columns("offer product_id " + conversion + " converted eligible retrying unconfirmed source")},
	"top-campaigns":    {Kind: chart.Intervals, Label: Columns(offer), Values: Columns(conversion), Shown: Columns("offer product_id " + conversion + " redemptions pending converted eligible revenue currency unconverted source")},
	"win-back":         {Kind: chart.Intervals, Label: Columns(offer), Values: Columns(conversion), Shown: Columns("offer product_id status " + conversion + " audience redemptions pending converted eligible revenue currency unconverted")},
	"verdicts":         {Kind: chart.Intervals, Label: Columns("experiment variant app_id"), Values: Columns("lift lift_low lift_high"), Shown: Columns("experiment variant lift lift_low lift_high verdict days_to_go in_words")},
	"experiments": {
		Kind: chart.Rows, Label: Columns("experiment segment variant app_id"), Values: Columns("retention_rate"),
		Shown: Columns("experiment segment variant retention_rate retained mature pending unconfirmed lift lift_low lift_high verdict days_to_go revenue_per_subscriber currency"),
	},
	"win-back-audience": {Kind: chart.Rows, Label: Columns("product_id territory app_id"), Values: Columns("audience lapsed")},
	"cohort-retention":  {Kind: chart.Lines, Label: Columns("age"), Split: Columns("cohort segment plan_months"), Values: Columns("retention retention_low retention_high")},
	"lifetime-value":    {Kind: chart.Rows, Label: Columns("cohort segment"), Values: Columns("ltv"), Shown: Columns("cohort segment ltv currency subscribers pending paying ltv_per_paying revenue unconverted")},
	"decisions":         {Kind: chart.Rows, Label: Columns("day rule variant response_type fallback_reason app_id"), Values: Columns("requests")},
	"reconciliation":    {Label: Columns("day product_id measure app_id"), Values: Columns("difference")},

	"alerts": {Shown: Columns("kind message")}, "snapshots": {}, "sources": {}, "deliveries": {},
}

// For returns the plot of a named report. For one that has none, such as a team's own, the columns that are not numbers
// name the rows, and the first number is drawn.
func For(report string, r *table.Result) Plot {
	if plot, known := plots[report]; known {
		return plot
	}
	plot := Plot{Kind: chart.Rows, Raw: true}
	for _, column := range r.Columns {
		if !column.Kind.Numeric() || column.Name == "app_id" {
			plot.Label = append(plot.Label, column.Name)
		} else if plot.Values == nil {
			plot.Values = []string{column.Name}
		}
	}
	if len(plot.Label) == 1 && r.Columns[0].Type == "DATE" {
		plot.Kind = chart.Lines
	}
	return plot
}

// Columns splits names at spaces.
func Columns(names string) []string { return strings.Fields(names) }

// present keeps those of the names that the result has.
func present(r *table.Result, names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !slices.Contains(r.Names(), name) })
}
