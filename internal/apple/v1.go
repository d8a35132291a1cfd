package apple

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
)

// Apple lists 100 at most. The bound keeps the event within one message of the stream.
const maxV1Entries = 400

// A NotificationV1 has passed the shared secret, and is put in the terms of V2. It has no prices.
type NotificationV1 struct {
	Type        string
	App         App
	Environment Environment
	// At is the latest purchase, cancellation or renewal change in the body, which has no time of its own.
	At                    Millis
	OriginalTransactionID string
	Transactions          []*Transaction // by purchase date
	Renewals              []*RenewalInfo // by original transaction id
	// JSON is the body without the password and the receipt. It holds raw identifiers.
	JSON []byte
}

// loose is a V1 value as text. Apple has changed fields between string and number without notice.
type loose string

func (l *loose) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case '"':
		return json.Unmarshal(data, (*string)(l))
	case '{', '[':
		return errors.New("not a single value")
	case 'n':
	default:
		*l = loose(data)
	}
	return nil
}

func (l loose) isTrue() bool { return l == "true" || l == "1" }

func (l loose) number() *int64 {
	if l == "true" || l == "false" {
		l = map[loose]loose{"true": "1", "false": "0"}[l]
	}
	if n, err := strconv.ParseInt(string(l), 10, 64); err == nil {
		return &n
	}
	return nil
}

// looseTime is a date in its _ms form.
type looseTime Millis

func (t *looseTime) UnmarshalJSON(data []byte) error {
	if text := string(bytes.Trim(data, `"`)); text != "" && text != "null" {
		n, err := strconv.ParseInt(text, 10, 64)
		*t = looseTime(n)
		return err
	}
	return nil
}

type bodyV1 struct {
	Type                  string    `json:"notification_type"`
	Password              string    `json:"password"`
	BundleID              string    `json:"bid"`
	Environment           string    `json:"environment"`
	OriginalTransactionID loose     `json:"original_transaction_id"`
	AutoRenewProductID    string    `json:"auto_renew_product_id"`
	AutoRenewStatus       loose     `json:"auto_renew_status"`
	RenewalChangedAt      looseTime `json:"auto_renew_status_change_date_ms"`
	Receipt               struct {
		Transactions []transactionV1 `json:"latest_receipt_info"`
		Renewals     []renewalV1     `json:"pending_renewal_info"`
	} `json:"unified_receipt"`
}

type offerV1 struct {
	Code        string `json:"offer_code_ref_name"`
	Promotional string `json:"promotional_offer_id"`
	Trial       loose  `json:"is_trial_period"`
	Intro       loose  `json:"is_in_intro_offer_period"`
}

type transactionV1 struct {
	offerV1
	TransactionID         loose     `json:"transaction_id"`
	OriginalTransactionID loose     `json:"original_transaction_id"`
	WebOrderLineItemID    loose     `json:"web_order_line_item_id"`
	AppAccountToken       string    `json:"app_account_token"`
	ProductID             loose     `json:"product_id"`
	GroupID               loose     `json:"subscription_group_identifier"`
	Ownership             string    `json:"in_app_ownership_type"`
	Quantity              loose     `json:"quantity"`
	IsUpgraded            loose     `json:"is_upgraded"`
	CancellationReason    loose     `json:"cancellation_reason"`
	PurchaseDate          looseTime `json:"purchase_date_ms"`
	OriginalPurchaseDate  looseTime `json:"original_purchase_date_ms"`
	ExpiresDate           looseTime `json:"expires_date_ms"`
	CancellationDate      looseTime `json:"cancellation_date_ms"`
}

type renewalV1 struct {
	offerV1
	OriginalTransactionID loose     `json:"original_transaction_id"`
	ProductID             loose     `json:"product_id"`
	AutoRenewProductID    loose     `json:"auto_renew_product_id"`
	AutoRenewStatus       loose     `json:"auto_renew_status"`
	InBillingRetry        loose     `json:"is_in_billing_retry_period"`
	ExpirationIntent      loose     `json:"expiration_intent"`
	PriceIncreaseStatus   loose     `json:"price_increase_status"`
	PriceConsentStatus    loose     `json:"price_consent_status"`
	GracePeriodExpires    looseTime `json:"grace_period_expires_date_ms"`
}

// IsV1 tells a V1 body from a V2 one, which is a single token and so never holds this name in quotes.
func IsV1(body []byte) bool { return bytes.Contains(body, []byte(`"notification_type"`)) }

// ReadV1 authenticates an unsigned V1 notification. secrets holds the shared secret of each app that has one.
func ReadV1(body []byte, apps []App, secrets map[App]string) (*NotificationV1, error) {
	var b bodyV1
	if err := decodeJSON("the body", body, &b); err != nil {
		return nil, err
	}
	app, err := FindApp(apps, b.BundleID)
	if err != nil {
		return nil, err
	}
	if secrets[app] == "" {
		return nil, Refuse(BadSecret, "V1 notifications are off for %s; set its shared_secret_file, or choose Version 2 in App Store Connect", app.BundleID)
	}
	if got, want := sha256.Sum256([]byte(b.Password)), sha256.Sum256([]byte(secrets[app])); subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
		return nil, Refuse(BadSecret, "the password is not the shared secret in the shared_secret_file of %s", app.BundleID)
	}
	env := map[string]Environment{"PROD": Production, "Production": Production, "Sandbox": Sandbox}[b.Environment]
	if env == "" {
		return nil, Refuse(WrongEnvironment, "the environment is %.20q, not PROD or Sandbox", b.Environment)
	}
	n := &NotificationV1{Type: b.Type, App: app, Environment: env, At: Millis(b.RenewalChangedAt), JSON: withoutSecrets(body)}
	return n, n.fill(&b)
}

