// Package profile keeps the little that retention rules may know about each subscriber, so that the runtime has it in
// memory. Profiles are worked out from the stream, and travel in a small stream of their own that can be built again.
package profile

import (
	"cmp"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/pipeline/event"
)

// A Profile is what is known of one subscriber. Profiles merge to the same result in any order and with any repeats.
type Profile struct {
	FirstPurchasedAt event.Millis `json:"first,omitempty"`
	Period           Period       `json:"period,omitzero"`
	// Accepted is the last retention offer that Apple announced as taken, and Seen the last that anything showed.
	Accepted Mark `json:"accepted,omitzero"`
	Seen     Mark `json:"seen,omitzero"`
	// Storefront is kept apart from Period, because V1 does not give it.
	Storefront Mark `json:"storefront,omitzero"`
}

// A Period is a subscriber's latest.
type Period struct {
	PurchasedAt event.Millis `json:"from"`
	ExpiresAt   event.Millis `json:"to"`
	OnOffer     bool         `json:"offer,omitempty"`
	OnTrial     bool         `json:"trial,omitempty"`
}

// A Mark is a value and when it held.
type Mark struct {
	At    event.Millis `json:"at"`
	Value string       `json:"value"`
}

func (m Mark) later(other Mark) Mark {
	if cmp.Or(cmp.Compare(other.At, m.At), cmp.Compare(other.Value, m.Value)) > 0 {
		return other
	}
	return m
}

// Merge combines two parts of what is known.
func (p Profile) Merge(other Profile) Profile {
	p.FirstPurchasedAt = min(cmp.Or(p.FirstPurchasedAt, other.FirstPurchasedAt), cmp.Or(other.FirstPurchasedAt, p.FirstPurchasedAt))
	p.Accepted, p.Seen, p.Storefront = p.Accepted.later(other.Accepted), p.Seen.later(other.Seen), p.Storefront.later(other.Storefront)
	switch a, b := p.Period, other.Period; {
	case b.PurchasedAt > a.PurchasedAt:
		p.Period = b
	case b.PurchasedAt == a.PurchasedAt:
		p.Period = Period{a.PurchasedAt, max(a.ExpiresAt, b.ExpiresAt), a.OnOffer || b.OnOffer, a.OnTrial || b.OnTrial}
	}
	return p
}

// Known reports whether any purchase of the subscriber has been heard of.
func (p Profile) Known() bool { return p.FirstPurchasedAt != 0 }

// PeriodAt is the zero Period once the latest has run out, as nothing is known of the next.
func (p Profile) PeriodAt(t time.Time) Period {
	if apple.At(t) >= p.Period.ExpiresAt {
		return Period{}
	}
	return p.Period
}

// LastOfferAt is when a promotional or retention offer was last accepted, or 0. If the announcement was missed, it is
// the last time that the offer was seen, which errs on the side of a longer wait.
func (p Profile) LastOfferAt() event.Millis {
	if p.Seen.Value != p.Accepted.Value {
		return max(p.Seen.At, p.Accepted.At)
	}
	return p.Accepted.At
}

// Apple does not say whether a promotional offer was taken on the cancellation page or in the app, so all count.
func isRetention(o event.Offer) bool {
	return o.OfferType != nil && (*o.OfferType == apple.PromotionalOffer || *o.OfferType == apple.RetentionOffer)
}

// learn gives add what one notification or poll tells of each subscriber in it.
func learn(notificationType string, signedAt event.Millis, facts event.Facts, add func(event.Hash, Profile)) {
	booked := false
	for _, s := range facts.States {
		if isRetention(s.Offer) {
			p := Profile{Seen: Mark{signedAt, "offer " + s.OfferID}}
			if booked = true; notificationType == "OFFER_REDEEMED" {
				p.Accepted = p.Seen
			}
			add(s.Subscriber, p)
		}
	}
	for _, t := range facts.Transactions {
		if t.ExpiresAt == 0 || t.Type != "" && t.Type != apple.AutoRenewable {
			continue
		}
		p := Profile{
			FirstPurchasedAt: min(t.PurchasedAt, cmp.Or(t.FirstPurchasedAt, t.PurchasedAt)),
			Period:           Period{t.PurchasedAt, t.ExpiresAt, t.OfferType != nil, t.OfferMode == "FREE_TRIAL"},
		}
		if t.Storefront != "" {
			p.Storefront = Mark{t.PurchasedAt, t.Storefront}
		}
		if isRetention(t.Offer) {
			if p.Seen = (Mark{t.PurchasedAt, "offer " + t.OfferID}); t.Reason == "PURCHASE" {
				p.Accepted = p.Seen
			} else if notificationType == "OFFER_REDEEMED" && !booked {
				p.Accepted = Mark{signedAt, p.Seen.Value}
			}
		}
		add(t.Subscriber, p)
	}
}
