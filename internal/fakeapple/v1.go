package fakeapple

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/apple"
)

// SharedSecret is the password of V1 notifications.
const SharedSecret = "simulated-shared-secret"

// V1 returns the body that Apple would post about the subscription as it stands. As Apple's do, two copies differ in
// their receipt, every value in the lists is a string, and the transactions are not in order of purchase.
func (s *Subscription) V1(notificationType string) []byte {
	var transactions []map[string]string
	for _, p := range slices.Backward(s.periods) {
		t := withOfferV1(p.Offer, map[string]string{
			"transaction_id": p.TransactionID, "original_transaction_id": s.ID, "web_order_line_item_id": p.WebOrderLineItemID, "product_id": p.ProductID,
			"purchase_date_ms": fmt.Sprint(p.PurchaseDate), "original_purchase_date_ms": fmt.Sprint(p.OriginalPurchaseDate), "expires_date_ms": fmt.Sprint(p.ExpiresDate),
			"in_app_ownership_type": p.Ownership, "quantity": "1", "is_trial_period": fmt.Sprint(p.offer.Mode == FreeTrial),
			"is_in_intro_offer_period": fmt.Sprint(p.offer.Type == apple.IntroductoryOffer && p.offer.Mode != FreeTrial),
		})
		if p.RevocationDate != 0 {
			t["cancellation_date_ms"], t["cancellation_reason"] = fmt.Sprint(p.RevocationDate), "0"
		}
		if p.IsUpgraded {
			t["is_upgraded"], t["cancellation_date_ms"] = "true", fmt.Sprint(s.current().PurchaseDate)
		}
		transactions = append(transactions, t)
	}
	renewal := withOfferV1(s.renewal.Offer, map[string]string{
		"original_transaction_id": s.ID, "product_id": s.renewal.ProductID, "auto_renew_product_id": s.renewal.AutoRenewProductID,
		"auto_renew_status": fmt.Sprint(*s.renewal.AutoRenewStatus),
	})
	if s.renewal.ExpirationIntent != nil {
		renewal["expiration_intent"], renewal["is_in_billing_retry_period"] = fmt.Sprint(*s.renewal.ExpirationIntent), map[bool]string{true: "1", false: "0"}[s.renewal.IsInBillingRetryPeriod]
	}
	if s.renewal.GracePeriodExpiresDate != 0 {
		renewal["grace_period_expires_date_ms"] = fmt.Sprint(s.renewal.GracePeriodExpiresDate)
	}
	changed, environment := "", map[apple.Environment]string{apple.Production: "PROD", apple.Sandbox: "Sandbox"}[s.Environment]
	if at := s.renewalChangedAt(); !at.IsZero() {
		changed = fmt.Sprintf(`"auto_renew_status_change_date_ms":"%d",`, at.UnixMilli())
	}
	return fmt.Appendf(nil, `{"notification_type":%q,"password":%q,"bid":%q,"environment":%q,"original_transaction_id":%s,%s
		"unified_receipt":{"status":0,"latest_receipt":%q,"latest_receipt_info":%s,"pending_renewal_info":[%s]}}`,
		notificationType, SharedSecret, s.App.BundleID, environment, s.ID, changed, "receipt-"+rand.Text(), must(json.Marshal(transactions)), must(json.Marshal(renewal)))
}

func (s *Subscription) renewalChangedAt() time.Time {
	for _, n := range slices.Backward(s.Notifications) {
		if n.Type == "DID_CHANGE_RENEWAL_STATUS" || n.Subtype == "BILLING_RETRY" {
			return n.SignedAt
		}
	}
	return time.Time{}
}

func withOfferV1(offer apple.Offer, fields map[string]string) map[string]string {
	if offer.OfferType != nil && *offer.OfferType == apple.OfferCode {
		fields["offer_code_ref_name"] = offer.OfferIdentifier
	} else if offer.OfferIdentifier != "" {
		fields["promotional_offer_id"] = offer.OfferIdentifier
	}
	return fields
}
