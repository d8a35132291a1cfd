package warehouse

import (
	"cmp"
	"encoding/json"

	"github.com/tenure/tenure/pipeline/event"
)

// bareNotification leaves the sealed payload undecoded, as the warehouse does not keep it.
type bareNotification struct {
	event.Notification
	Payload json.RawMessage `json:"payload"`
}

// newBareNotification has room for the usual one of each fact. The decoder would make room for ten.
func newBareNotification() *bareNotification {
	var n bareNotification
	n.Transactions, n.States = make([]event.Transaction, 0, 1), make([]event.State, 0, 1)
	return &n
}

// An occasion is when and why Apple stated a fact.
type occasion struct {
	event.Scope
	signedAt      event.Millis
	kind, subtype string
}

// incidental drops the notification's type, for facts that merely came along with it.
func (o occasion) incidental() occasion { return occasion{Scope: o.Scope, signedAt: o.signedAt} }

func (r *record) occasion(o occasion) {
	r.scope(o.Scope)
	r.eventTime("signed_at", o.signedAt)
	r.text("notification_type", o.kind)
	r.text("subtype", o.subtype)
}

func (r *record) offer(o event.Offer) {
	r.optional("offer_type", o.OfferType)
	r.text("offer", o.OfferID)
	r.text("offer_mode", o.OfferMode)
	r.text("offer_period", o.OfferPeriod)
}

func (b *Batch) addNotification(n *event.Notification) error {
	o := occasion{n.Scope, n.SignedAt, n.Type, n.Subtype}
	if err := b.addFacts(o, n.Subscriber, n.Facts); err != nil {
		return err
	}
	r := b.rowFor("notifications", o.signedAt, n.ID)
	r.occasion(o)
	r.text("notification_id", n.ID)
	r.number("version", n.Version)
	r.text("subscriber", n.Subscriber)
	r.endRow()
	return nil
}

// addFacts credits the occasion's type only to the subscriber's newest transaction and state: a V1 notification also
// lists older transactions and other subscriptions.
func (b *Batch) addFacts(o occasion, subscriber event.Hash, facts event.Facts) error {
	err := cmp.Or(checkScope(o.Scope), checkTimes(o.signedAt))
	var newest event.Millis
	for _, t := range facts.Transactions {
		err = cmp.Or(err, checkTimes(t.PurchasedAt, t.FirstPurchasedAt, t.ExpiresAt, t.RevokedAt, t.CommitmentEndsAt))
		if t.Subscriber == subscriber {
			newest = max(newest, t.PurchasedAt)
		}
	}
	for _, s := range facts.States {
		err = cmp.Or(err, checkTimes(s.RenewsAt, s.GraceEndsAt))
	}
	if err != nil {
		return err
	}
	for _, t := range facts.Transactions {
		if t.Subscriber == subscriber && t.PurchasedAt == newest {
			b.addTransaction(o, t)
		} else {
			b.addTransaction(o.incidental(), t)
		}
	}
	for _, s := range facts.States {
		if s.Subscriber == subscriber {
			b.addState(o, s)
		} else {
			b.addState(o.incidental(), s)
		}
	}
	return nil
}

func (b *Batch) addTransaction(o occasion, t event.Transaction) {
	b.markChanged(t.Subscriber)
	r := b.rowFor("transaction_versions", o.signedAt, t.ID)
	r.occasion(o)
	r.text("transaction_id", t.ID)
	r.text("subscriber", t.Subscriber)
	r.bytes("sealed_subscriber", t.SealedSubscriber)
	r.text("order_line", t.OrderLine)
	r.text("account_token", t.AccountToken)
	r.text("app_transaction", t.AppTransaction)
	r.text("product_id", t.ProductID)
	r.text("group_id", t.GroupID)
	r.text("type", t.Type)
	r.text("ownership", t.Ownership)
	r.text("reason", t.Reason)
	r.time("purchased_at", t.PurchasedAt)
	r.time("first_purchased_at", t.FirstPurchasedAt)
	r.time("expires_at", t.ExpiresAt)
	r.optional("quantity", t.Quantity)
	r.flag("upgraded", t.Upgraded)
	r.optional("price_milli", t.PriceMilli)
	r.text("currency", t.Currency)
	r.text("storefront", t.Storefront)
	r.offer(t.Offer)
	r.time("revoked_at", t.RevokedAt)
	r.optional("revocation_reason", t.RevocationReason)
	r.text("revocation_type", t.RevocationType)
	r.optional("revoked_per_100k", t.RevokedPer100k)
	r.text("billing_plan", t.BillingPlan)
	r.optional("commitment_period", t.CommitmentPeriod)
	r.optional("commitment_periods", t.CommitmentPeriods)
	r.time("commitment_ends_at", t.CommitmentEndsAt)
	r.endRow()
}

func (b *Batch) addState(o occasion, s event.State) {
	b.markChanged(s.Subscriber)
	r := b.rowFor("states", o.signedAt, s.Subscriber)
	r.occasion(o)
	r.text("subscriber", s.Subscriber)
	r.optional("status", s.Status)
	r.text("product_id", s.ProductID)
	r.text("next_product_id", s.NextProductID)
	r.optional("auto_renew", s.AutoRenew)
	r.optional("commitment_auto_renew", s.CommitmentAutoRenew)
	r.time("renews_at", s.RenewsAt)
	r.time("grace_ends_at", s.GraceEndsAt)
	r.flag("in_billing_retry", s.InBillingRetry)
	r.optional("expiration_intent", s.ExpirationIntent)
	r.optional("price_increase_status", s.PriceIncreaseStatus)
	r.optional("renewal_price_milli", s.RenewalPriceMilli)
	r.text("currency", s.Currency)
	r.offer(s.Offer)
	r.endRow()
}
