package queries_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/queries"
)

var production = event.Scope{AppID: fakeapple.App.ID, Environment: apple.Production}

// define publishes an experiment with equal weights, whose first variant is the control.
func define(t *testing.T, site *tenuretest.Site, name string, variants ...string) {
	t.Helper()
	experiment := &event.Experiment{Name: name, MinEffect: 0.03}
	for i, variant := range variants {
		experiment.Variants = append(experiment.Variants, event.Variant{Name: variant, Weight: 1, Control: i == 0, Action: event.Action{Offer: promo.Name}})
	}
	testkit.NoError(t, stream.Publish(t.Context(), site.Stream, production.SnapshotSubject(),
		event.Snapshot{Scope: production, Number: 1, PublishedAt: apple.At(time.Now()), Rules: []event.Rule{{Experiment: experiment}}}))
}

// decision lets a story choose the variant, which the runtime would draw.
func decision(subscriber event.Hash, experiment, variant string, at time.Time) event.Decision {
	return event.Decision{
		Scope: production, RequestID: subscriber + experiment + at.String(), Subscriber: subscriber, RequestedAt: apple.At(at), DecidedAt: apple.At(at),
		ProductID: monthly.ID, Experiment: experiment, Variant: variant, ResponseType: event.ResponseMessage,
	}
}

func assign(t *testing.T, site *tenuretest.Site, s *sub, experiment, variant string, on int) {
	t.Helper()
	testkit.NoError(t, stream.Publish(t.Context(), site.Stream, event.DecisionSubject, decision(site.Key.Hash(s.ID), experiment, variant, day(on))))
}

func TestWaysToStayOrLeave(t *testing.T) {
	site := tenuretest.Start(t)
	define(t, site, "e", "control", "v")
	start := func(s *sub) *sub { return s.Buy(day(0), monthly, standard) }
	// Everyone is first asked on day 10, so the horizon is day 40. The first period ends on day 30.
	stories := []struct {
		name string
		tell func(*sub)
		want string
	}{
		{"renews", func(s *sub) { start(s).Renew(standard) }, "retained"},
		{"has a year to go", func(s *sub) { s.Buy(day(0), yearly, standard) }, "retained"},
		{"cancels after the horizon", func(s *sub) { start(s).Renew(standard).Cancel(day(41)).Expire() }, "retained"},
		{"cancels and resumes", func(s *sub) { start(s).Cancel(day(11)).Resume(day(20)).Renew(standard) }, "retained"},
		{"lapses and comes back", func(s *sub) { start(s).Cancel(day(11)).Expire().Buy(day(35), monthly, standard) }, "retained"},
		{"is in grace", func(s *sub) { start(s).FailToRenew(16) }, "retained"},
		{"recovers in time", func(s *sub) { start(s).FailToRenew(0).Recover(day(38), standard) }, "retained"},
		{"has the period extended", func(s *sub) { start(s).Extend(day(20), 15) }, "retained"},
		{"has an old period refunded", func(s *sub) { start(s).Renew(standard).Refund(day(35), 0, 100) }, "retained"},
		{"is refunded after the horizon", func(s *sub) { start(s).Renew(standard).Refund(day(45), 1, 100) }, "retained"},
		{"has a refund reversed", func(s *sub) { start(s).Renew(standard).Refund(day(32), 1, 100).ReverseRefund(day(36), 1) }, "retained"},
		{"is first heard of renewing after the horizon", func(s *sub) { lose(start(s).Renew(standard).Renew(standard), 0, 1) }, "retained"},
		{"stays on a commitment", func(s *sub) { s.Commitment = true; start(s).Renew(standard) }, "retained"},
		{"takes the offer", func(s *sub) { start(s).AcceptOffer(day(10), promo).Renew(promo) }, "retained accepted"},
		{"books the offer for a later renewal", func(s *sub) { s.Buy(day(0), yearly, standard).AcceptOffer(day(11), promo) }, "retained accepted"},
		{"was on the offer already", func(s *sub) { s.Buy(day(0), monthly, promo).Renew(promo) }, "retained"},
		{"takes some other offer", func(s *sub) { start(s).Renew(code("C", 0)) }, "retained"},
		{"upgrades", func(s *sub) { start(s).Upgrade(day(12), yearly) }, "retained switched"},
		{"books another plan", func(s *sub) { start(s).Renew(standard).Downgrade(day(35), yearly) }, "retained switched"},

		{"cancels, with access left", func(s *sub) { start(s).Renew(standard).Cancel(day(39)) }, "left"},
		{"had cancelled before being asked", func(s *sub) { s.Buy(day(0), yearly, standard).Cancel(day(5)) }, "left"},
		{"expires", func(s *sub) { start(s).Cancel(day(11)).Expire() }, "left"},
		{"comes back too late", func(s *sub) { start(s).Cancel(day(11)).Expire().Buy(day(41), monthly, standard) }, "left"},
		{"comes back too late, after lost notifications", func(s *sub) { lose(start(s).Cancel(day(11)).Expire().Buy(day(50), monthly, standard), 1, 2) }, "left"},
		{"is in billing retry", func(s *sub) { start(s).FailToRenew(0) }, "left"},
		{"recovers too late", func(s *sub) { start(s).FailToRenew(0).Recover(day(45), standard) }, "left"},
		{"runs out of grace, unannounced", func(s *sub) { start(s).FailToRenew(3) }, "left"},
		{"is refunded", func(s *sub) { start(s).Renew(standard).Refund(day(35), 1, 100) }, "left"},
		{"cancels a commitment, which goes on renewing", func(s *sub) { s.Commitment = true; start(s).Cancel(day(11)).Renew(standard) }, "left"},
		{"takes the offer, then cancels", func(s *sub) { start(s).AcceptOffer(day(11), promo).Renew(promo).Cancel(day(33)) }, "left accepted"},

		{"is never heard of", func(*sub) {}, "retained unconfirmed"},
		{"is not heard of after the period ends", func(s *sub) { start(s) }, "retained unconfirmed"},
	}
	subscribers := make([]string, len(stories))
	for i, story := range stories {
		s := site.Subscriber()
		story.tell(s)
		site.Tell(s)
		d := decision(site.Key.Hash(s.ID), "e", "v", day(10))
		if len(s.Notifications) > 0 {
			d.ProductID = s.Notifications[0].Transaction.ProductID
		}
		testkit.NoError(t, stream.Publish(t.Context(), site.Stream, event.DecisionSubject, d))
		subscribers[i] = d.Subscriber
	}
	for i, story := range stories {
		testkit.Equal(t, story.name, site.SQL(fmt.Sprintf(`
			select concat_ws(' ', if(is_retained, 'retained', 'left'), if(is_unconfirmed, 'unconfirmed', null),
				if(accepted_offer, 'accepted', null), if(switched_plan, 'switched', null))
			from experiment_outcomes(timestamp '2025-06-01', 30, 'Production', null) where subscriber = '%s'`, subscribers[i])), story.want)
	}
}

