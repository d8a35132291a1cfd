package apple

// AutoRenewable is the transaction type that subscription metrics count.
const AutoRenewable = "Auto-Renewable Subscription"

// A Transaction is one purchase or one period of a subscription. Pointers mark the fields where zero has a meaning.
type Transaction struct {
	Signed
	Offer
	TransactionID         string      `json:"transactionId"`
	OriginalTransactionID string      `json:"originalTransactionId"`
	WebOrderLineItemID    string      `json:"webOrderLineItemId,omitempty"`
	AppTransactionID      string      `json:"appTransactionId,omitempty"`
	AppAccountToken       string      `json:"appAccountToken,omitempty"`
	BundleID              string      `json:"bundleId"`
	Environment           Environment `json:"environment"`
	ProductID             string      `json:"productId"`
	GroupID               string      `json:"subscriptionGroupIdentifier,omitempty"`
	Type                  string      `json:"type,omitempty"`
	Ownership             string      `json:"inAppOwnershipType,omitempty"`
	Reason                string      `json:"transactionReason,omitempty"`
	PurchaseDate          Millis      `json:"purchaseDate"`
	OriginalPurchaseDate  Millis      `json:"originalPurchaseDate,omitempty"`
	ExpiresDate           Millis      `json:"expiresDate,omitempty"`
	Quantity              *int64      `json:"quantity,omitempty"`
	IsUpgraded            bool        `json:"isUpgraded,omitempty"`
	Price                 *int64      `json:"price,omitempty"` // thousandths, in every currency
	Currency              string      `json:"currency,omitempty"`
	Storefront            string      `json:"storefront,omitempty"`
	RevocationDate        Millis      `json:"revocationDate,omitempty"`
	RevocationReason      *int64      `json:"revocationReason,omitempty"`
	RevocationType        string      `json:"revocationType,omitempty"`
	RevocationPercentage  *int64      `json:"revocationPercentage,omitempty"` // thousandths of a percent
	BillingPlanType       string      `json:"billingPlanType,omitempty"`
	Commitment            Commitment  `json:"commitmentInfo,omitzero"`
}

// An Offer is the discount on a transaction, or on the next renewal.
type Offer struct {
	OfferType         *int64 `json:"offerType,omitempty"`
	OfferIdentifier   string `json:"offerIdentifier,omitempty"`
	OfferDiscountType string `json:"offerDiscountType,omitempty"`
	OfferPeriod       string `json:"offerPeriod,omitempty"`
}

// The values of offerType.
const (
	IntroductoryOffer int64 = iota + 1
	PromotionalOffer
	OfferCode
	WinBackOffer
	RetentionOffer
)

// What Tenure calls the values of offerType.
const (
	KindIntroductory = "introductory"
	KindPromotional  = "promotional"
	KindOfferCode    = "offer_code"
	KindWinBack      = "win_back"
	KindRetention    = "retention"
)

// OfferKinds lists them.
var OfferKinds = []string{KindIntroductory, KindPromotional, KindOfferCode, KindWinBack, KindRetention}

// A Commitment places a monthly payment within a twelve-month plan.
type Commitment struct {
	BillingPeriodNumber *int64 `json:"billingPeriodNumber,omitempty"`
	TotalBillingPeriods *int64 `json:"totalBillingPeriods,omitempty"`
	ExpiresDate         Millis `json:"commitmentExpiresDate,omitempty"`
}

