package queries_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
)

var (
	premium = fakeapple.Product{ID: "premium", AppleID: 3, Length: thirty, Price: 20_000}
	weekly  = fakeapple.Product{ID: "weekly", AppleID: 4, Length: fakeapple.Length{Days: 7}, Price: 2_000}
)

// quarter is a report of January to March 2025, by month unless the options, in pairs, say otherwise.
func quarter(t testing.TB, name string, options ...string) string {
	t.Helper()
	params := queries.Params{AsOf: time.Date(2025, 3, 31, 23, 59, 59, 999e6, time.UTC), Days: 90, Options: map[string]string{"period": "month"}}
	for i := 0; i < len(options); i += 2 {
		params.Options[options[i]] = options[i+1]
	}
	return tenuretest.Report(t, name, params)
}

// February starts on day 31, and March on day 59.
func TestAQuarterOfSubscribers(t *testing.T) {
	site := tenuretest.Start(t)
	relative := site.Subscriber()
	relative.FamilyShared = true
	site.Tell(
		site.Subscriber().Buy(day(0), monthly, standard).Renew(standard).Renew(standard),                       // A pays 10 throughout
		site.Subscriber().Buy(day(2), monthly, intro).Renew(standard).Renew(standard).Cancel(day(45)).Expire(), // B pays from day 9, leaves on day 69
		site.Subscriber().Buy(day(3), monthly, intro).Cancel(day(5)).Expire(),                                  // C never pays
		site.Subscriber().Buy(day(4), monthly, standard).Upgrade(day(33), premium).Renew(standard),             // D pays 10, then 20
		site.Subscriber().Buy(day(5), monthly, code("Spring", 4_000)).Renew(standard).Renew(promo),             // E pays 4, 10, 5
		site.Subscriber().Buy(day(6), monthly, standard).FailToRenew(0).Recover(day(61), standard),             // F is away from day 36 to 61
		site.Subscriber().Buy(day(7), monthly, standard).FailToRenew(30).EndGrace(),                            // G is in grace from day 37 to 67
		site.Subscriber().Buy(day(10), yearly, standard).Cancel(day(20)),                                       // H has cancelled, at 80 / 12 a month
		site.Subscriber().Buy(day(40), monthly, standard).Refund(day(42), 0, 100),                              // I is refunded
		site.Subscriber().Buy(day(85), weekly, standard),                                                       // J pays 2 a week, so 8 a month
		site.Subscriber().Buy(day(87), monthly, intro),                                                         // K is on trial at the end
		relative.Buy(day(0), yearly, standard),
	)
	expect := func(columns, report string, rows ...string) {
		t.Helper()
		site.Expect("select "+columns+" from "+report, rows...)
	}
	expect("period, active_paid, active_trials, partial", quarter(t, "active-subscriptions"), "2025-01-01|7|0|false", "2025-02-01|6|0|false", "2025-03-01|6|1|false")
	expect("active_paid, active_trials", quarter(t, "active-subscriptions", "period", "day")+" where period = '2025-01-05'", "2|2")
	expect("period, active_paid", quarter(t, "active-subscriptions", "period", "week")+" limit 2", "2024-12-30|2", "2025-01-06|7")
	expect("mrr", quarter(t, "mrr"), "60.6667", "66.6667", "59.6667")
	const inMarch = " where period = '2025-03-01'"
	expect("segment, mrr", quarter(t, "mrr", "by", "product")+inMarch, "monthly|25", "premium|20", "weekly|8", "yearly|6.6667")
	expect("segment, mrr", quarter(t, "mrr", "by", "country")+inMarch, "USA|59.6667")
	expect("segment, mrr", quarter(t, "mrr", "by", "offer")+inMarch+" and mrr > 0", "(no offer)|54.6667", "HALF|5")
	expect("segment, mrr", quarter(t, "mrr", "by", "offer-kind")+" where period = '2025-01-01' and mrr > 0", "(no offer)|56.6667", "offer_code|4")
	expect("mrr_start, new, reactivated, expansion, contraction, churn, mrr_end", quarter(t, "mrr-movement"),
		"0|60.6667|0|0|0|0|60.6667", "60.6667|10|0|16|0|-20|66.6667", "66.6667|8|10|0|-5|-20|59.6667")
	expect("active_at_start, voluntary, billing, refunded, joined_and_left, round(churn_rate, 4)", quarter(t, "churn"), "0|0|0|0|0|-", "7|0|1|0|1|0.1429", "6|1|1|0|0|0.3333")
	expect("failed, recovered, retrying, lost, recovery_rate", quarter(t, "billing-recovery"), "0|0|0|0|-", "2|1|1|0|0.5", "0|0|0|0|-")
	expect("eligible, converted, conversion_rate", quarter(t, "trial-conversion"), "2|1|0.5", "0|0|-", "0|0|-")
	expect("eligible, converted", quarter(t, "conversion-trend"), "0|0", "1|1", "0|0")
	expect("payments, gross, refunds, revenue", quarter(t, "revenue"), "8|144|0|144", "4|50|-10|40", "5|47|0|47")
	expect("payments, refunded, refund_rate", quarter(t, "refund-rate"), "8|0|0", "4|1|0.25", "5|0|0")
	// January's eight paid 144, 40 and 45.
	expect("subscribers, paying, revenue, ltv", quarter(t, "lifetime-value"), "8|7|229|28.625", "1|1|0|0", "2|1|2|1")
	expect("subscribers, revenue", quarter(t, "lifetime-value", "by", "offer", "cohorts", "pooled")+" where segment = 'Spring'", "1|19")
	expect("subscribers, pending, revenue", quarter(t, "lifetime-value", "horizon", "20"), "8|0|134", "1|0|0", "0|2|-")
	// Of A, B, D, E, F and G, G misses its first renewal and B its second. F's recovery is no lapse.
	expect("age, at_risk, lost, round(retention, 4)", quarter(t, "cohort-retention")+" where cohort = '2025-01-01' and plan_months = 1", "0|6|0|1", "1|6|1|0.8333", "2|5|1|0.6667")
}

