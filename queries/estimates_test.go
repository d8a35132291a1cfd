package queries_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
)

const (
	eventHeader = "Event Date|Event|Quantity|Subscription Offer Name|Subscription Offer Type|Consecutive Paid Periods|Cancellation Reason|" +
		"Promotional Offer ID|Country|Device|Previous Subscription Apple ID|Subscription Apple ID|App Apple ID"
	subscriberHeader = "Event Date|Subscriber ID|Subscription Offer Name|Subscription Offer Type|Subscription Offer Duration|Customer Price|Refund|Purchase Date|Units|" +
		"Promotional Offer ID|Customer Currency|Developer Proceeds|Proceeds Currency|Subscription Apple ID|App Apple ID"
	redemptionHeader = "Date|Offer Reference Name|Offer Code|Territory|Redemptions|Subscription Apple ID|App Apple ID"
	salesHeader      = "Begin Date|End Date|SKU|Apple Identifier|Subscription|Units|Customer Price|Product Type Identifier|Developer Proceeds|Customer Currency|Currency of Proceeds|Parent Identifier"
)

// fullLines completes short lines from the right with the cells of tail, so that a story gives only what it is about.
func fullLines(header, tail string, lines ...string) []string {
	defaults, width := strings.Split(tail, "|"), strings.Count(header, "|")+1
	defaults = append(make([]string, width-len(defaults)), defaults...)
	full := []string{header}
	for _, line := range lines {
		cells := strings.Split(line, "|")
		full = append(full, strings.Join(append(cells, defaults[len(cells):]...), "|"))
	}
	return full
}

func importEvents(site *tenuretest.Site, date string, lines ...string) {
	site.Import("events_"+date+".txt", fullLines(eventHeader, "1|1234567890", lines...)...)
}

func importSales(site *tenuretest.Site, date string, lines ...string) {
	for i := range lines {
		lines[i] = date + "|" + date + "|" + lines[i]
	}
	site.Import("sales_"+date+".txt", fullLines(salesHeader, "IAY|7|USD|USD|APP", lines...)...)
}

func onDay(n int, options ...string) queries.Params {
	params := queries.Params{AsOf: day(n), Days: 30, Options: map[string]string{}}
	for pair := range slices.Chunk(options, 2) {
		params.Options[pair[0]] = pair[1]
	}
	return params
}

