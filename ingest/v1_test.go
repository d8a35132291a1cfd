package ingest_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

var (
	monthly  = fakeapple.Product{ID: "monthly", Length: fakeapple.Length{Days: 30}, Price: 10_000}
	standard = fakeapple.Standard
	code     = fakeapple.Offer{Type: apple.OfferCode, Name: "Spring", Mode: fakeapple.FreeTrial, Length: monthly.Length, Periods: 1}
)

func accept(t *testing.T, site *tenuretest.Site, bodies ...[]byte) {
	t.Helper()
	for _, body := range bodies {
		status, answer := site.Post(route, body)
		testkit.Equal(t, answer, status, http.StatusOK)
	}
}

func TestRealV1Bodies(t *testing.T) {
	old, recent := testkit.ReadFixture(t, "apple-v1-notifications/did-change-renewal-status.json"), testkit.ReadFixture(t, "apple-v1-notifications/did-renew.json")
	site := tenuretest.New(t, "apps:\n", "apps:\n  - {id: 1, bundle_id: com.some.thing, shared_secret_file: s}\n  - {id: 2, bundle_id: my.app, shared_secret_file: s}\n")
	testkit.Write(t, site.Dir, "s", "test-shared-secret\r\n")
	asNumber := strings.Replace(recent, `"original_transaction_id": "100000000000000",`+"\n"+` "deprecation"`, `"original_transaction_id": 100000000000000, "deprecation"`, 1)
	testkit.Equal(t, "the id became a number", asNumber != recent, true)
	accept(t, site.Start(), []byte(old), []byte(recent), []byte(strings.Replace(asNumber, "dummy_base64", "another", 1)))

	site.Expect("select app_id, environment, version, notification_type, signed_at, subscriber from notifications order by 1",
		"1|Production|1|DID_CHANGE_RENEWAL_STATUS|2020-11-25T08:30:02Z|"+site.Key.Hash("1000000723811158"),
		"2|Production|1|DID_RENEW|2025-04-19T06:42:32Z|"+site.Key.Hash("100000000000000"))
	site.Expect("select app_id, count(*), count(distinct product_id), count(*) filter (upgraded), count(price) from transactions group by 1 order by 1", "1|54|2|4|0", "2|1|1|0|0")
	site.Expect("select product_id, status, auto_renew from subscriptions order by app_id", "one_month_subscription|expired|false", "my.app.subscription.monthly|expired|true")
	_, err := stream.Replay(t.Context(), site.Stream, event.NotificationSubject, func(n event.Notification) error {
		packed, err := site.Key.Unseal(n.Payload)
		testkit.NoError(t, err)
		payload, err := event.UnpackPayload(packed)
		testkit.Says(t, string(payload), `"bvrs"`, "latest_receipt_info")
		testkit.Equal(t, "secrets are kept", bytes.Contains(payload, []byte("test-shared-secret")) || bytes.Contains(payload, []byte(`"latest_receipt"`)), false)
		return err
	})
	testkit.NoError(t, err)
}

func TestV1IsRefusedWithoutItsSecret(t *testing.T) {
	site := tenuretest.Start(t, "apps:\n", "apps:\n  - {id: 1, bundle_id: com.example.off}\n")
	good := string(site.Subscriber().Buy(day(0), monthly, standard).V1("INITIAL_BUY"))
	for _, c := range []struct {
		want  string
		edits []string
	}{
		{"bad_secret", []string{fakeapple.SharedSecret, "guess"}},
		{"bad_secret", []string{fakeapple.SharedSecret, ""}},
		{"shared_secret_file", []string{fakeapple.App.BundleID, "com.example.off", fakeapple.SharedSecret, ""}},
		{"wrong_app", []string{fakeapple.App.BundleID, "com.other"}},
		{"wrong_environment", []string{"PROD", "Xcode"}},
		{"malformed", []string{`"purchase_date_ms":"`, `"purchase_date_ms":"x`}},
		{"malformed", []string{`"transaction_id"`, `"other"`}},
		{"too_large", []string{`"latest_receipt_info":[`, `"latest_receipt_info":[` + strings.Repeat("{},", 500)}},
	} {
		status, answer := site.Post(route, []byte(strings.NewReplacer(c.edits...).Replace(good)))
		testkit.Equal(t, c.want, status/100, 4)
		testkit.Says(t, answer, c.want)
	}
	site.Expect("select count(*) from notifications", "0")
}