func TestSilenceIsNotChurnAndMoneyWithoutARateIsNotAdded(t *testing.T) {
	site := tenuretest.Start(t)
	abroad := site.Subscriber()
	abroad.Storefront = fakeapple.Storefront{Alpha3: "JPN", Currency: "JPY", PerDollar: 150}
	site.Tell(site.Subscriber().Buy(day(5), monthly, standard), abroad.Buy(day(0), yearly, standard))
	site.Expect("select active_at_start, churned, unconfirmed from "+quarter(t, "churn")+" where period = '2025-02-01'", "2|0|1")
	site.Expect("select mrr, unpriced from "+quarter(t, "mrr"), "10|1", "-|1", "-|1")
	site.Expect("select revenue, unconverted from "+quarter(t, "revenue")+" limit 1", "10|12000 JPY")
	testkit.Says(t, tenuretest.Caveats(t, site, "mrr", queries.Params{AsOf: day(89), Days: 90}), "1 payments have no price or no exchange rate")
}

func TestProceedsComeFromTheSalesReport(t *testing.T) {
	site := tenuretest.Start(t)
	const header = "SKU|Product Type Identifier|Units|Developer Proceeds|Begin Date|End Date|Country Code|Currency of Proceeds|Apple Identifier|Customer Currency|Customer Price|Parent Identifier"
	site.Import("sales.txt", header,
		"monthly|IAY|3|7.00|01/10/2025|01/10/2025|US|USD|1|USD|10|APP", "monthly|IAY|-1|7.00|01/10/2025|01/10/2025|US|USD|1|USD|10|APP",
		"yearly|IAY|1|60.00|01/10/2025|01/10/2025|DE|EUR|2|EUR|80|APP", "coins|IA1|5|1.00|01/10/2025|01/10/2025|US|USD|9|USD|10|APP")
	site.Expect("select units, proceeds, unconverted, missing_days from "+quarter(t, "proceeds")+" limit 2", "3|14|60 EUR|30", "-|-|-|28")
}

