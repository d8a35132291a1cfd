package fakeapple

import (
	"fmt"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/tenure/tenure/internal/apple"
)

// The identifiers that the fake hands out begin with these digits, so that tests can search for leaks.
const (
	TransactionIDPrefix = "2000777"
	OrderLinePrefix     = "2000888"
	SubscriberIDPrefix  = "5500999"
	AccountTokenPrefix  = "acc0acc0-" //nolint:gosec // no credential
)

// A Subscription is one customer's history. Each method is one thing that can happen to it, and records the
// notification and the report lines that Apple would make of that. Set the exported fields before the first.
type Subscription struct {
	ID          string // the original transaction id
	App         apple.App
	Environment apple.Environment
	Storefront  Storefront
	Locale      string
	// FamilyShared makes it a family member's copy, and Commitment a twelve-month plan that is billed monthly.
	FamilyShared, Commitment bool

	// Notifications holds all so far, oldest first.
	Notifications []Notification

	number      int
	serial      int
	product     Product
	periods     []*period
	entries     []entry
	renewal     apple.RenewalInfo
	status      int64
	paidPeriods int
}

type period struct {
	apple.Transaction
	product Product
	offer   Offer
}

// NewSubscription makes a customer. The number, from 0 to 999,999, decides all of the customer's identifiers.
func (a *Apple) NewSubscription(number int) *Subscription {
	s := &Subscription{
		ID: fmt.Sprintf("%s%06d000", TransactionIDPrefix, number), App: App, Environment: apple.Production, Storefront: USA, Locale: "en-US",
		number: number, product: Monthly,
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.subscriptions = append(a.subscriptions, s)
	return s
}

func (s *Subscription) current() *period { return s.periods[len(s.periods)-1] }

// Expiry is the end of the latest period.
func (s *Subscription) Expiry() time.Time { return s.current().ExpiresDate.Time() }

// Buy starts the subscription, or starts it again after a lapse.
func (s *Subscription) Buy(at time.Time, product Product, offer Offer) *Subscription {
	subtype, name := "INITIAL_BUY", "Subscribe"
	switch again := len(s.periods) > 0; {
	case again && offer == Standard:
		subtype, name = "RESUBSCRIBE", "Reactivate"
	case again:
		subtype, name = "RESUBSCRIBE", "Reactivation to "+offer.eventName()
	case offer != Standard:
		name = "Start " + offer.eventName()
	}
	s.product, s.paidPeriods = product, 0
	s.renewal = apple.RenewalInfo{AutoRenewProductID: product.ID}
	s.setAutoRenew(1)
	s.charge(at, "PURCHASE", name, offer)
	return s.notify(at, "SUBSCRIBED", subtype)
}

// Renew starts the next period when the last expires.
func (s *Subscription) Renew(offer Offer) *Subscription {
	at, name := s.Expiry(), offer.eventName()+" from "+s.current().offer.eventName()
	if offer == Standard && s.current().offer == Standard {
		name = "Renew"
	}
	s.charge(at, "RENEWAL", name, offer)
	return s.notify(at, "DID_RENEW", "")
}

// Cancel turns renewal off.
func (s *Subscription) Cancel(at time.Time) *Subscription {
	s.setAutoRenew(0)
	return s.notify(at, "DID_CHANGE_RENEWAL_STATUS", "AUTO_RENEW_DISABLED")
}

// Resume turns renewal on again.
func (s *Subscription) Resume(at time.Time) *Subscription {
	s.setAutoRenew(1)
	return s.notify(at, "DID_CHANGE_RENEWAL_STATUS", "AUTO_RENEW_ENABLED")
}

// Expire ends a cancelled subscription when its period does.
func (s *Subscription) Expire() *Subscription {
	return s.end(s.Expiry(), "VOLUNTARY", 1, "Cancel", "Canceled")
}

// FailToRenew starts billing retry when the period ends, with access for graceDays more.
func (s *Subscription) FailToRenew(graceDays int) *Subscription {
	at, subtype, name := s.Expiry(), "", "Billing Retry"
	s.status, s.renewal.IsInBillingRetryPeriod, s.renewal.ExpirationIntent = apple.StatusBillingRetry, true, new(int64(2))
	if graceDays > 0 {
		s.status, subtype, name = apple.StatusGracePeriod, "GRACE_PERIOD", "Grace Period"
		s.renewal.GracePeriodExpiresDate = apple.At(at.AddDate(0, 0, graceDays))
	}
	s.record(at, name+" from "+s.current().offer.eventName(), s.current())
	return s.notify(at, "DID_FAIL_TO_RENEW", subtype)
}

// EndGrace ends access; retry goes on.
func (s *Subscription) EndGrace() *Subscription {
	at := s.renewal.GracePeriodExpiresDate.Time()
	s.status = apple.StatusBillingRetry
	s.record(at, "Billing Retry from Grace Period", s.current())
	return s.notify(at, "GRACE_PERIOD_EXPIRED", "")
}

// Recover is a payment that succeeds in billing retry. Within grace, the period is dated from the failed renewal.
func (s *Subscription) Recover(at time.Time, offer Offer) *Subscription {
	start, to, from := at, "Renewal", " from Billing Retry"
	if s.status == apple.StatusGracePeriod {
		start, to, from = s.Expiry(), "Renewals", " from Grace Period"
	}
	if offer != Standard {
		to = offer.eventName()
	}
	s.charge(start, "RENEWAL", to+from, offer)
	s.entries[len(s.entries)-1].at = at
	return s.notify(at, "DID_RENEW", "BILLING_RECOVERY")
}

// GiveUp ends billing retry after its 60 days.
func (s *Subscription) GiveUp() *Subscription {
	return s.end(s.Expiry().AddDate(0, 0, 60), "BILLING_RETRY", 2, "Canceled from Billing Retry", "Billing issue")
}

// Upgrade replaces the period at once with one of another product.
func (s *Subscription) Upgrade(at time.Time, product Product) *Subscription {
	name := "Upgrade"
	if s.current().offer != Standard {
		name += " from " + s.current().offer.eventName()
	}
	s.current().IsUpgraded, s.product, s.renewal.AutoRenewProductID = true, product, product.ID
	s.charge(at, "PURCHASE", name, Standard)
	return s.notify(at, "DID_CHANGE_RENEWAL_PREF", "UPGRADE")
}

// Downgrade changes the product from the next renewal.
func (s *Subscription) Downgrade(at time.Time, product Product) *Subscription {
	s.product, s.renewal.AutoRenewProductID = product, product.ID
	return s.notify(at, "DID_CHANGE_RENEWAL_PREF", "DOWNGRADE")
}

// AcceptOffer books an offer for the next renewal.
func (s *Subscription) AcceptOffer(at time.Time, offer Offer) *Subscription {
	s.renewal.Offer = offer.wire()
	return s.notify(at, "OFFER_REDEEMED", "")
}

// Extend moves the renewal date.
func (s *Subscription) Extend(at time.Time, days int) *Subscription {
	s.current().ExpiresDate = apple.At(s.Expiry().AddDate(0, 0, days))
	s.renewal.RenewalDate = s.current().ExpiresDate
	return s.notify(at, "RENEWAL_EXTENDED", "")
}

// Refund returns a percentage of a period's price; periods count from 0. Refunding the running one ends the subscription.
func (s *Subscription) Refund(at time.Time, index int, percent int64) *Subscription {
	p := s.periods[index]
	p.RevocationDate, p.RevocationReason, p.RevocationType, p.RevocationPercentage = apple.At(at), new(int64(0)), "REFUND_FULL", new(percent*1000)
	if percent < 100 {
		p.RevocationType = "REFUND_PRORATED"
	}
	if p == s.current() && s.status == apple.StatusActive {
		s.status, s.renewal.AutoRenewStatus = apple.StatusRevoked, new(int64(0))
	}
	s.record(at, "Refund", p).refundPercent = percent
	return s.notifyAbout(p, at, "REFUND", "")
}

// ReverseRefund undoes Refund.
func (s *Subscription) ReverseRefund(at time.Time, index int) *Subscription {
	p := s.periods[index]
	p.RevocationDate, p.RevocationReason, p.RevocationType, p.RevocationPercentage = 0, nil, "", nil
	if s.status == apple.StatusRevoked {
		s.status = apple.StatusActive
		s.setAutoRenew(1)
	}
	return s.notifyAbout(p, at, "REFUND_REVERSED", "")
}

// Revoke ends a family member's access.
func (s *Subscription) Revoke(at time.Time) *Subscription {
	s.current().RevocationDate, s.current().RevocationType, s.status = apple.At(at), "FAMILY_REVOKE", apple.StatusRevoked
	return s.notify(at, "REVOKE", "")
}

// Mention sends a notification that changes nothing, such as CONSUMPTION_REQUEST.
func (s *Subscription) Mention(at time.Time, kind, subtype string) *Subscription {
	return s.notify(at, kind, subtype)
}

func (s *Subscription) setAutoRenew(status int64) {
	s.renewal.AutoRenewStatus = &status
	if s.Commitment {
		s.renewal.AutoRenewStatus, s.renewal.Commitment.AutoRenewStatus = new(int64(1)), &status
	}
}

func (s *Subscription) end(at time.Time, subtype string, intent int64, name, reason string) *Subscription {
	s.status, s.renewal.ExpirationIntent = apple.StatusExpired, &intent
	s.renewal.AutoRenewStatus, s.renewal.IsInBillingRetryPeriod = new(int64(0)), false
	s.record(at, name, s.current()).cancelReason = reason
	return s.notify(at, "EXPIRED", subtype)
}

func (s *Subscription) charge(at time.Time, reason, name string, offer Offer) {
	length, price, suffix := offer.Length, offer.Price, fmt.Sprintf("%06d%03d", s.number, len(s.periods))
	if offer == Standard {
		length, price = s.product.Length, s.product.Price
		s.paidPeriods++
	} else {
		s.paidPeriods = 0
	}
	p := &period{product: s.product, offer: offer, Transaction: apple.Transaction{
		Offer: offer.wire(), TransactionID: TransactionIDPrefix + suffix, OriginalTransactionID: s.ID, WebOrderLineItemID: OrderLinePrefix + suffix,
		AppAccountToken: fmt.Sprintf("%s0000-4000-8000-%012d", AccountTokenPrefix, s.number),
		BundleID:        s.App.BundleID, Environment: s.Environment, ProductID: s.product.ID, GroupID: groupID,
		Type: apple.AutoRenewable, Ownership: "PURCHASED", Reason: reason, Quantity: new(int64(1)),
		PurchaseDate: apple.At(at), OriginalPurchaseDate: apple.At(at), ExpiresDate: apple.At(length.after(at)),
		Price: new(price * s.Storefront.PerDollar), Currency: s.Storefront.Currency, Storefront: s.Storefront.Alpha3,
	}}
	if len(s.periods) > 0 {
		p.OriginalPurchaseDate = s.periods[0].PurchaseDate
	}
	if s.FamilyShared {
		p.Ownership = "FAMILY_SHARED"
	}
	if s.Commitment {
		p.BillingPlanType, p.Commitment.BillingPeriodNumber, p.Commitment.TotalBillingPeriods = "MONTHLY", new(int64(len(s.periods)%12+1)), new(int64(12))
	}
	s.periods, s.status = append(s.periods, p), apple.StatusActive
	s.renewal = apple.RenewalInfo{
		OriginalTransactionID: s.ID, Environment: s.Environment, ProductID: s.product.ID, AutoRenewProductID: s.product.ID,
		AutoRenewStatus: s.renewal.AutoRenewStatus, Commitment: s.renewal.Commitment, RenewalDate: p.ExpiresDate,
	}
	s.record(at, name, p).charged = true
}

func (s *Subscription) notify(at time.Time, kind, subtype string) *Subscription {
	return s.notifyAbout(s.current(), at, kind, subtype)
}

func (s *Subscription) notifyAbout(p *period, at time.Time, kind, subtype string) *Subscription {
	s.Notifications = append(s.Notifications, Notification{
		UUID: s.nextUUID(), Type: kind, Subtype: subtype, SignedAt: at, App: s.App, Environment: s.Environment,
		Status: s.status, Transaction: new(p.Transaction), Renewal: new(s.renewal),
	})
	return s
}

func (s *Subscription) nextUUID() string {
	s.serial++
	return uuid.NewSHA1(uuid.NameSpaceOID, []byte(s.ID+string(s.Environment)+s.App.BundleID+strconv.Itoa(s.serial))).String()
}