func TestEventNamesAreReadByGrammar(t *testing.T) {
	site := tenuretest.Start(t, "apps:", "event_names: {\"it's  NEW\": {class: conversion, offer: offer_code}, Crossgrade: {class: other}}\napps:")
	want := map[string][]string{
		"start -":                    {"Subscribe", "Subscribe with Contingent Price"},
		"start introductory":         {"Start Introductory Offer", "Start Free Trial", "Start  Introductory Price"},
		"start offer_code":           {"Start Offer Code"},
		"start opt_in":               {"Opt-In"},
		"start win_back":             {"Start Win-Back Offer"},
		"conversion introductory":    {"Paid Subscription from Introductory Offer", "Upgrade From Free Trial", "Crossgrade from Introductory Price"},
		"conversion offer_code":      {"Paid Subscription from Offer Code", "It's new"},
		"conversion win_back":        {"Paid Subscription from Win-Back Offer with Downgrade"},
		"offer_renewal introductory": {"Free Trial from Free Trial"},
		"offer_renewal offer_code":   {"Offer Code from Offer Code"},
		"move promotional":           {"Promotional Offer from Win-Back Offer"},
		"move offer_code":            {"Offer Code from Paid Subscription", "Offer Code from Introductory Offer"},
		"renewal -":                  {"Renew"},
		"cancel -":                   {"Cancel", "Cancelled from Billing Retry", "Canceled from Billing Grace Period", "Canceled After Renewal Extension"},
		"billing_retry -":            {"Billing Retry from Paid Subscription", "Billing Retry from Grace Period"},
		"billing_retry offer_code":   {"Billing Retry from Offer Code with Upgrade"},
		"grace offer_code":           {"Grace Period from Offer Code"},
		"recovery -":                 {"Renewal from Billing Retry", "Renewals from Grace Period", "Downgrade from Grace Period"},
		"recovery introductory":      {"Introductory Price Upgrade from Billing Retry"},
		"recovery offer_code":        {"Offer Code from Grace Period with Crossgrade"},
		"refund -":                   {"Refund"},
		"reactivation -":             {"Reactivate", "Reactivate with Upgrade"},
		"reactivation introductory":  {"Reactivate with Free Trial", "Reactivate with Crossgrade to Introductory Price"},
		"reactivation offer_code":    {"Reactivation to Offer Code with Downgrade"},
		"plan_change -":              {"Upgrade", "Downgrade"},
		"other -":                    {"Crossgrade"},
		"unknown -":                  {"Renewal Extended"},
	}
	var lines []string
	for _, names := range want {
		for _, name := range names {
			lines = append(lines, "2025-01-10|"+name+"|2")
		}
	}
	importEvents(site, "2025-01-10", lines...)
	got := site.SQL("select event, class || ' ' || coalesce(offer_kind, '-') from "+tenuretest.Report(t, "event-names", onDay(20))) + "\n"
	for meaning, names := range want {
		for _, name := range names {
			testkit.Says(t, "\n"+got, "\n"+name+"|"+meaning+"\n")
		}
	}
	testkit.Equal(t, "the first row", strings.HasPrefix(got, "Renewal Extended"), true)
	testkit.Says(t, tenuretest.Caveats(t, site.Server, "cancellations", onDay(20)), "2 events have unknown names", "Renewal Extended", "event_names")
	site.Expect("select count from data_status() where item = 'unknown event: Renewal Extended'", "2")
}

