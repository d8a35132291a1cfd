package queries_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
)

type sub = fakeapple.Subscription

var (
	day      = tenuretest.Day
	standard = fakeapple.Standard
	// Periods of 30 days keep the stories' arithmetic plain.
	thirty  = fakeapple.Length{Days: 30}
	monthly = fakeapple.Product{ID: "monthly", AppleID: 1, Length: thirty, Price: 10_000}
	yearly  = fakeapple.Product{ID: "yearly", AppleID: 2, Length: fakeapple.Length{Days: 365}, Price: 80_000}
	intro   = fakeapple.Offer{Type: apple.IntroductoryOffer, Mode: fakeapple.FreeTrial, Length: fakeapple.Length{Days: 7}, Periods: 1}
	promo   = fakeapple.Offer{Type: apple.PromotionalOffer, Name: "HALF", Mode: fakeapple.PayAsYouGo, Length: thirty, Periods: 3, Price: 5_000}
)

func code(name string, price int64) fakeapple.Offer {
	return fakeapple.Offer{Type: apple.OfferCode, Name: name, Mode: fakeapple.PayAsYouGo, Length: thirty, Periods: 1, Price: price}
}

// lose drops notifications by their place in the story, as if they had never arrived.
func lose(s *sub, places ...int) {
	for _, place := range slices.Backward(places) {
		s.Notifications = slices.Delete(s.Notifications, place, place+1)
	}
}