// The remission times of the 6-MP arm of Freireich and others (1963), in weeks, told as weekly subscribers.
func TestCohortRetentionIsKaplanMeier(t *testing.T) {
	site, end := tenuretest.Start(t), day(300)
	for weeks := range strings.FieldsSeq("6 6 6 6+ 7 9+ 10 10+ 11+ 13 16 17+ 19+ 20+ 22 23 25+ 32+ 32+ 34+ 35+") {
		var n int
		_, err := fmt.Sscanf(weeks, "%d", &n)
		testkit.NoError(t, err)
		s := site.Subscriber().Buy(end.AddDate(0, 0, -7*n-1), weekly, standard)
		for range n - 1 {
			s.Renew(standard)
		}
		if strings.HasSuffix(weeks, "+") {
			site.Tell(s.Renew(standard))
		} else {
			site.Tell(s.Cancel(s.Expiry().Add(-time.Hour)).Expire())
		}
	}
	report := tenuretest.Report(t, "cohort-retention", queries.Params{AsOf: end, Days: 300, Options: map[string]string{"period": "week", "cohorts": "pooled"}})
	site.Expect("select age, round(columns('^retention'), 4) from "+report+" where lost > 0",
		"6|0.8571|0.6197|0.9516", "7|0.8067|0.5631|0.9228", "10|0.7529|0.5032|0.8894", "13|0.6902|0.4316|0.8491",
		"16|0.6275|0.3675|0.8049", "22|0.5378|0.2678|0.7468", "23|0.4482|0.1881|0.6801")
}

func anyLife(t *rapid.T, s *sub) *sub {
	product := rapid.SampledFrom([]fakeapple.Product{monthly, premium, weekly, yearly})
	offer := rapid.SampledFrom([]fakeapple.Offer{standard, standard, intro, promo, code("C", 3_333)})
	s.Buy(day(rapid.IntRange(-40, 60).Draw(t, "start")), product.Draw(t, "product"), offer.Draw(t, "offer"))
	for _, step := range rapid.SliceOfN(rapid.IntRange(0, 5), 0, 5).Draw(t, "steps") {
		switch soon := s.Expiry().Add(-time.Hour); step {
		case 0:
			s.Cancel(soon).Expire().Buy(s.Expiry().AddDate(0, 0, rapid.IntRange(0, 20).Draw(t, "away")), product.Draw(t, "product"), offer.Draw(t, "offer"))
		case 1:
			s.FailToRenew(rapid.SampledFrom([]int{0, 6}).Draw(t, "grace")).Recover(s.Expiry().AddDate(0, 0, 3), standard)
		case 2:
			s.Upgrade(soon, product.Draw(t, "product"))
		case 3:
			s.Downgrade(soon, product.Draw(t, "product")).Renew(standard)
		default:
			s.Renew(offer.Draw(t, "offer"))
		}
	}
	return s
}

// The levels and the movements are counted apart, so nothing makes them agree but being right.
func TestMRRMovementsAddUpExactly(t *testing.T) {
	site := tenuretest.Start(t)
	testkit.Property(t, 8, func(r *rapid.T) {
		for range 6 {
			site.Tell(anyLife(r, site.Subscriber()))
		}
		report := quarter(t, "mrr-movement",
			"period", rapid.SampledFrom([]string{"day", "week", "month"}).Draw(r, "period"), "by", rapid.SampledFrom([]string{"total", "product", "offer", "offer-kind"}).Draw(r, "by"))
		testkit.Equal(r, "has rows, and how many are wrong", site.SQL(`select count(*) > 0, count(*) filter (where wrong) from (
			select mrr_start + new + reactivated + expansion + contraction + churn <> mrr_end or mrr_start <> lag(mrr_end) over (partition by segment order by period) as wrong
			from `+report+")"), "true|0")
	})
}