func (n *NotificationV1) fill(b *bodyV1) error {
	if len(b.Receipt.Transactions)+len(b.Receipt.Renewals) > maxV1Entries {
		return Refuse(TooLarge, "the receipt lists more than %d entries", maxV1Entries)
	}
	for _, entry := range b.Receipt.Transactions {
		t := entry.convert()
		if t.TransactionID == "" || t.OriginalTransactionID == "" || t.ProductID == "" || t.PurchaseDate == 0 {
			return Refuse(Malformed, "a transaction lacks its ids, product or purchase date")
		}
		n.Transactions, n.At = append(n.Transactions, t), max(n.At, t.PurchaseDate, Millis(entry.CancellationDate))
	}
	for _, entry := range b.Receipt.Renewals {
		if entry.OriginalTransactionID == "" {
			return Refuse(Malformed, "a pending renewal lacks original_transaction_id")
		}
		n.Renewals = append(n.Renewals, entry.convert())
	}
	if n.Type == "" || n.At <= 0 {
		return Refuse(Malformed, "the body lacks a notification_type, or any date to place it by")
	}
	// Apple's order differs between two copies of one notification.
	slices.SortFunc(n.Transactions, func(a, b *Transaction) int {
		return cmp.Or(cmp.Compare(a.PurchaseDate, b.PurchaseDate), strings.Compare(a.TransactionID, b.TransactionID))
	})
	slices.SortFunc(n.Renewals, func(a, b *RenewalInfo) int { return strings.Compare(a.OriginalTransactionID, b.OriginalTransactionID) })
	n.OriginalTransactionID = cmp.Or(string(b.OriginalTransactionID), n.subject(b.AutoRenewProductID))
	if status := b.AutoRenewStatus.number(); len(n.Renewals) == 0 && status != nil && n.OriginalTransactionID != "" {
		n.Renewals = []*RenewalInfo{{OriginalTransactionID: n.OriginalTransactionID, AutoRenewProductID: b.AutoRenewProductID, AutoRenewStatus: status}}
	}
	return nil
}

// subject finds the subscription that an older body, without original_transaction_id, is about.
func (n *NotificationV1) subject(nextProductID string) string {
	for _, r := range n.Renewals {
		if r.AutoRenewProductID == nextProductID {
			return r.OriginalTransactionID
		}
	}
	if len(n.Transactions) == 0 {
		return ""
	}
	return n.Transactions[len(n.Transactions)-1].OriginalTransactionID
}

func (o offerV1) convert() (offer Offer) {
	switch {
	case o.Code != "":
		offer = Offer{OfferType: new(OfferCode), OfferIdentifier: o.Code}
	case o.Promotional != "":
		offer = Offer{OfferType: new(PromotionalOffer), OfferIdentifier: o.Promotional}
	case o.Trial.isTrue() || o.Intro.isTrue():
		offer.OfferType = new(IntroductoryOffer)
	}
	if o.Trial.isTrue() {
		offer.OfferDiscountType = "FREE_TRIAL"
	}
	return offer
}

func (v transactionV1) convert() *Transaction {
	t := &Transaction{
		Offer: v.offerV1.convert(), TransactionID: string(v.TransactionID), OriginalTransactionID: string(v.OriginalTransactionID),
		WebOrderLineItemID: string(v.WebOrderLineItemID), AppAccountToken: v.AppAccountToken, ProductID: string(v.ProductID),
		GroupID: string(v.GroupID), Ownership: v.Ownership, Quantity: v.Quantity.number(), IsUpgraded: v.IsUpgraded.isTrue(),
		PurchaseDate: Millis(v.PurchaseDate), OriginalPurchaseDate: Millis(v.OriginalPurchaseDate), ExpiresDate: Millis(v.ExpiresDate),
	}
	// V1 also "cancels" a transaction that an upgrade replaced, which V2 does not count as a refund.
	if !t.IsUpgraded {
		t.RevocationDate, t.RevocationReason = Millis(v.CancellationDate), v.CancellationReason.number()
	}
	return t
}

func (v renewalV1) convert() *RenewalInfo {
	return &RenewalInfo{
		Offer: v.offerV1.convert(), OriginalTransactionID: string(v.OriginalTransactionID), ProductID: string(v.ProductID),
		AutoRenewProductID: string(v.AutoRenewProductID), AutoRenewStatus: v.AutoRenewStatus.number(), IsInBillingRetryPeriod: v.InBillingRetry.isTrue(),
		ExpirationIntent: v.ExpirationIntent.number(), PriceIncreaseStatus: cmp.Or(v.PriceIncreaseStatus, v.PriceConsentStatus).number(),
		GracePeriodExpiresDate: Millis(v.GracePeriodExpires),
	}
}

// withoutSecrets drops the password and the receipts, at the top and inside unified_receipt.
func withoutSecrets(object []byte) []byte {
	var members map[string]json.RawMessage
	if json.Unmarshal(object, &members) != nil {
		return object
	}
	for name, value := range members {
		switch strings.ToLower(name) { // as the decoder matches names
		case "password", "latest_receipt", "latest_expired_receipt":
			delete(members, name)
		case "unified_receipt":
			members[name] = withoutSecrets(value)
		}
	}
	stripped, _ := json.Marshal(members) // it was just decoded
	return stripped
}
