package bench

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"log/slog"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

const (
	day         = event.Millis(24 * time.Hour / time.Millisecond)
	historyDays = 1000
	// With this chance of leaving each month, a subscriber has about ten events.
	churn = 0.082
)

const experiment = `
messages: {m: {en-US: {header: H, body: B}}}
rules: [{name: r, priority: 1, experiment: {name: e, variants: [{name: control, weight: 1, control: true}, {name: v, weight: 1, message: m, offer: HALF}]}}]`

// openHistory returns a stopped site whose stream holds the history of so many subscribers, up to today.
func openHistory(b *testing.B, size int) *tenuretest.Site {
	dir := filepath.Join(cmp.Or(*keep, b.TempDir()), fmt.Sprint(size))
	site := newSite(b, fmt.Sprintf("data_dir: %s/data\nsecret_file: %[1]s/tenure.key\nsql: {timeout: 30m}", dir))
	if _, err := os.Stat(filepath.Join(dir, "whole")); err == nil {
		return site
	}
	testkit.NoError(b, os.RemoveAll(dir))
	// A real notification shows what the others must look like, and how large they are.
	site.Start().Tell(site.Subscriber().Buy(tenuretest.Ago(historyDays), fakeapple.Monthly, fakeapple.Standard))
	site.Publish(experiment)
	h := &history{b: b, random: mathrand.New(mathrand.NewPCG(1, 1)), start: apple.At(tenuretest.Ago(historyDays)), key: site.Key}
	last, err := site.Stream.Last(b.Context(), event.NotificationSubject)
	testkit.NoError(b, err)
	testkit.NoError(b, json.Unmarshal(last.Body, &h.model))
	cfg := site.Config
	site.Stop()
	folder, err := instance.Open(b.Context(), cfg, slog.New(slog.DiscardHandler))
	testkit.NoError(b, err)
	defer folder.Close()
	h.write(folder.Stream, size)
	testkit.Write(b, dir, "whole", "")
	return site
}

// A history is written straight to the stream, a day at a time, as signing and verifying it would take hours.
type history struct {
	b      *testing.B
	random *mathrand.Rand
	key    *secret.Key
	start  event.Millis
	model  event.Notification

	due           [historyDays][]*customer
	notifications []event.Notification
	decisions     []event.Decision
}

type customer struct {
	period event.Transaction
	// next happens at a time.
	next func(*customer)
	at   event.Millis
}

func (h *history) write(s *stream.Stream, size int) {
	for range size {
		h.plan(&customer{}, h.start+event.Millis(h.random.Int64N(int64(historyDays*day))), h.join)
	}
	for today := range h.due {
		slices.SortFunc(h.due[today], func(a, b *customer) int { return cmp.Compare(a.at, b.at) })
		for _, c := range h.due[today] {
			c.next(c)
		}
		testkit.NoError(h.b, stream.PublishAll(h.b.Context(), s, event.NotificationSubject, h.notifications))
		testkit.NoError(h.b, stream.PublishAll(h.b.Context(), s, event.DecisionSubject, h.decisions))
		h.due[today], h.notifications, h.decisions = nil, h.notifications[:0], h.decisions[:0]
	}
}

func (h *history) plan(c *customer, at event.Millis, next func(*customer)) {
	if on := (at - h.start) / day; on < historyDays {
		c.at, c.next, h.due[on] = at, next, append(h.due[on], c)
	}
}

func (h *history) hash() event.Hash {
	return fmt.Sprintf("%016x%016x", h.random.Uint64(), h.random.Uint64())
}

