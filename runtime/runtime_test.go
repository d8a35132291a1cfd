package runtime_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	stayID = "0a1b2c3d-0000-4000-8000-000000000001"
	halfID = "0a1b2c3d-0000-4000-8000-000000000002"
	rules  = `
messages: {stay: {en-US: {id: ` + stayID + `}}, half: {en-US: {id: ` + halfID + `}}}
defaults: {offer: stay, nothing: stay}
rules:
  - {name: say, priority: 1, when: {products: [message]}, message: half}
  - {name: give, priority: 2, when: {products: [offer]}, message: half, offer: HALF}
  - {name: give-other, priority: 3, when: {products: [cross]}, message: half, offer: HALF, offer_product: lite}
  - {name: move, priority: 4, when: {products: [switch]}, message: half, switch_to: lite}
  - {name: old, priority: 6, when: {products: [v1]}, message: half, offer: HALF, signature: v1}
  - {name: commit, priority: 7, when: {products: [plan]}, message: half, switch_to: plan, billing_plan: monthly}
  - name: test
    priority: 5
    when: {products: [experiment]}
    experiment: {name: e, variants: [{name: control, weight: 1, control: true}, {name: v, weight: 1, message: half}]}
`
)

func request(s *fakeapple.Subscription, product string) apple.RealtimeRequest {
	r := s.Request(time.Now())
	r.ProductID = product
	return r
}

func TestEachKindOfAnswer(t *testing.T) {
	site := tenuretest.Start(t)
	s := site.Subscriber()
	testkit.Equal(t, "before any snapshot", site.Ask(request(s, "early")), fakeapple.Answer{})
	site.Publish(rules)
	for product, want := range map[string]fakeapple.Answer{
		"message": {MessageID: halfID},
		"offer":   {MessageID: halfID, Offer: "HALF", OfferProduct: "offer"},
		"cross":   {MessageID: halfID, Offer: "HALF", OfferProduct: "lite"},
		"switch":  {MessageID: halfID, SwitchTo: "lite"},
		"nothing": {MessageID: stayID},
		"unknown": {},
		"v1":      {MessageID: halfID, Offer: "HALF", OfferProduct: "v1", V1: true},
		"plan":    {MessageID: halfID, SwitchTo: "plan", BillingPlan: "MONTHLY"},
	} {
		r := request(s, product)
		got, again := site.Ask(r), site.Ask(r)
		testkit.Equal(t, "a nonce is used once", got.Nonce != again.Nonce, want.Offer != "")
		got.Nonce = ""
		testkit.Equal(t, product, got, want)
	}
	sandbox := request(s, "sandboxed")
	sandbox.Environment = apple.Sandbox
	site.Ask(sandbox)

	site.Expect("select product_id, snapshot, rule, response_type, right(message_id, 1), offer, fallback_reason from decisions order by 1",
		"cross|1|give-other|promotional_offer|2|HALF|-",
		"early|-|-|fallback|-|-|no_snapshot",
		"message|1|say|message|2|-|-",
		"nothing|1|-|fallback|1|-|no_rule",
		"offer|1|give|promotional_offer|2|HALF|-",
		"plan|1|commit|alternate_product|2|-|-",
		"sandboxed|-|-|fallback|-|-|no_snapshot",
		"switch|1|move|alternate_product|2|-|-",
		"unknown|1|-|fallback|-|-|no_rule",
		"v1|1|old|promotional_offer|2|HALF|-",
	)
	site.Expect("select distinct subscriber, locale, latency_ms > 0 from decisions", site.Key.Hash(s.ID)+"|en-US|true")
}

func TestAFaultInSigningGivesTheFallback(t *testing.T) {
	site := tenuretest.Start(t)
	site.Publish(rules)
	site.Configure("purchase_key:", "# purchase_key:")
	site.Start()
	testkit.Equal(t, "answer", site.Ask(request(site.Subscriber(), "offer")), fakeapple.Answer{MessageID: stayID})
	site.Expect("select rule, response_type, offer, fallback_reason from decisions", "give|fallback|-|signing_failed")
}