func TestTheWindowRate(t *testing.T) {
	site := tenuretest.Start(t)
	importSales(site, "2025-01-05", "monthly|1|New|1|10")
	importEvents(site, "2025-01-20",
		"2025-01-20|Start Offer Code|30|A|Free Trial|0||SPRING|US|iPhone",
		"2025-01-20|Reactivation to Offer Code|4|A|Free Trial|0||A|NA|iPad",
		"2025-01-20|Offer Code from Offer Code|50|A|Free Trial|0", // neither a redemption nor a conversion
		"2025-01-19|Paid Subscription from Offer Code|9|A|Free Trial|1",
		"2025-01-21|Upgrade from Offer Code|1|A|Free Trial|1|||||1|2", // onto another plan
		"2025-01-20|Renew|70|A|Free Trial|5",                          // the offer's columns outlive it
		"2025-01-20|Cancel|4|A|Free Trial|0|Canceled",
		"2025-01-20|Cancel|2|A|Free Trial|0|Billing issue",
		"2025-01-20|Cancel|8|A|Free Trial|3|CANCELED", // long after the offer
		"2025-01-20|Billing Retry from Offer Code|3|A|Free Trial|0",
		"2025-01-20|Grace Period from Offer Code|1|A|Free Trial|0",
		"2025-01-20|Billing Retry from Grace Period|1|A|Free Trial|0",           // the same failure
		"2025-01-20|Canceled from Billing Retry|3|A|Free Trial|0|Billing Issue", // likewise
		"2025-01-20|Renewal from Billing Retry|2|A|Free Trial|1",                // late
		"2025-01-20|Paid Subscription from Offer Code|5| |Free Trial|1",
		"2025-01-20|Paid Subscription from Introductory Offer|6| |Free Trial|1",
		"2025-01-20|Cancel|18| |Free Trial|0|Canceled",
		"2025-01-20|Start Promotional Offer|1|P|Pay as you go|0",
		"2025-01-20|Cancel|1|P|Pay as you go|0|Other",
		"2025-01-20|Paid Subscription from Offer Code|99|A|Free Trial|1||||||7|55", // another app
	)
	importEvents(site, "2025-01-01", "2025-01-01|Paid Subscription from Offer Code|99|A|Free Trial|1") // a day too early
	report := func(name string, options ...string) string { return tenuretest.Report(t, name, onDay(30, options...)) }

	const columns = "select offer, product_id, eligible, converted, conversion_rate, retrying, late_conversions, source, estimate, missing_days from "
	site.Expect(columns+report("offer-conversion"), "A|monthly|20|10|0.5|4|2|event-report|true|29", "(unattributed)|monthly|5|5|-|0|0|event-report|true|29")
	site.Expect(columns+report("offer-conversion", "by", "total"), "-|-|25|15|0.6|4|2|event-report|true|29")
	site.Expect("select offer, eligible, converted from "+report("offer-conversion", "kind", "introductory"), "-|24|6")
	site.Expect("select eligible, conversion_rate, source from "+report("offer-conversion", "by", "total", "source", "notifications"), "0|-|notifications")
	testkit.Says(t, tenuretest.Caveats(t, site.Server, "offer-conversion", onDay(30)), "estimates from the event report", "missing for 29", "name no offer")

	const campaigns = "select offer, redemptions, pending, converted, revenue from "
	site.Expect(campaigns+report("top-campaigns"), "A|34|-|10|-", "(unattributed)|0|-|5|-")
	site.Expect("select offer, custom_code, territory, device, redemptions, source from "+report("redemptions"), "A|SPRING|US|iPhone|30|event-report", "A|-|NA|iPad|4|event-report")
	site.Expect("select offer, offer_kind, reason, cancellations, during_offer from "+report("cancellations"),
		"-|introductory|Canceled|18|18", "A|offer_code|Canceled|12|4", "A|offer_code|Billing issue|5|5", "P|promotional|Other|1|1")

	// The redemption report takes the events' place; the two are never added.
	site.Import("codes.txt", fullLines(redemptionHeader, "1|1234567890", "2025-01-20|A|SPRING|US|31", "2025-01-20|A| |US|5", "2025-01-20|B| |DE|40")...)
	site.Expect(campaigns+report("top-campaigns"), "B|40|-|0|-", "A|36|-|10|-", "(unattributed)|0|-|5|-")
	site.Expect("select offer, custom_code, territory, redemptions from "+report("redemptions", "by", "code"), "B|-|-|40", "A|SPRING|-|31", "A|-|-|5")
	site.Expect("select offer, device, redemptions from "+report("redemptions", "by", "device"), "A|iPhone|30", "A|iPad|4")
	testkit.Says(t, tenuretest.Caveats(t, site.Server, "redemptions", onDay(30)), "the redemption report is missing for 29")
}

func TestTheCohortRate(t *testing.T) {
	site := tenuretest.Start(t)
	lines := []string{
		"2025-01-01|1|A|Free Trial|1 Month|0", "2025-02-01|1||||10", "2025-03-01|1||||10", // converts
		"2025-01-01|2|A|Free Trial|1 Month|0",                       // does not
		"2025-01-01|3|A|Free Trial|1 Month|0", "2025-04-02|3||||10", // pays on the 60th day
		"2025-01-01|4|A|Free Trial|1 Month|0", "2025-04-03|4||||10", // a day later
		"2025-01-01|5|A|Free Trial|1 Month|0", "2025-02-01|5||||10", "2025-02-05|5||||-4|Yes|2025-02-01|0", // converts, and gets part back
		"2024-12-01|6||||10", "2025-01-01|6|A|Free Trial|1 Month|0", "2025-01-09|6||||-10|Yes|2024-12-01|-1", // paid only before
		"2025-01-01|7|A|Free Trial|1 Month|0", "2025-02-01|7|P|Pay as you go|3 Months|5|||1|P", // moves to another offer
		"2025-04-01|8|A|Free Trial|1 Month|0",                                                                               // not due
		"2025-01-01|9|B|Pay as you go|2 Months|2", "2025-02-01|9|B|Pay as you go|2 Months|2", "2025-03-01|9||||10|||1||EUR", // no rate
	}
	byDay := map[string][]string{}
	for _, line := range lines {
		byDay[line[:10]] = append(byDay[line[:10]], line)
	}
	for date, lines := range byDay {
		site.Import("subscribers_"+date+".txt", fullLines(subscriberHeader, "1||USD|7|USD|1|1234567890", lines...)...)
	}
	params := queries.Params{AsOf: day(99), Days: 100} // 10 April
	site.Expect("select offer, product_id, eligible, converted, retrying, source, estimate from "+tenuretest.Report(t, "offer-conversion", params),
		"A|1|7|3|-|subscriber-report|true", "B|1|1|1|-|subscriber-report|true")
	site.Expect("select offer, redemptions, pending, eligible, converted, revenue, unconverted from "+tenuretest.Report(t, "top-campaigns", params),
		"A|8|1|7|3|51|-", "B|1|0|1|1|4|10 EUR")
	site.Expect("select offer, eligible, converted from "+tenuretest.Report(t, "offer-conversion", onDay(45)), "A|7|2")
	testkit.Says(t, tenuretest.Caveats(t, site.Server, "top-campaigns", params), "estimates from the subscriber report", "guessed: A; B; P", "missing for 92")

	site.Tell(site.Subscriber().Buy(day(0), monthly, code("N", 0)).Renew(standard))
	site.Expect("select offer, source, estimate from "+tenuretest.Report(t, "offer-conversion", params), "N|notifications|false")
}

