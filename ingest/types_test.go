package ingest_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

var ago = tenuretest.Ago

func TestEachTypeHasItsEffect(t *testing.T) {
	site := tenuretest.Start(t)
	type sub = fakeapple.Subscription
	running := func(s *sub) *sub { return s.Buy(ago(40), monthly, standard).Renew(standard) } // for 20 more days
	due := func(s *sub) *sub { return s.Buy(ago(35), monthly, standard) }                     // 5 days ago
	type story struct {
		name string
		tell func(*sub)
		want string // status, renewal, product, next product, days paid ahead, dollars that count
	}
	stories := []story{
		{"renewed", func(s *sub) { running(s) }, "active true monthly monthly 20 20"},
		{"cancelled", func(s *sub) { running(s).Cancel(ago(2)) }, "active false monthly monthly 20 20"},
		{"resumed", func(s *sub) { running(s).Cancel(ago(2)).Resume(ago(1)) }, "active true monthly monthly 20 20"},
		{"expired", func(s *sub) { due(s).Cancel(ago(9)).Expire() }, "expired false monthly monthly -5 10"},
		{"resubscribed", func(s *sub) { due(s).Cancel(ago(9)).Expire().Buy(ago(1), monthly, standard) }, "active true monthly monthly 29 20"},
		{"in billing retry", func(s *sub) { due(s).FailToRenew(0) }, "billing_retry true monthly monthly -5 10"},
		{"in grace", func(s *sub) { due(s).FailToRenew(16) }, "grace_period true monthly monthly -5 10"},
		{"out of grace", func(s *sub) { due(s).FailToRenew(3).EndGrace() }, "billing_retry true monthly monthly -5 10"},
		{"recovered", func(s *sub) { due(s).FailToRenew(0).Recover(ago(1), standard) }, "active true monthly monthly 29 20"},
		{"given up on", func(s *sub) { s.Buy(ago(100), monthly, standard).FailToRenew(0).GiveUp() }, "expired false monthly monthly -70 10"},
		{"upgraded", func(s *sub) { running(s).Upgrade(ago(5), year) }, "active true year year 360 100"},
		{"downgraded", func(s *sub) { s.Buy(ago(5), year, standard).Downgrade(ago(1), monthly) }, "active true year monthly 360 80"},
		{"took an offer", func(s *sub) { running(s).AcceptOffer(ago(1), code) }, "active true monthly monthly 20 20"},
		{"refunded", func(s *sub) { running(s).Refund(ago(1), 1, 100) }, "revoked false monthly monthly 20 10"},
		{"refunded in part", func(s *sub) { running(s).Refund(ago(1), 1, 40) }, "revoked false monthly monthly 20 16"},
		{"refunded for an old period", func(s *sub) { running(s).Refund(ago(1), 0, 100) }, "active true monthly monthly 20 10"},
		{"refunded for an old plan", func(s *sub) { running(s).Upgrade(ago(5), year).Refund(ago(1), 0, 100) }, "active true year year 360 90"},
		{"refund reversed", func(s *sub) { running(s).Refund(ago(3), 1, 100).ReverseRefund(ago(1), 1) }, "active true monthly monthly 20 20"},
		{"extended", func(s *sub) { running(s).Extend(ago(1), 7) }, "active true monthly monthly 27 20"},
		{"a family member", func(s *sub) { s.FamilyShared = true; running(s) }, "active true monthly monthly 20 0"},
		{"no longer shared", func(s *sub) { s.FamilyShared = true; running(s).Revoke(ago(1)) }, "revoked true monthly monthly 20 0"},
		{"cancelled a commitment", func(s *sub) { s.Commitment = true; due(s).Cancel(ago(9)).Renew(standard) }, "active false monthly monthly 25 20"},
	}
	for _, kind := range [][2]string{
		{"PRICE_INCREASE", "PENDING"}, {"PRICE_INCREASE", "ACCEPTED"}, {"REFUND_DECLINED"}, {"CONSUMPTION_REQUEST"}, {"RENEWAL_EXTENSION", "FAILURE"},
		{"METADATA_UPDATE"}, {"MIGRATION"}, {"PRICE_CHANGE"}, {"DID_CHANGE_RENEWAL_PREF", "DECREASE_QUANTITY"},
	} {
		stories = append(stories, story{kind[0] + kind[1], func(s *sub) { running(s).Mention(ago(1), kind[0], kind[1]) }, stories[0].want})
	}
	subscribers := make([]string, len(stories))
	for i, story := range stories {
		s := site.Subscriber()
		story.tell(s)
		for n := range s.Notifications { // the last arrives first
			site.Deliver(s.Notifications[len(s.Notifications)-1-n])
		}
		subscribers[i] = site.Key.Hash(s.ID)
	}
	for i, story := range stories {
		testkit.Equal(t, story.name, site.SQL(fmt.Sprintf(`
			select concat_ws(' ', status, auto_renew, product_id, next_product_id, date_diff('day', epoch_ms(%d), paid_until),
				(select coalesce(sum(price - refunded), 0)::integer from periods(now()::timestamp, 'Production', null) as p where p.subscriber = s.subscriber))
			from subscriptions as s where subscriber = '%s'`, ago(0).UnixMilli(), subscribers[i])), story.want)
	}
}

