package queries

import (
	"slices"

	"github.com/tenure/tenure/internal/apple"
)

// choice makes an option whose default is its first choice.
func choice(name, parameter, help string, choices ...string) Option {
	return Option{Name: name, Help: help, Default: choices[0], Choices: choices, parameter: parameter}
}

func months(name, parameter, help, fallback string) Option {
	return Option{Name: name, Help: help, Default: fallback, parameter: parameter, unit: "months"}
}

var kind = Option{Name: "kind", Help: "the kind of offer", Default: "offer_code", Choices: apple.OfferKinds, parameter: "kind"}

var horizon = Option{Name: "horizon", Help: "days after the first request at which retention is measured", Default: "30", parameter: "horizon", unit: "days", least: 1}

// Reports lists the named reports.
func Reports() []Report {
	return slices.Concat(offerReports(), seriesReports(), healthReports())
}

func offerReports() []Report {
	source := choice("source", "origin", "what to count from; auto is the first that has data", "auto", "notifications", "subscriber-report", "event-report")
	const offerCaveats = "offer_caveats($as_of, $days, $env, $app, $kind, $origin)"
	return []Report{
		{
			Name: "offer-conversion", macro: "offer_conversion", caveats: offerCaveats, Windowed: true,
			Summary: "Of the offers that ended in the window, how many went on to the standard price",
			Options: []Option{kind, source, choice("by", "split", "a row per offer, or one in all", "offer", "total")},
		},
		{
			Name: "top-campaigns", macro: "top_campaigns", caveats: offerCaveats, Windowed: true,
			Summary: "The offers redeemed in the window, with their conversion and revenue",
			Options: []Option{kind, source, choice("sort", "sort", "what to rank by", "redemptions", "conversion", "revenue")},
		},
		{
			Name: "experiments", macro: "experiments", caveats: "experiment_caveats($as_of, $env, $app)",
			Summary: "How each variant of each retention experiment compares with its control",
			Options: []Option{
				horizon,
				choice("by", "split", "a row per variant, or also per product or locale of the first request", "variant", "product", "locale"),
			},
		},
		{
			Name: "verdicts", macro: "verdicts", caveats: "experiment_caveats($as_of, $env, $app)",
			Summary: "Each variant's lift, with the verdict in plain words",
			Options: []Option{horizon},
		},
		{
			Name: "win-back", macro: "win_back", caveats: "offer_caveats($as_of, $days, $env, $app, 'win_back', $origin)", Windowed: true,
			Summary: "Each win-back offer's audience, redemptions, conversion and revenue",
			Options: []Option{source},
		},
		{
			Name: "win-back-audience", macro: "win_back_audience", caveats: "audience_caveats($as_of, $env, $app)",
			Summary: "How many lapsed customers an eligibility rule would reach, at least",
			Options: []Option{
				months("paid-months", "paid", "months that a customer must have paid for", "1"),
				months("lapsed-min", "lapsed_from", "the fewest months since the subscription ended", "1"),
				months("lapsed-max", "lapsed_to", "the most", "24"),
				months("wait-months", "wait", "months since a customer's last win-back offer", "0"),
				choice("by", "split", "a row per product, or also per territory", "product", "territory"),
			},
		},
		{
			Name: "redemptions", macro: "redemption_counts", caveats: "redemption_caveats($as_of, $days, $env, $app, $kind, $split)", Windowed: true,
			Summary: "Redemptions in Apple's reports, by offer, custom code, territory and device",
			Options: []Option{kind, choice("by", "split", "what to split each offer by", "all", "offer", "code", "territory", "device")},
		},
		{
			Name: "cancellations", macro: "cancellations", caveats: "report_caveats($as_of, $days, $env, $app, 'event')", Windowed: true,
			Summary: "Cancellations in Apple's event report, by offer and reason",
		},
	}
}

// seriesReports have a row for each period and segment.
func seriesReports() []Report {
	period := choice("period", "grain", "the length of each period, in UTC", "day", "week", "month")
	by := choice("by", "split", "what to split by", "total", "product", "country", "offer", "offer-kind", "app")
	series := func(name, macro, summary string, options ...Option) Report {
		return Report{Name: name, macro: macro, Summary: summary, Windowed: true, caveats: "series_caveats($as_of, $days, $env, $app)", Options: options}
	}
	proceeds := series("proceeds", "proceeds", "What Apple owes you, from the sales report", period, choice("by", "split", by.Help, "total", "product", "country", "app"))
	proceeds.caveats = "proceeds_caveats($as_of, $days, $env, $app)"
	cohortPeriod := choice("period", "grain", "the length of a cohort, and the unit of age", "month", "week", "day")
	cohorts := choice("cohorts", "cohorts", "each period's apart, or all of the window's as one", "each", "pooled")
	return []Report{
		series("active-subscriptions", "active_subscriptions", "Active paid subscriptions and trials", period, by),
		series("mrr", "mrr", "Monthly recurring revenue", period, by),
		series("mrr-movement", "mrr_movement", "What changed MRR: new, reactivated, expansion, contraction and churn", period, by),
		series("churn", "churn", "Paying subscriptions lost, voluntarily and by billing failure", period, by),
		series("billing-recovery", "billing_recovery", "Failed renewals, and how many Apple recovered", period, by),
		series("trial-conversion", "trial_conversion", "Free trials that went on to a payment", period, by),
		series("conversion-trend", "conversion_trend", "Offer conversion over time", period, by, kind),
		series("refund-rate", "refund_rate", "Payments that were refunded", period, by),
		series("revenue", "revenue", "What customers paid, less refunds", period, by),
		proceeds,
		series("cohort-retention", "cohort_retention", "The share of each cohort that is still subscribed, by age", cohortPeriod, by, cohorts),
		series("lifetime-value", "lifetime_value", "What each cohort or campaign has paid per subscriber", cohortPeriod, by, cohorts,
			Option{Name: "horizon", Help: "count only each subscriber's first so many days; 0 for all", Default: "0", parameter: "horizon", unit: "days"}),
	}
}

func healthReports() []Report {
	return []Report{
		{
			Name: "decisions", macro: "decision_summary", caveats: "loader_caveats()", Windowed: true,
			Summary: "Realtime requests: volume, kinds of answer, reasons for the fallback, and latency",
			Options: []Option{choice("by", "split", "what to count by", "answer", "rule", "day", "total")},
		},
		{Name: "snapshots", macro: "snapshot_history", Summary: "The retention snapshots, and the requests that each has answered"},
		{Name: "alerts", macro: "alerts", Summary: "What needs attention now"},
		{Name: "sources", macro: "data_status", unscoped: true, Summary: "How much each source has brought, and how recently"},
		{Name: "deliveries", macro: "last_deliveries", unscoped: true, Summary: "The last delivery of each scheduled report"},
		{
			Name: "event-names", macro: "event_names", Windowed: true,
			Summary: "How each name in Apple's event report is understood, unknown ones first",
		},
		{
			Name: "reconciliation", macro: "reconciliation", caveats: "loader_caveats()", Windowed: true,
			Summary: "Notifications beside Apple's reports, by Pacific day and product, with the likely cause of each difference",
			Options: []Option{choice("show", "shown", "which rows", "all", "differences")},
		},
	}
}