func (h *history) join(c *customer) {
	c.period = h.model.Transactions[0]
	c.period.Subscriber, c.period.AccountToken, c.period.FirstPurchasedAt = h.hash(), h.hash(), c.at
	c.period.SealedSubscriber = h.key.Seal([]byte(c.period.Subscriber[:16]))
	c.period.Storefront = []string{"USA", "CAN", "GBR", "DEU", "JPN", "BRA"}[h.random.IntN(6)]
	switch draw := h.random.IntN(100); {
	case draw < 30:
		h.charge(c, "SUBSCRIBED", "INITIAL_BUY", event.Offer{OfferType: new(apple.OfferCode), OfferID: fmt.Sprint("Campaign ", draw), OfferMode: "PAY_AS_YOU_GO"}, 2990)
	case draw < 60:
		h.charge(c, "SUBSCRIBED", "INITIAL_BUY", event.Offer{OfferType: new(apple.IntroductoryOffer), OfferMode: "FREE_TRIAL"}, 0)
	default:
		h.charge(c, "SUBSCRIBED", "INITIAL_BUY", event.Offer{}, 9990)
	}
}

func (h *history) charge(c *customer, kind, subtype string, offer event.Offer, price int64) {
	p := &c.period
	p.ID, p.OrderLine, p.Offer, p.PriceMilli, p.PurchasedAt, p.ExpiresAt, p.Reason = h.hash(), h.hash(), offer, &price, c.at, c.at+30*day, "RENEWAL"
	if kind == "SUBSCRIBED" {
		p.Reason = "PURCHASE"
	}
	h.notify(c, kind, subtype, apple.StatusActive, 1)
	switch draw := h.random.Float64(); {
	case draw < churn:
		h.plan(c, c.at+12*day, h.cancel)
	case draw < churn+0.02:
		h.plan(c, p.ExpiresAt, h.fail)
	default:
		h.plan(c, p.ExpiresAt, func(c *customer) { h.charge(c, "DID_RENEW", "", event.Offer{}, 9990) })
	}
}

func (h *history) fail(c *customer) {
	h.notify(c, "DID_FAIL_TO_RENEW", "", apple.StatusBillingRetry, 1)
	h.plan(c, c.at+5*day, func(c *customer) { h.charge(c, "DID_RENEW", "BILLING_RECOVERY", event.Offer{}, 9990) })
}

func (h *history) cancel(c *customer) {
	d := event.Decision{
		Scope: h.model.Scope, RequestID: uuid.NewString(), Subscriber: c.period.Subscriber, SealedSubscriber: c.period.SealedSubscriber,
		RequestedAt: c.at - 60_000, DecidedAt: c.at - 60_000, ProductID: c.period.ProductID, Locale: "en-US", Snapshot: 1, Rule: "r", Experiment: "e",
		Variant: "control", ResponseType: event.ResponseFallback, FallbackReason: "control", LatencyMicros: 150 + h.random.Int64N(200),
	}
	if h.random.IntN(2) == 0 {
		d.Variant, d.ResponseType, d.FallbackReason, d.Offer = "v", event.ResponseOffer, "", "HALF"
	}
	if h.decisions = append(h.decisions, d); d.Offer != "" && h.random.IntN(5) == 0 {
		h.plan(c, c.period.ExpiresAt, func(c *customer) {
			h.charge(c, "DID_RENEW", "", event.Offer{OfferType: new(apple.PromotionalOffer), OfferID: "HALF", OfferMode: "PAY_AS_YOU_GO"}, 4990)
		})
		return
	}
	h.notify(c, "DID_CHANGE_RENEWAL_STATUS", "AUTO_RENEW_DISABLED", apple.StatusActive, 0)
	h.plan(c, c.period.ExpiresAt, func(c *customer) { h.notify(c, "EXPIRED", "VOLUNTARY", apple.StatusExpired, 0) })
}

func (h *history) notify(c *customer, kind, subtype string, status, autoRenew int64) {
	n, state := h.model, h.model.States[0]
	state.Subscriber, state.Status, state.AutoRenew, state.RenewsAt = c.period.Subscriber, &status, &autoRenew, c.period.ExpiresAt
	n.ID, n.Type, n.Subtype, n.SignedAt, n.Subscriber = uuid.NewString(), kind, subtype, c.at, c.period.Subscriber
	n.Facts = event.Facts{Transactions: []event.Transaction{c.period}, States: []event.State{state}, Payload: make([]byte, len(n.Payload))}
	rand.Read(n.Payload)
	h.notifications = append(h.notifications, n)
}