var year = fakeapple.Product{ID: "year", Length: fakeapple.Length{Days: 365}, Price: 80_000}

func TestWhatIsNoSubscriptionIsStoredAndKeptOutOfMetrics(t *testing.T) {
	site := tenuretest.Start(t)
	for _, kind := range []string{"Consumable", "Non-Renewing Subscription"} {
		n := site.Subscriber().Buy(day(0), monthly, code).Notifications[0]
		n.Type, n.Subtype, n.Status, n.Renewal, n.Transaction.Type = "ONE_TIME_CHARGE", "", 0, nil, kind
		site.Deliver(n)
	}
	for kind, object := range map[string]string{ //nolint:gosec // no credential
		"RENEWAL_EXTENSION":       `"summary":{%s,"environment":"Production","productId":"monthly","succeededCount":5}`,
		"EXTERNAL_PURCHASE_TOKEN": `"externalPurchaseToken":{%s,"externalPurchaseId":"SANDBOX_1"}`,
		"RESCIND_CONSENT":         `"appData":{%s,"environment":"Production","signedAppTransactionInfo":"x"}`,
		"UNCLAIM_SEATS":           `"unclaimInfo":{%s,"environment":"Production","originalTransactionId":"5","unclaimSeatIds":["a"]}`,
	} {
		object = fmt.Sprintf(object, fmt.Sprintf(`"bundleId":%q,"appAppleId":%d`, fakeapple.App.BundleID, fakeapple.App.ID))
		accept(t, site, fakeapple.Body(site.Apple.Sign(json.RawMessage(fmt.Sprintf(`{"notificationType":%q,"notificationUUID":%[1]q,"signedDate":1735732800000,%s}`, kind, object)))))
	}
	site.Expect("select distinct notification_type, environment, subscriber is not null from notifications order by 1",
		"EXTERNAL_PURCHASE_TOKEN|Sandbox|false", "ONE_TIME_CHARGE|Production|true", "RENEWAL_EXTENSION|Production|false", "RESCIND_CONSENT|Production|false", "UNCLAIM_SEATS|Production|true")
	site.Expect("select count(*), (select count(*) from subscriptions), (select count(*) from top_campaigns(days := 9999)) from transactions", "2|0|0")
}

func TestARefundOfSomeSeatsLeavesTheRest(t *testing.T) {
	site := tenuretest.Start(t)
	s := site.Subscriber().Buy(ago(9), monthly, standard).Refund(ago(1), 0, 25)
	s.Notifications[1].Subtype, s.Notifications[1].Status, s.Notifications[1].Renewal = "SEATS", 1, s.Notifications[0].Renewal
	site.Tell(s)
	site.Expect("select refunded, revoked_at, (select status from subscriptions) from transactions", "2.5|-|active")
}