func TestExperimentCounts(t *testing.T) {
	site := tenuretest.Start(t)
	define(t, site, "e", "control", "unused", "v")
	enter := func(variant string, on int, s *sub) *sub {
		site.Tell(s)
		assign(t, site, s, "e", variant, on)
		return s
	}
	buy := func(on int) *sub { return site.Subscriber().Buy(day(on), monthly, standard) }
	enter("control", 10, buy(0).Renew(standard).Renew(standard))             // stays; pays 10 within the horizon
	enter("control", 10, buy(0).Cancel(day(11)).Expire())                    // leaves
	enter("control", 10, buy(0).Renew(standard).Refund(day(33), 1, 100))     // leaves; pays 10 and gets it back
	enter("control", 10, buy(0).Renew(standard).Refund(day(50), 1, 100))     // stays; the refund is past the horizon
	enter("control", 80, buy(70).Cancel(day(81)))                            // pending, though already cancelled
	twice := enter("v", 10, buy(0).AcceptOffer(day(11), promo).Renew(promo)) // stays; pays 5
	assign(t, site, twice, "e", "control", 95)                               // a later request changes nothing
	enter("v", 70, buy(60).Upgrade(day(71), yearly))                         // mature to the instant; pays 80
	enter("v", 101, buy(90))                                                 // after the as-of time

	report := func(horizon string) string {
		return `select variant, subscribers, pending, mature, retained, retention_rate, offers_accepted, plan_switches, revenue_per_subscriber, lift, verdict from ` +
			tenuretest.Report(t, "experiments", queries.Params{AsOf: day(100), Options: map[string]string{"horizon": horizon}})
	}
	site.Expect(report("30"),
		"control|5|1|4|2|0.5|0|0|5|-|-",
		"unused|0|0|0|0|-|0|0|-|-|undecided",
		"v|2|0|2|2|1|1|1|42.5|0.5|undecided",
	)
	// The control paid 10, 0, 0 and 10: variance 100/3, and t(0.975, 3) = 3.1824. The variant paid 5 and 80: variance 2812.5.
	site.Expect("select round(revenue_low, 2), round(revenue_high, 2), revenue_lift, revenue_lift_low < 0 and revenue_lift_high > 75 from "+
		tenuretest.Report(t, "experiments", queries.Params{AsOf: day(100)})+" where mature > 0", "-4.19|14.19|-|-", "-433.98|518.98|37.5|true")
	site.Expect(report("1"),
		"control|5|0|5|3|0.6|0|0|0|-|-",
		"unused|0|0|0|0|-|0|0|-|-|undecided",
		"v|2|0|2|2|1|1|1|40|0.4|undecided",
	)
}

