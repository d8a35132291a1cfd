package event

// A Notification is one verified App Store Server Notification.
type Notification struct {
	Scope
	Facts
	ID       string `json:"id"` // Apple's UUID; for V1, a keyed hash of what it says
	Version  int64  `json:"version"`
	Type     string `json:"type"`
	Subtype  string `json:"subtype,omitempty"`
	SignedAt Millis `json:"signed_at"`
	// Subscriber is absent from notifications about no single purchase, such as TEST.
	Subscriber Hash `json:"subscriber,omitempty"`
}

// Facts are what Apple said about subscriptions at one moment.
type Facts struct {
	Transactions []Transaction `json:"transactions,omitempty"`
	States       []State       `json:"states,omitempty"`
	// Payload is everything that Apple sent, decoded, so that a later version can read fields that this one does not know.
	// Once unsealed, it needs UnpackPayload.
	Payload Sealed `json:"payload,omitempty"`
}

// An Offer is Apple's description of a discount.
type Offer struct {
	OfferType   *int64 `json:"offer_type,omitempty"`
	OfferID     string `json:"offer,omitempty"`
	OfferMode   string `json:"offer_mode,omitempty"`
	OfferPeriod string `json:"offer_period,omitempty"`
}

// A Transaction is one version of a purchase or a subscription period.
type Transaction struct {
	Offer
	ID                Hash   `json:"id"`
	Subscriber        Hash   `json:"subscriber"`
	SealedSubscriber  Sealed `json:"sealed_subscriber,omitempty"` // the original transaction id, to ask Apple with
	OrderLine         Hash   `json:"order_line,omitempty"`
	AccountToken      Hash   `json:"account_token,omitempty"`
	AppTransaction    Hash   `json:"app_transaction,omitempty"`
	ProductID         string `json:"product_id"`
	GroupID           string `json:"group_id,omitempty"`
	Type              string `json:"type,omitempty"`
	Ownership         string `json:"ownership,omitempty"`
	Reason            string `json:"reason,omitempty"`
	PurchasedAt       Millis `json:"purchased_at"`
	FirstPurchasedAt  Millis `json:"first_purchased_at,omitempty"`
	ExpiresAt         Millis `json:"expires_at,omitempty"`
	Quantity          *int64 `json:"quantity,omitempty"`
	Upgraded          bool   `json:"upgraded,omitempty"`
	PriceMilli        *int64 `json:"price_milli,omitempty"`
	Currency          string `json:"currency,omitempty"`
	Storefront        string `json:"storefront,omitempty"`
	RevokedAt         Millis `json:"revoked_at,omitempty"`
	RevocationReason  *int64 `json:"revocation_reason,omitempty"`
	RevocationType    string `json:"revocation_type,omitempty"`
	RevokedPer100k    *int64 `json:"revoked_per_100k,omitempty"`
	BillingPlan       string `json:"billing_plan,omitempty"`
	CommitmentPeriod  *int64 `json:"commitment_period,omitempty"`
	CommitmentPeriods *int64 `json:"commitment_periods,omitempty"`
	CommitmentEndsAt  Millis `json:"commitment_ends_at,omitempty"`
}

// A State is a subscription's status and renewal info. Its Offer is that of the next renewal.
type State struct {
	Offer
	Subscriber          Hash   `json:"subscriber"`
	Status              *int64 `json:"status,omitempty"`
	ProductID           string `json:"product_id,omitempty"`
	NextProductID       string `json:"next_product_id,omitempty"`
	AutoRenew           *int64 `json:"auto_renew,omitempty"`
	CommitmentAutoRenew *int64 `json:"commitment_auto_renew,omitempty"`
	RenewsAt            Millis `json:"renews_at,omitempty"`
	GraceEndsAt         Millis `json:"grace_ends_at,omitempty"`
	InBillingRetry      bool   `json:"in_billing_retry,omitempty"`
	ExpirationIntent    *int64 `json:"expiration_intent,omitempty"`
	PriceIncreaseStatus *int64 `json:"price_increase_status,omitempty"`
	RenewalPriceMilli   *int64 `json:"renewal_price_milli,omitempty"`
	Currency            string `json:"currency,omitempty"`
}
