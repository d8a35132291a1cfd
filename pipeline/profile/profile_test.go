package profile

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

func TestMergingInAnyOrderAndAgainGivesOneProfile(t *testing.T) {
	millis := rapid.Map(rapid.Int64Range(0, 4), func(n int64) event.Millis { return event.Millis(n) })
	mark := rapid.Custom(func(t *rapid.T) Mark {
		return Mark{millis.Draw(t, "at"), rapid.SampledFrom([]string{"", "a", "b"}).Draw(t, "value")}
	})
	part := rapid.Custom(func(t *rapid.T) Profile {
		period := Period{millis.Draw(t, "from"), millis.Draw(t, "to"), rapid.Bool().Draw(t, "offer"), rapid.Bool().Draw(t, "trial")}
		return Profile{millis.Draw(t, "first"), period, mark.Draw(t, "accepted"), mark.Draw(t, "seen"), mark.Draw(t, "storefront")}
	})
	merged := func(parts []Profile) (whole Profile) {
		for _, p := range parts {
			whole = whole.Merge(p)
		}
		return whole
	}
	testkit.Property(t, 300, func(t *rapid.T) {
		parts := rapid.SliceOfN(part, 1, 6).Draw(t, "parts")
		again := append(rapid.Permutation(parts).Draw(t, "order"), parts[0])
		testkit.Equal(t, "the profile", merged(again[:1]).Merge(merged(again[1:])), merged(parts))
	})
}

func TestWhenAnOfferWasAccepted(t *testing.T) {
	half := event.Offer{OfferType: new(apple.PromotionalOffer), OfferID: "HALF"}
	period := func(at event.Millis, offer event.Offer) []event.Transaction {
		return []event.Transaction{{Offer: offer, PurchasedAt: at, ExpiresAt: at + 30, Reason: "RENEWAL"}}
	}
	var p Profile
	tell := func(kind string, at event.Millis, facts event.Facts) event.Millis {
		learn(kind, at, facts, func(_ event.Hash, part Profile) { p = p.Merge(part) })
		return p.LastOfferAt()
	}
	testkit.Equal(t, "a code is none", tell("DID_RENEW", 10, event.Facts{Transactions: period(10, event.Offer{OfferType: new(apple.OfferCode)})}), 0)
	testkit.Equal(t, "unannounced, it is when it was last seen", tell("DID_RENEW", 70, event.Facts{Transactions: period(70, half)}), 70)
	testkit.Equal(t, "announced", tell("OFFER_REDEEMED", 25, event.Facts{Transactions: period(10, event.Offer{}), States: []event.State{{Offer: half}}}), 25)
	testkit.Equal(t, "its later periods change nothing", tell("DID_RENEW", 100, event.Facts{Transactions: period(100, half)}), 25)
}

func TestProfilesAreKeptCompactedAndResumed(t *testing.T) {
	defer func(before int) { compactAfter = before }(compactAfter)
	compactAfter = 5
	server, err := stream.Embed(t.TempDir(), slog.New(slog.DiscardHandler))
	testkit.NoError(t, err)
	defer server.Close()
	source, err := stream.Open(t.Context(), stream.Options{Dial: server.Dial})
	testkit.NoError(t, err)
	defer source.Close()
	scope := event.Scope{AppID: 1, Environment: apple.Production}
	renewAll := func(at event.Millis) {
		for i := range 4 {
			facts := event.Facts{Transactions: []event.Transaction{{Subscriber: fmt.Sprint(i), PurchasedAt: at, ExpiresAt: at + 1}}}
			testkit.NoError(t, stream.Publish(t.Context(), source, event.NotificationSubject, event.Notification{Scope: scope, Facts: facts}))
		}
	}
	follower, err := Load(t.Context(), source)
	testkit.NoError(t, err)
	for round := event.Millis(1); round <= 6; round++ {
		renewAll(round)
		unkept, err := LoadCurrent(t.Context(), source)
		testkit.NoError(t, err)
		testkit.Equal(t, "what a command sees", unkept.Get(scope, "3").Period.PurchasedAt, round)

		ctx, stop := context.WithCancel(t.Context())
		var group sync.WaitGroup
		group.Go(func() { _ = Keep(ctx, source) })
		group.Go(func() { _ = follower.Follow(ctx) })
		testkit.Eventually(t, "the follower has it", func() bool { return follower.Get(scope, "3").Period.PurchasedAt == round })
		if round%2 == 0 {
			testkit.Eventually(t, "it is compacted", func() bool {
				records := 0
				_, err := stream.Replay(ctx, follower.carrier, subject, func(record) error { records++; return nil })
				return err == nil && records == 5
			})
		}
		stop()
		group.Wait()
	}
	loaded, err := Load(t.Context(), source)
	testkit.NoError(t, err)
	testkit.Equal(t, "after a start", loaded.Get(scope, "0"), Profile{FirstPurchasedAt: 1, Period: Period{PurchasedAt: 6, ExpiresAt: 7}})
	testkit.Equal(t, "in the sandbox", loaded.Get(event.Scope{AppID: 1, Environment: apple.Sandbox}, "0").Known(), false)
}