func TestRedemptionStates(t *testing.T) {
	site, c := tenuretest.Start(t), code("C", 2_000)
	start := func(s *sub) *sub { return s.Buy(day(0), monthly, c) } // the offer's period ends on day 30
	for _, story := range []struct {
		name string
		tell func(*sub)
		asOf int
		want string // of each redemption of the code: state, day begun, day ended
	}{
		{"running", func(s *sub) { start(s) }, 29, "running 0 30"},
		{"running, though cancelled", func(s *sub) { start(s).Cancel(day(3)) }, 29, "running 0 30"},
		{"running as of an earlier day", func(s *sub) { start(s).Renew(standard) }, 20, "running 0 30"},
		{"converted", func(s *sub) { start(s).Renew(standard) }, 40, "converted 0 30"},
		{"converted after cancelling and resuming", func(s *sub) { start(s).Cancel(day(3)).Resume(day(4)).Renew(standard) }, 40, "converted 0 30"},
		{"converted after three periods", func(s *sub) { start(s).Renew(c).Renew(c).Renew(standard) }, 100, "converted 0 90"},
		{"converted after an introductory week", func(s *sub) { s.Buy(day(0), monthly, intro).Renew(c).Renew(standard) }, 40, "converted 7 37"},
		{"converted, as an existing subscriber", func(s *sub) { s.Buy(day(0), monthly, standard).AcceptOffer(day(5), c).Renew(c).Renew(standard) }, 70, "converted 30 60"},
		{"converted by an upgrade", func(s *sub) { start(s).Upgrade(day(10), yearly) }, 20, "converted 0 10"},
		{"converted by buying within a day", func(s *sub) { start(s).Cancel(day(3)).Expire().Buy(day(31), monthly, standard) }, 40, "converted 0 30"},
		{"converted by recovery on the 60th day", func(s *sub) { start(s).FailToRenew(0).Recover(day(90), standard) }, 95, "converted 0 30"},
		{"converted by recovery in grace", func(s *sub) { start(s).FailToRenew(16).Recover(day(40), standard) }, 45, "converted 0 30"},
		{"converted by a recovery whose failure was lost", func(s *sub) { lose(start(s).FailToRenew(0).Recover(day(40), standard), 1) }, 45, "converted 0 30"},
		{"converted, and the payment refunded", func(s *sub) { start(s).Renew(standard).Refund(day(35), 1, 100) }, 40, "converted 0 30"},
		{"converted, and the offer refunded later", func(s *sub) { start(s).Renew(standard).Refund(day(35), 0, 100) }, 40, "converted 0 30"},
		{"converted after a reversed refund", func(s *sub) { start(s).Refund(day(5), 0, 100).ReverseRefund(day(9), 0).Renew(standard) }, 40, "converted 0 30"},
		{"converted after an extension", func(s *sub) { start(s).Extend(day(20), 7).Renew(standard) }, 40, "converted 0 37"},
		{"one run across a billing failure", func(s *sub) { start(s).FailToRenew(0).Recover(day(40), c).Renew(standard) }, 80, "converted 0 70"},
		{"one run across a lost renewal", func(s *sub) { lose(start(s).Renew(c).Renew(c).Renew(standard), 1) }, 100, "converted 0 90"},
		{"retrying", func(s *sub) { start(s).FailToRenew(0) }, 40, "retrying 0 30"},
		{"retrying in grace", func(s *sub) { start(s).FailToRenew(16) }, 40, "retrying 0 30"},
		{"retrying after grace", func(s *sub) { start(s).FailToRenew(16).EndGrace() }, 50, "retrying 0 30"},
		{"retrying as of a day before a backdated recovery", func(s *sub) { start(s).FailToRenew(16).Recover(day(40), standard) }, 35, "retrying 0 30"},
		{"moved", func(s *sub) { start(s).AcceptOffer(day(9), promo).Renew(promo) }, 40, "moved 0 30"},
		{"moved by recovery", func(s *sub) { start(s).FailToRenew(0).Recover(day(35), promo) }, 40, "moved 0 30"},
		{"unconfirmed", func(s *sub) { start(s) }, 40, "unconfirmed 0 30"},
		{"unconfirmed after resuming", func(s *sub) { start(s).Cancel(day(3)).Resume(day(4)) }, 40, "unconfirmed 0 30"},
		{"unconfirmed across a long silence", func(s *sub) { lose(start(s).Renew(standard).Renew(standard).Renew(standard).Renew(standard), 1, 2, 3) }, 130, "unconfirmed 0 30"},
		{"lapsed", func(s *sub) { start(s).Cancel(day(3)).Expire() }, 40, "lapsed 0 30"},
		{"lapsed, known from the cancellation alone", func(s *sub) { start(s).Cancel(day(3)) }, 40, "lapsed 0 30"},
		{"lapsed, known from the expiry alone", func(s *sub) { lose(start(s).Cancel(day(3)).Expire(), 0, 1) }, 40, "lapsed 0 30"},
		{"lapsed part-way", func(s *sub) { start(s).Renew(c).Cancel(day(35)).Expire() }, 70, "lapsed 0 60"},
		{"lapsed by a refund", func(s *sub) { start(s).Refund(day(5), 0, 100) }, 10, "lapsed 0 5"},
		{"lapsed as of a day before the refund was reversed", func(s *sub) { start(s).Refund(day(5), 0, 100).ReverseRefund(day(9), 0) }, 7, "lapsed 0 5"},
		{"lapsed when Apple gave up", func(s *sub) { start(s).FailToRenew(0).GiveUp() }, 95, "lapsed 0 30"},
		{"lapsed after 60 silent days of retry", func(s *sub) { start(s).FailToRenew(0) }, 91, "lapsed 0 30"},
		{"lapsed, recovering on the 61st day", func(s *sub) { start(s).FailToRenew(0).Recover(day(91), standard) }, 95, "lapsed 0 30"},
		{"lapsed, and bought again", func(s *sub) { start(s).Cancel(day(3)).Expire().Buy(day(32), monthly, standard) }, 40, "lapsed 0 30"},
		{"lapsed, and bought again during retry", func(s *sub) { start(s).FailToRenew(0).Buy(day(40), monthly, standard) }, 45, "lapsed 0 30"},
		{"lapsed, and came back on another offer", func(s *sub) { start(s).Cancel(day(3)).Expire().Buy(day(50), monthly, promo) }, 60, "lapsed 0 30"},
		{"twice, with a lapse between", func(s *sub) { start(s).Cancel(day(3)).Expire().Buy(day(50), monthly, c) }, 60, "lapsed 0 30\nrunning 50 80"},
		{"a family member's copy", func(s *sub) { s.FamilyShared = true; start(s).Renew(standard) }, 40, ""},
		{"in the sandbox", func(s *sub) { s.Environment = apple.Sandbox; start(s).Renew(standard) }, 40, ""},
	} {
		s := site.Subscriber()
		story.tell(s)
		site.Tell(s)
		testkit.Equal(t, story.name, site.SQL(fmt.Sprintf(`
			select concat_ws(' ', state, began_at::date - date '2025-01-01', ends_at::date - date '2025-01-01')
			from redemptions(timestamp '%s', 'Production', null) where subscriber = '%s' and offer = 'C' order by began_at`,
			day(story.asOf).Format(time.DateTime), site.Key.Hash(s.ID))), story.want)
	}
}