func TestV1Stories(t *testing.T) {
	site := tenuretest.Start(t)
	type sub = fakeapple.Subscription
	for _, story := range []struct {
		name string
		tell func(s *sub) [][]byte
		want string // state of the redemption on day 45, refunds, status now
	}{
		{"converts", func(s *sub) [][]byte { return [][]byte{s.Renew(standard).V1("DID_RENEW")} }, "converted|0|expired"},
		{"cancels, and V1 never says that it expired", func(s *sub) [][]byte { return [][]byte{s.Cancel(day(3)).V1("DID_CHANGE_RENEWAL_STATUS")} }, "lapsed|0|expired"},
		{"fails to pay", func(s *sub) [][]byte { return [][]byte{s.FailToRenew(0).V1("DID_FAIL_TO_RENEW")} }, "retrying|0|expired"},
		{"fails to pay, with grace", func(s *sub) [][]byte { return [][]byte{s.FailToRenew(16).V1("DID_FAIL_TO_RENEW")} }, "retrying|0|expired"},
		{"recovers, and is told of in reverse", func(s *sub) [][]byte {
			failed := s.FailToRenew(0).V1("DID_FAIL_TO_RENEW")
			return [][]byte{s.Recover(day(40), standard).V1("DID_RECOVER"), failed}
		}, "converted|0|expired"},
		{"CANCEL is a refund", func(s *sub) [][]byte { return [][]byte{s.Renew(standard).Refund(day(35), 1, 100).V1("CANCEL")} }, "converted|1|revoked"},
		{"an upgrade is not", func(s *sub) [][]byte { return [][]byte{s.Upgrade(day(9), fakeapple.Annual).V1("INTERACTIVE_RENEWAL")} }, "converted|0|expired"},
		{"comes back after a lapse", func(s *sub) [][]byte {
			return [][]byte{s.Cancel(day(3)).Expire().Buy(day(40), monthly, standard).V1("INTERACTIVE_RENEWAL")}
		}, "lapsed|0|expired"},
		{"is not heard of again", func(*sub) [][]byte { return nil }, "unconfirmed|0|expired"},
	} {
		s := site.Subscriber().Buy(day(0), monthly, code)
		bought := s.V1("INITIAL_BUY")
		accept(t, site, append(story.tell(s), bought)...)
		testkit.Equal(t, story.name, site.SQL(strings.ReplaceAll(`select
			(select state from redemptions(timestamp '2025-02-15', 'Production', null) where offer = 'Spring' and offer_kind = 'offer_code' and subscriber = ID),
			(select count(refunded_at) from transactions where subscriber = ID), (select status from subscriptions where subscriber = ID)`,
			"ID", "'"+site.Key.Hash(s.ID)+"'")), story.want)
	}
}

func TestMovingFromV1ToV2CountsNothingTwice(t *testing.T) {
	site := tenuretest.Start(t)
	s := site.Subscriber().Buy(day(0), monthly, code).Renew(standard)
	second := s.Notifications[1].Transaction.TransactionID
	// After a restore, V1 lists the same period under a new id.
	accept(t, site, s.V1("DID_RENEW"), s.V1("DID_RENEW"), bytes.ReplaceAll(s.V1("DID_CHANGE_RENEWAL_PREF"), []byte(second), []byte("1000000000000001")))
	site.Deliver(s.Renew(standard).Notifications[1:]...)
	site.Expect("select price, offer, transaction_id = '"+site.Key.Hash(second)+"' from transactions order by purchased_at", "-|Spring|false", "10|-|true", "10|-|false")
	site.Expect("select version, count(*) from notifications group by 1 order by 1", "1|2", "2|2")
}

func FuzzV1(f *testing.F) {
	fake := fakeapple.Start()
	f.Cleanup(fake.Close)
	f.Add(fake.NewSubscription(1).Buy(day(0), monthly, code).FailToRenew(3).V1("DID_FAIL_TO_RENEW"))
	f.Fuzz(func(t *testing.T, body []byte) {
		n, err := apple.ReadV1(body, []apple.App{fakeapple.App}, map[apple.App]string{fakeapple.App: fakeapple.SharedSecret})
		if err != nil {
			return
		}
		var kept struct{ Password *string }
		if err := json.Unmarshal(n.JSON, &kept); err != nil || kept.Password != nil || n.At <= 0 {
			t.Errorf("kept %s at %d: %v", n.JSON, n.At, err)
		}
	})
}
