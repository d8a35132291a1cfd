package queries

import "github.com/tenure/tenure/internal/apple"

// choice makes an option whose default is its first choice.
func choice(name, parameter, help string, choices ...string) Option {
	return Option{Name: name, Help: help, Default: choices[0], Choices: choices, parameter: parameter}
}

func months(name, parameter, help, fallback string) Option {
	return Option{Name: name, Help: help, Default: fallback, parameter: parameter, unit: "months"}
}

// Reports lists the named reports.
func Reports() []Report {
	kind := Option{Name: "kind", Help: "the kind of offer", Default: "offer_code", Choices: apple.OfferKinds, parameter: "kind"}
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
				{Name: "horizon", Help: "days after the first request at which retention is measured", Default: "30", parameter: "horizon", unit: "days", least: 1},
				choice("by", "split", "a row per variant, or also per product or locale of the first request", "variant", "product", "locale"),
			},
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
			Name: "decisions", macro: "decision_summary", caveats: "loader_caveats()", Windowed: true,
			Summary: "Realtime requests: volume, kinds of answer, reasons for the fallback, and latency",
			Options: []Option{choice("by", "split", "what to count by", "answer", "rule", "day", "total")},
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