func TestOfferConversion(t *testing.T) {
	site, a, b := tenuretest.Start(t), code("A", 0), code("B", 0)
	buy := func(on int, offer fakeapple.Offer) *sub { return site.Subscriber().Buy(day(on), monthly, offer) }
	site.Tell(
		// The window is (day 70, day 100]. These end on day 80.
		buy(50, a).Renew(standard), buy(50, a).Renew(standard),
		buy(50, a).Cancel(day(51)).Expire(),
		buy(50, a).FailToRenew(0),
		buy(50, a).Renew(promo),
		buy(50, a),
		buy(50, b), // its only redemption is unconfirmed
		buy(50, intro).Renew(standard),
		// On the window's edges, and beyond.
		buy(40, a).Renew(standard), buy(70, a).Renew(standard), buy(71, a).Renew(standard),
	)
	report := func(days int, options map[string]string) string {
		return "select offer, product_id, eligible, converted, conversion_rate, round(rate_low, 4), retrying, lapsed, moved, unconfirmed, source from " +
			tenuretest.Report(t, "offer-conversion", queries.Params{AsOf: day(100), Days: days, Options: options})
	}
	// The Wilson lower limit of 3 in 5 is 0.2307, and of 1 in 1 is 0.2065.
	site.Expect(report(30, nil), "A|monthly|5|3|0.6|0.2307|1|1|1|1|notifications", "B|monthly|0|0|-|-|0|0|0|1|notifications")
	site.Expect(report(30, map[string]string{"by": "total"}), "-|-|5|3|0.6|0.2307|1|1|1|2|notifications")
	site.Expect(report(60, map[string]string{"kind": "introductory"}), "-|monthly|1|1|1|0.2065|0|0|0|0|notifications")
	site.Expect(report(30, map[string]string{"kind": "win_back", "by": "total"}), "-|-|0|0|-|-|0|0|0|0|notifications")
}

func TestTopCampaigns(t *testing.T) {
	site, long, short, rich := tenuretest.Start(t), code("long", 2_000), code("short", 0), code("rich", 90_000)
	buy := func(on int, offer fakeapple.Offer) *sub { return site.Subscriber().Buy(day(on), monthly, offer) }
	abroad := site.Subscriber()
	abroad.Storefront = fakeapple.Storefront{Alpha3: "JPN", Alpha2: "JP", Currency: "JPY", PerDollar: 150}
	site.Tell(
		// The window is (day 20, day 120]. This one began before it, but shows that "long" lasts 60 days.
		buy(0, long).Renew(long).Renew(standard),
		buy(30, long).Renew(long).Renew(standard).Refund(day(100), 2, 25), // 2 + 2 + 7.50
		buy(60, long).Cancel(day(61)).Expire(),                            // 2; began just 60 days ago
		buy(61, long).Cancel(day(62)).Expire(),                            // 2; has left, but is pending
		buy(70, long).Upgrade(day(75), yearly),                            // 2 + 80; has converted, but is pending

		site.Subscriber().Buy(day(30), monthly, standard).Renew(short).Renew(standard), // 10: not what was paid before
		buy(70, short).Renew(standard),                      // 10
		abroad.Buy(day(70), monthly, short).Renew(standard), // 1500 yen, with no rate

		buy(110, rich).Refund(day(121), 0, 100), // 90; the refund comes after the as-of time
		buy(115, rich),
	)
	report := func(columns, sort string) string {
		return "select " + columns + " from " +
			tenuretest.Report(t, "top-campaigns", queries.Params{AsOf: day(120), Days: 100, Options: map[string]string{"sort": sort}})
	}
	site.Expect(report("offer, product_id, redemptions, pending, eligible, converted, conversion_rate, revenue, currency, unconverted", ""),
		"long|monthly|4|2|2|1|0.5|97.5|USD|-",
		"short|monthly|3|0|3|3|1|20|USD|1500 JPY",
		"rich|monthly|2|2|0|0|-|180|USD|-",
	)
	site.Expect(report("offer", "conversion"), "short", "long", "rich")
	site.Expect(report("offer", "revenue"), "rich", "long", "short")
}