func TestReconciliationNamesTheLikelyCause(t *testing.T) {
	site := tenuretest.Start(t)
	buy := func(on int) *sub { return site.Subscriber().Buy(day(on), monthly, standard) }
	date := func(on int) string { return day(on).Format("2006-01-02") }
	late := site.Subscriber().Buy(day(8).Add(19*60*60*1e9), monthly, standard) // 07:00 UTC on day 9 is still day 8 in California
	site.Tell(buy(2), buy(4), late, buy(11), buy(14), buy(17), buy(20), buy(23).Refund(day(26), 0, 40))
	for on, lines := range map[int][]string{
		0: {"monthly|1|New|1|10"}, 2: {"monthly|1|New|1|10"}, 4: {"monthly|1|New|3|10"}, 8: {"monthly|1|New|1|10"},
		11: {"other|9|New|0|0"}, 12: {"monthly|1|New|1|10"}, 23: {"monthly|1|New|1|10"}, 26: {"monthly|1|New|0|-4"},
	} {
		importSales(site, date(on), lines...)
	}
	importEvents(site, date(17), date(17)+"|Something New|1")
	importEvents(site, date(20), date(20)+"|Subscribe|1|||||||||77")
	site.Import(fmt.Sprintf("subscriptions_%s.txt", date(5)),
		"App Apple ID|Subscription Apple ID|Customer Price|Customer Currency|Developer Proceeds|Proceeds Currency|Active Standard Price Subscriptions|Free Trial Offer Code Subscriptions|Billing Retry|Subscribers",
		"1234567890|1|10|USD|7|USD|3|1|9|4")
	site.Expect("select day(day) - 1, product_id, measure, notifications, reports, difference, left(likely_cause, 30) from "+
		tenuretest.Report(t, "reconciliation", onDay(29))+" where measure <> 'actives' or reports is not null",
		"0|monthly|starts|0|1|-1|notifications had not begun to",
		"2|monthly|starts|1|1|0|-",
		"4|monthly|starts|1|3|-2|notifications are missing; run",
		"5|monthly|actives|2|4|-2|notifications are missing, or ",
		"8|monthly|starts|1|1|0|-",
		"11|monthly|starts|1|0|1|timing: the sources put it on ",
		"12|monthly|starts|0|1|-1|timing: the sources put it on ",
		"14|monthly|starts|1|-|-|the report of this day is miss",
		"17|monthly|starts|1|0|1|the report has unknown event n",
		"20|77|starts|0|1|-1|an Apple ID is not tied to its",
		"20|monthly|starts|1|0|1|an Apple ID is not tied to its",
		"23|monthly|starts|1|1|0|-",
		"26|monthly|refunds|1|1|0|-",
	)
}
