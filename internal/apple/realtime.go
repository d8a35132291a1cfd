package apple

import "time"

// A RealtimeRequest asks what to show a subscriber who might cancel.
type RealtimeRequest struct {
	Signed
	OriginalTransactionID string      `json:"originalTransactionId"`
	AppAppleID            int64       `json:"appAppleId"`
	ProductID             string      `json:"productId"`
	UserLocale            string      `json:"userLocale"`
	RequestIdentifier     string      `json:"requestIdentifier"`
	Environment           Environment `json:"environment"`
}

// A RealtimeResponse has at most one branch. With none, Apple shows its own fallback.
type RealtimeResponse struct {
	Message          *MessageBranch   `json:"message,omitempty"`
	AlternateProduct *AlternateBranch `json:"alternateProduct,omitempty"`
	PromotionalOffer *OfferBranch     `json:"promotionalOffer,omitempty"`
}

// MessageBranch shows a message.
type MessageBranch struct {
	MessageIdentifier string `json:"messageIdentifier"`
}

// AlternateBranch suggests another plan of the same group.
type AlternateBranch struct {
	MessageIdentifier string `json:"messageIdentifier"`
	ProductID         string `json:"productId"`
	BillingPlanType   string `json:"billingPlanType,omitempty"`
}

// OfferBranch carries a promotional offer, with one of the two signatures.
type OfferBranch struct {
	MessageIdentifier string       `json:"messageIdentifier"`
	SignatureV2       string       `json:"promotionalOfferSignatureV2,omitempty"`
	SignatureV1       *SignatureV1 `json:"promotionalOfferSignatureV1,omitempty"`
}

// SignatureV1 is the older form of an offer's signature.
type SignatureV1 struct {
	Signature       []byte `json:"encodedSignature"`
	ProductID       string `json:"productId"`
	Nonce           string `json:"nonce"`
	Timestamp       Millis `json:"timestamp"`
	KeyID           string `json:"keyId"`
	OfferIdentifier string `json:"offerIdentifier"`
}

// RealtimeRequest verifies a request for the given app and environment that is at most maxAge away from now.
// The app id is compared in the sandbox too; otherwise another developer's request would earn our offer signature.
func (v *Verifier) RealtimeRequest(token string, app App, env Environment, maxAge time.Duration) (*RealtimeRequest, error) {
	var r RealtimeRequest
	if err := v.Verify(token, &r); err != nil {
		return nil, err
	}
	switch age := v.Now().Sub(r.SignedDate.Time()); {
	case r.OriginalTransactionID == "" || r.ProductID == "" || r.UserLocale == "" || r.RequestIdentifier == "" || r.SignedDate == 0:
		return nil, Refuse(Malformed, "the payload is not a realtime request: a required field is missing")
	case r.AppAppleID != app.ID:
		return nil, Refuse(WrongApp, "the request is for app %d, but the URL is for app %d", r.AppAppleID, app.ID)
	case r.Environment != env:
		return nil, Refuse(WrongEnvironment, "the request is from %.20q, but the URL is for %s", r.Environment, env)
	case age.Abs() > maxAge:
		return nil, Refuse(Stale, "the request was signed %s from now, over apple.max_request_age (%s); check this server's clock",
			age.Abs().Round(time.Second), maxAge)
	}
	return &r, nil
}
