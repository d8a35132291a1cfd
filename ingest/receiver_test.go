package ingest_test

import (
	"encoding/json"
	"fmt"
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

const route = "/apple/notifications"

var day = tenuretest.Day

func TestApplesOwnTestNotification(t *testing.T) {
	body := fakeapple.Body(strings.TrimSpace(testkit.ReadFixture(t, "apple-signed/notification-test.jws")))
	site := tenuretest.Start(t, fakeapple.App.BundleID, "com.Abilities", "[root.pem]", "[]\n  revocation_checks: false") // its chain names Apple's real responder
	for range 2 {
		status, _ := site.Post(route, body)
		testkit.Equal(t, "status", status, http.StatusOK)
	}
	site.Expect("select notification_type, subtype, subscriber, signed_at, app_id, environment from notifications",
		"TEST|-|-|2022-09-02T12:41:32.884Z|1234567890|Sandbox")
}

func TestAppsAndEnvironmentsStayApart(t *testing.T) {
	site := tenuretest.Start(t, "apps:\n", "apps:\n  - {id: 22, bundle_id: com.example.second}\n")
	// All three have the same transaction ids.
	first, sandbox, second := site.Apple.NewSubscription(1), site.Apple.NewSubscription(1), site.Apple.NewSubscription(1)
	sandbox.Environment, second.App = apple.Sandbox, apple.App{ID: 22, BundleID: "com.example.second"}
	site.Tell(
		first.Buy(day(0), fakeapple.Monthly, fakeapple.Standard).Cancel(day(1)).Expire(),
		sandbox.Buy(day(0), fakeapple.Monthly, fakeapple.Standard).FailToRenew(0),
		second.Buy(day(0), fakeapple.Annual, fakeapple.Standard).Refund(day(2), 0, 100),
	)
	site.Expect("select app_id, environment, product_id, status, auto_renew from subscriptions order by all",
		"22|Production|atlas.annual|revoked|false", "1234567890|Production|atlas.monthly|expired|false", "1234567890|Sandbox|atlas.monthly|billing_retry|true")
	site.Expect("select subscriber, purchased_at, expires_at, revoked_at, price, currency, offer_kind from transactions where app_id = 22",
		site.Key.Hash(second.ID)+"|2025-01-01T12:00:00Z|2026-01-01T12:00:00Z|2025-01-03T12:00:00Z|79.99|USD|-")
}

func TestWhatIsUnknownIsKept(t *testing.T) {
	site := tenuretest.Start(t)
	transaction := site.Apple.Sign(json.RawMessage(fmt.Sprintf(`{"transactionId":"9","originalTransactionId":"9","bundleId":%q,"environment":"Sandbox",
		"productId":"p","purchaseDate":1735732800000,"offerType":9,"offerIdentifier":"NEW","price":0,"hologram":"inner novelty"}`, fakeapple.App.BundleID)))
	for i, object := range []string{`"data"`, `"futureInfo"`} {
		status, answer := site.Post(route, fakeapple.Body(site.Apple.Sign(json.RawMessage(fmt.Sprintf(
			`{"notificationType":"TELEPORTED","subtype":"FAR","notificationUUID":"u%d","signedDate":1735732800000,"mood":"outer novelty",
			%s:{"bundleId":%q,"environment":"Sandbox","signedTransactionInfo":%q}}`, i, object, fakeapple.App.BundleID, transaction)))))
		testkit.Equal(t, answer, status, http.StatusOK)
	}
	site.Expect("select notification_type, subtype, count(*) from notifications group by all", "TELEPORTED|FAR|2")
	site.Expect("select offer_type, offer_kind, offer, price from transactions", "9|-|NEW|0")

	messages, err := stream.Replay(t.Context(), site.Stream, event.NotificationSubject, func(n event.Notification) error {
		packed, err := site.Key.Unseal(n.Payload)
		testkit.NoError(t, err)
		payload, err := event.UnpackPayload(packed)
		testkit.Says(t, string(payload), "outer novelty", "inner novelty")
		testkit.Equal(t, "the payload is JSON", json.Valid(payload), true)
		return err
	})
	testkit.NoError(t, err)
	testkit.Equal(t, "messages", messages, 2)
}

func TestRefusalsAreCountedAndStoreNothing(t *testing.T) {
	site, stranger := tenuretest.Start(t), fakeapple.NewAuthority()
	genuine := site.Subscriber().Buy(day(0), fakeapple.Monthly, fakeapple.Standard).Notifications[0]
	changed := func(change func(*fakeapple.Notification)) []byte {
		n := genuine
		n.Transaction, n.Renewal = new(*n.Transaction), new(*n.Renewal)
		change(&n)
		return fakeapple.Body(site.Apple.Token(n))
	}
	envelope := func(transaction, renewal string) apple.Envelope {
		return apple.Envelope{Type: "SUBSCRIBED", UUID: "u", Data: &apple.Data{
			AppAppleID: fakeapple.App.ID, BundleID: fakeapple.App.BundleID, Environment: apple.Production,
			SignedSubscription: apple.SignedSubscription{SignedTransactionInfo: transaction, SignedRenewalInfo: renewal},
		}}
	}
	sign, token := site.Apple.Sign, site.Apple.Token(genuine)

	counts := map[string]int64{}
	for _, c := range []struct {
		name   string
		body   []byte
		status int
		reason string
	}{
		{"empty", nil, 400, "malformed"},
		{"not JSON", []byte("<html>"), 400, "malformed"},
		{"deep JSON", []byte(strings.Repeat("[", 100_000)), 400, "malformed"},
		{"no payload", []byte("{}"), 400, "malformed"},
		{"not a JWS", fakeapple.Body("hello"), 400, "malformed"},
		{"a transaction by itself", fakeapple.Body(sign(genuine.Transaction)), 400, "malformed"},
		{"a transaction as renewal info", fakeapple.Body(sign(envelope("", sign(genuine.Transaction)))), 400, "malformed"},
		{"renewal info of someone else", changed(func(n *fakeapple.Notification) { n.Renewal.OriginalTransactionID = "1" }), 400, "malformed"},
		{"oversized", fakeapple.Body(strings.Repeat("a", 600<<10)), 413, "too_large"},
		{"tampered", fakeapple.Body(strings.Replace(token, ".eyJ", ".eyK", 1)), 401, "bad_signature"},
		{"a forged envelope", fakeapple.Body(stranger.Sign(envelope("", ""))), 401, "untrusted_chain"},
		{"a forged transaction", fakeapple.Body(sign(envelope(stranger.Sign(genuine.Transaction), ""))), 401, "untrusted_chain"},
		{"forged renewal info", fakeapple.Body(sign(envelope("", stranger.Sign(genuine.Renewal)))), 401, "untrusted_chain"},
		{"signed before the certificate", changed(func(n *fakeapple.Notification) { n.SignedAt = n.SignedAt.AddDate(-20, 0, 0) }), 401, "certificate_dates"},
		{"another bundle", changed(func(n *fakeapple.Notification) { n.App.BundleID = "com.other" }), 403, "wrong_app"},
		{"another app id", changed(func(n *fakeapple.Notification) { n.App.ID = 1 }), 403, "wrong_app"},
		{"no app id in production", changed(func(n *fakeapple.Notification) { n.App.ID = 0 }), 403, "wrong_app"},
		{"another app's transaction", changed(func(n *fakeapple.Notification) { n.Transaction.BundleID = "com.other" }), 403, "wrong_app"},
		{"Xcode", changed(func(n *fakeapple.Notification) { n.Environment = "Xcode" }), 403, "wrong_environment"},
		{"a sandbox transaction", changed(func(n *fakeapple.Notification) { n.Transaction.Environment = apple.Sandbox }), 403, "wrong_environment"},
		{"sandbox renewal info", changed(func(n *fakeapple.Notification) { n.Renewal.Environment = apple.Sandbox }), 403, "wrong_environment"},
	} {
		status, answer := site.Post(route, c.body)
		testkit.Equal(t, c.name, status, c.status)
		testkit.Says(t, answer, c.reason)
		counts[c.reason]++
	}
	vitals, err := site.Vitals(t.Context())
	testkit.NoError(t, err)
	testkit.Equal(t, "reasons", len(vitals.Refusals), len(counts))
	for _, refused := range vitals.Refusals {
		testkit.Equal(t, refused.Reason, refused.Count, counts[refused.Reason])
	}
	last, err := site.Stream.Last(t.Context(), event.AllSubjects)
	testkit.NoError(t, err)
	testkit.Equal(t, "messages stored", last.Sequence, 0)
}