// RenewalInfo says what a subscription will do next.
type RenewalInfo struct {
	Signed
	Offer
	OriginalTransactionID  string            `json:"originalTransactionId"`
	Environment            Environment       `json:"environment"`
	ProductID              string            `json:"productId,omitempty"`
	AutoRenewProductID     string            `json:"autoRenewProductId,omitempty"`
	AutoRenewStatus        *int64            `json:"autoRenewStatus,omitempty"`
	RenewalDate            Millis            `json:"renewalDate,omitempty"`
	GracePeriodExpiresDate Millis            `json:"gracePeriodExpiresDate,omitempty"`
	ExpirationIntent       *int64            `json:"expirationIntent,omitempty"`
	IsInBillingRetryPeriod bool              `json:"isInBillingRetryPeriod,omitempty"`
	PriceIncreaseStatus    *int64            `json:"priceIncreaseStatus,omitempty"`
	RenewalPrice           *int64            `json:"renewalPrice,omitempty"`
	Currency               string            `json:"currency,omitempty"`
	Commitment             CommitmentRenewal `json:"commitmentInfo,omitzero"`
}

// CommitmentRenewal holds the switch that a subscriber on a commitment plan turns off; AutoRenewStatus then stays 1.
type CommitmentRenewal struct {
	AutoRenewStatus *int64 `json:"commitmentAutoRenewStatus,omitempty"`
}

// The values of a subscription's status.
const (
	StatusActive int64 = iota + 1
	StatusExpired
	StatusBillingRetry
	StatusGracePeriod
	StatusRevoked
)

// Transaction verifies a signed transaction of the given app and environment.
func (v *Verifier) Transaction(token string, app App, env Environment) (*Transaction, error) {
	var t Transaction
	if err := v.Verify(token, &t); err != nil {
		return nil, err
	}
	switch {
	case t.BundleID != app.BundleID:
		return nil, Refuse(WrongApp, "the transaction is not for %s", app.BundleID)
	case t.Environment != env:
		return nil, Refuse(WrongEnvironment, "the transaction is not from %s", env)
	case t.TransactionID == "" || t.OriginalTransactionID == "" || t.ProductID == "" || t.PurchaseDate == 0:
		return nil, Refuse(Malformed, "the transaction lacks its ids, product or purchase date")
	}
	return &t, nil
}

// RenewalInfo verifies signed renewal info. It names no app, so the caller must tie it to a transaction that does.
func (v *Verifier) RenewalInfo(token string, env Environment) (*RenewalInfo, error) {
	var r RenewalInfo
	if err := v.Verify(token, &r); err != nil {
		return nil, err
	}
	switch {
	case r.Environment != env:
		return nil, Refuse(WrongEnvironment, "the renewal info is not from %s", env)
	case r.OriginalTransactionID == "" || r.AutoRenewStatus == nil:
		// Nothing in a JWS names its kind; this stops a transaction from passing as renewal info.
		return nil, Refuse(Malformed, "the renewal info lacks originalTransactionId or autoRenewStatus")
	}
	return &r, nil
}

// A Subscription is the verified pair that notifications and status answers carry. Any part may be absent.
type Subscription struct {
	Status      *int64
	Transaction *Transaction
	Renewal     *RenewalInfo
}

// SignedSubscription is a Subscription on the wire.
type SignedSubscription struct {
	Status                *int64 `json:"status,omitempty"`
	SignedTransactionInfo string `json:"signedTransactionInfo,omitempty"`
	SignedRenewalInfo     string `json:"signedRenewalInfo,omitempty"`
}

// Subscription verifies both inner payloads, and that they speak of the same subscription.
func (v *Verifier) Subscription(signed SignedSubscription, app App, env Environment) (s Subscription, err error) {
	s.Status = signed.Status
	if signed.SignedTransactionInfo != "" {
		if s.Transaction, err = v.Transaction(signed.SignedTransactionInfo, app, env); err != nil {
			return s, err
		}
	}
	if signed.SignedRenewalInfo != "" {
		if s.Renewal, err = v.RenewalInfo(signed.SignedRenewalInfo, env); err != nil {
			return s, err
		}
	}
	if s.Transaction != nil && s.Renewal != nil && s.Transaction.OriginalTransactionID != s.Renewal.OriginalTransactionID {
		return s, Refuse(Malformed, "the transaction and the renewal info belong to different subscriptions")
	}
	return s, nil
}