func TestAVariantOutlastsSnapshotsAndRestarts(t *testing.T) {
	site := tenuretest.Start(t)
	site.Publish(rules)
	var subscribers []*fakeapple.Subscription
	for range 40 {
		subscribers = append(subscribers, site.Subscriber())
	}
	askAll := func() {
		for _, s := range subscribers {
			site.Ask(request(s, "experiment"))
		}
	}
	askAll()
	const control, variant = "{name: control, weight: 1, control: true}", "{name: v, weight: 1, message: half}"
	site.Publish(strings.NewReplacer("name: test", "name: renamed", control, variant, variant, control).Replace(rules))
	askAll()
	// An unreadable snapshot must not displace the good one, now or after a restart.
	scope := event.Scope{AppID: fakeapple.App.ID, Environment: apple.Production}
	testkit.NoError(t, site.Stream.PublishRaw(t.Context(), scope.SnapshotSubject(), []byte("garbage")))
	site.Start()
	askAll()
	site.Expect("select count(distinct (subscriber, variant)), count(distinct variant), count(*) filter (snapshot = 2) from decisions", "40|2|80")
}

func TestTwoPublishesCannotInterleave(t *testing.T) {
	site := tenuretest.Start(t)
	site.Publish(rules)
	draft, err := site.Offline().Draft(t.Context())
	testkit.NoError(t, err)
	site.Publish(rules)
	_, err = draft.Publish(t.Context(), "")
	testkit.ErrorSays(t, err, "published meanwhile")
}

func TestRefusedRequestsLeaveNoDecision(t *testing.T) {
	site := tenuretest.Start(t, "87600h", "5m")
	path := fmt.Sprintf("/apple/retention/%d/", fakeapple.App.ID)
	changed := func(change func(*apple.RealtimeRequest)) []byte {
		r := request(site.Subscriber(), "offer")
		change(&r)
		return fakeapple.Body(site.Apple.Sign(r))
	}
	good := changed(func(*apple.RealtimeRequest) {})
	for _, c := range []struct {
		path   string
		body   []byte
		reason string
	}{
		{path + "sandbox", good, "wrong_environment"},
		{path + "xcode", good, "wrong_environment"},
		{"/apple/retention/5/production", good, "wrong_app"},
		{"/apple/retention/x/production", good, "wrong_app"},
		{path + "production", changed(func(r *apple.RealtimeRequest) { r.Environment = "PRODUCTION" }), "wrong_environment"},
		{path + "sandbox", changed(func(r *apple.RealtimeRequest) { r.Environment, r.AppAppleID = apple.Sandbox, 5 }), "wrong_app"},
		{path + "production", changed(func(r *apple.RealtimeRequest) { r.SignedDate -= 6 * 60_000 }), "stale"},
		{path + "production", changed(func(r *apple.RealtimeRequest) { r.SignedDate += 6 * 60_000 }), "stale"},
		{path + "production", changed(func(r *apple.RealtimeRequest) { r.SignedDate = 0 }), "malformed"},
		{path + "production", changed(func(r *apple.RealtimeRequest) { r.OriginalTransactionID = "" }), "malformed"},
		{path + "production", fakeapple.Body(fakeapple.NewAuthority().Sign(request(site.Subscriber(), "offer"))), "untrusted_chain"},
		{path + "production", make([]byte, 65<<10), "too_large"},
	} {
		status, answer := site.Post(c.path, c.body)
		testkit.Equal(t, c.reason+" is a 4xx", status/100, 4)
		testkit.Says(t, answer, c.reason)
	}
	site.Expect("select count(*) from decisions", "0")
	status, answer := site.Post(path+"PRODuction", good)
	testkit.Equal(t, "any letter case", fmt.Sprint(status, answer), fmt.Sprint(http.StatusOK, "{}"))
}

func TestWithNATSDownItStillAnswers(t *testing.T) {
	outside := testkit.StartNATS(t)
	site := tenuretest.Start(t, "apps:", "nats: {url: '"+outside.URL+"'}\napps:")
	site.Publish(rules)
	outside.Stop()
	testkit.Eventually(t, "the server notices", func() bool { return !site.Stream.Connected() })

	s := site.Subscriber().Buy(time.Now(), fakeapple.Monthly, fakeapple.Standard)
	testkit.Equal(t, "offer", site.Ask(request(s, "offer")).Offer, "HALF")
	testkit.ErrorSays(t, site.Apple.Deliver(t.Context(), site.URL, s.Notifications...), "503")

	outside.Start()
	testkit.Eventually(t, "Apple's retry is stored", func() bool { return site.Apple.Deliver(t.Context(), site.URL, s.Notifications...) == nil })
	site.Expect("select (select count(*) from decisions), (select count(*) from notifications)", "1|1")
	site.Publish(strings.ReplaceAll(rules, "HALF", "THIRD"))
	testkit.Equal(t, "offer", site.Ask(request(s, "offer")).Offer, "THIRD")
}