// An arm is a number of subscribers, of whom some stay, some are never heard of, and the rest cancel.
type arm struct{ size, stay, silent int }

func fill(t *testing.T, site *tenuretest.Site, experiment string, arms ...arm) {
	t.Helper()
	names := []string{"control", "v1", "v2"}[:len(arms)]
	define(t, site, experiment, names...)
	var decisions []event.Decision
	var notifications []event.Notification
	for a, arm := range arms {
		for i := range arm.size {
			id, autoRenew := fmt.Sprint(experiment, a, "-", i), int64(0)
			decisions = append(decisions, decision(id, experiment, names[a], day(10)))
			if i < arm.stay {
				autoRenew = 1
			} else if i < arm.stay+arm.silent {
				continue
			}
			notifications = append(notifications, event.Notification{
				Scope: production, ID: id, Version: 2, Type: "DID_CHANGE_RENEWAL_STATUS", SignedAt: apple.At(day(11)), Subscriber: id,
				Facts: event.Facts{
					Transactions: []event.Transaction{{ID: id, Subscriber: id, ProductID: monthly.ID, PurchasedAt: apple.At(day(0)), ExpiresAt: apple.At(day(365))}},
					States:       []event.State{{Subscriber: id, AutoRenew: &autoRenew}},
				},
			})
		}
	}
	testkit.NoError(t, stream.PublishAll(t.Context(), site.Stream, event.DecisionSubject, decisions))
	testkit.NoError(t, stream.PublishAll(t.Context(), site.Stream, event.NotificationSubject, notifications))
}

// The intervals and p-values are those of statistics_test.go, reached here through the whole report.
func TestVerdicts(t *testing.T) {
	site := tenuretest.Start(t)
	fill(t, site, "1 undecided", arm{1000, 300, 0}, arm{1000, 350, 0})
	fill(t, site, "2 better", arm{5000, 1500, 0}, arm{5000, 1750, 0})
	fill(t, site, "3 worse", arm{5000, 1750, 0}, arm{5000, 1500, 0})
	fill(t, site, "4 two variants", arm{5000, 1500, 0}, arm{5000, 1750, 0}, arm{5000, 1500, 0})
	fill(t, site, "5 uneven", arm{1000, 100, 0}, arm{800, 700, 0})
	fill(t, site, "6 silent", arm{1000, 100, 0}, arm{1000, 700, 101})
	fill(t, site, "7 a tenth silent", arm{1000, 100, 100}, arm{1000, 700, 100})
	fill(t, site, "8 small", arm{99, 0, 0}, arm{99, 99, 0})
	fill(t, site, "9 all stay", arm{200, 200, 0}, arm{200, 200, 0})

	report := tenuretest.Report(t, "experiments", queries.Params{AsOf: day(100)})
	site.Expect("select round(lift, 4), round(lift_low, 4), round(lift_high, 4), printf('%.3e', p_value), srm_p, verdict from "+report+" where not control and experiment < '5'",
		"0.05|-0.0181|0.1181|2.573e-01|1|undecided",
		"0.05|0.0215|0.0785|7.741e-06|1|better",
		"-0.05|-0.0785|-0.0215|7.741e-06|1|worse",
		"0.05|0.0193|0.0807|1.548e-05|1|better",  // at half the level, and Holm doubles the smaller p
		"0|-0.0301|0.0301|1.000e+00|1|undecided", // V = 8.4e-5
	)
	site.Expect("select verdict, reason from "+report+" where not control and experiment > '5'",
		"invalid|sample ratio mismatch",
		"invalid|over a tenth unconfirmed",
		"better|-",
		"undecided|under 100 mature subscribers in an arm",
		"undecided|-",
	)
}
