package ingest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/pipeline/event"
)

// Raw identifiers end in this file: each is hashed or sealed on its way into an event.

func notificationEvent(key *secret.Key, n *apple.Notification) event.Notification {
	e := event.Notification{
		Scope:      event.Scope{AppID: n.App.ID, Environment: n.Environment},
		ID:         n.UUID,
		Version:    2,
		Type:       n.Type,
		Subtype:    n.Subtype,
		SignedAt:   n.SignedDate,
		Subscriber: key.Hash(n.OriginalTransactionID),
	}
	transactionJSON, renewalJSON := []byte("null"), []byte("null")
	if n.Transaction != nil {
		e.Transactions, transactionJSON = []event.Transaction{transactionFact(key, n.Transaction)}, n.Transaction.JSON
	}
	if n.Renewal != nil {
		renewalJSON = n.Renewal.JSON
	}
	hasState := n.Renewal != nil || n.Status != nil || n.Transaction != nil && n.Transaction.Type == apple.AutoRenewable
	if hasState && e.Subscriber != "" {
		e.States = []event.State{stateFact(e.Subscriber, n.Status, n.Renewal)}
	}
	e.Payload = sealPayload(key, fmt.Appendf(nil, `{"envelope":%s,"transaction":%s,"renewal":%s}`, n.EnvelopeJSON, transactionJSON, renewalJSON))
	return e
}

// notificationV1Event identifies a V1 notification by what it says, as it has no id and its receipt differs between copies.
func notificationV1Event(key *secret.Key, n *apple.NotificationV1) event.Notification {
	e := event.Notification{
		Scope: event.Scope{AppID: n.App.ID, Environment: n.Environment}, Version: 1, Type: n.Type, SignedAt: n.At, Subscriber: key.Hash(n.OriginalTransactionID),
	}
	for _, t := range n.Transactions {
		e.Transactions = append(e.Transactions, transactionFact(key, t))
	}
	for _, r := range n.Renewals {
		e.States = append(e.States, stateFact(key.Hash(r.OriginalTransactionID), nil, r))
	}
	meaning, _ := json.Marshal(e) // it holds only strings and numbers
	e.ID, e.Payload = key.Hash(string(meaning)), sealPayload(key, n.JSON)
	return e
}

// polledFacts takes subscriptions that each have a transaction, and also returns when the last of them was signed.
func polledFacts(key *secret.Key, subscriptions []apple.Subscription) (facts event.Facts, signedAt event.Millis) {
	var payloads []json.RawMessage
	for _, s := range subscriptions {
		t := transactionFact(key, s.Transaction)
		facts.Transactions, payloads, signedAt = append(facts.Transactions, t), append(payloads, s.Transaction.JSON), max(signedAt, s.Transaction.SignedDate)
		if s.Status != nil || s.Renewal != nil {
			facts.States = append(facts.States, stateFact(t.Subscriber, s.Status, s.Renewal))
		}
		if s.Renewal != nil {
			payloads = append(payloads, s.Renewal.JSON)
		}
	}
	payload, _ := json.Marshal(payloads) // each was decoded before
	facts.Payload = sealPayload(key, payload)
	return facts, signedAt
}

func sealPayload(key *secret.Key, text []byte) event.Sealed { return key.Seal(event.PackPayload(text)) }

func transactionFact(key *secret.Key, t *apple.Transaction) event.Transaction {
	return event.Transaction{
		Offer:             offerFact(t.Offer),
		ID:                key.Hash(t.TransactionID),
		Subscriber:        key.Hash(t.OriginalTransactionID),
		SealedSubscriber:  key.Seal([]byte(t.OriginalTransactionID)),
		OrderLine:         key.Hash(t.WebOrderLineItemID),
		AccountToken:      key.Hash(strings.ToLower(t.AppAccountToken)),
		AppTransaction:    key.Hash(t.AppTransactionID),
		ProductID:         t.ProductID,
		GroupID:           t.GroupID,
		Type:              t.Type,
		Ownership:         t.Ownership,
		Reason:            t.Reason,
		PurchasedAt:       t.PurchaseDate,
		FirstPurchasedAt:  t.OriginalPurchaseDate,
		ExpiresAt:         t.ExpiresDate,
		Quantity:          t.Quantity,
		Upgraded:          t.IsUpgraded,
		PriceMilli:        t.Price,
		Currency:          t.Currency,
		Storefront:        t.Storefront,
		RevokedAt:         t.RevocationDate,
		RevocationReason:  t.RevocationReason,
		RevocationType:    t.RevocationType,
		RevokedPer100k:    t.RevocationPercentage,
		BillingPlan:       t.BillingPlanType,
		CommitmentPeriod:  t.Commitment.BillingPeriodNumber,
		CommitmentPeriods: t.Commitment.TotalBillingPeriods,
		CommitmentEndsAt:  t.Commitment.ExpiresDate,
	}
}

// stateFact takes a nil status or renewal info where Apple sent none.
func stateFact(subscriber event.Hash, status *int64, r *apple.RenewalInfo) event.State {
	r = cmp.Or(r, &apple.RenewalInfo{})
	return event.State{
		Offer:               offerFact(r.Offer),
		Subscriber:          subscriber,
		Status:              status,
		ProductID:           r.ProductID,
		NextProductID:       r.AutoRenewProductID,
		AutoRenew:           r.AutoRenewStatus,
		CommitmentAutoRenew: r.Commitment.AutoRenewStatus,
		RenewsAt:            r.RenewalDate,
		GraceEndsAt:         r.GracePeriodExpiresDate,
		InBillingRetry:      r.IsInBillingRetryPeriod,
		ExpirationIntent:    r.ExpirationIntent,
		PriceIncreaseStatus: r.PriceIncreaseStatus,
		RenewalPriceMilli:   r.RenewalPrice,
		Currency:            r.Currency,
	}
}

func offerFact(o apple.Offer) event.Offer {
	return event.Offer{OfferType: o.OfferType, OfferID: o.OfferIdentifier, OfferMode: o.OfferDiscountType, OfferPeriod: o.OfferPeriod}
}
