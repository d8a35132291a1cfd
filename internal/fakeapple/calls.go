package fakeapple

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/tenure/tenure/internal/apple"
)

// A Notification is what Apple says about a subscription at one moment, before it is signed.
type Notification struct {
	UUID, Type, Subtype string
	SignedAt            time.Time
	App                 apple.App
	Environment         apple.Environment
	Status              int64              // 0 for none
	Transaction         *apple.Transaction // these two are the notification's own copies
	Renewal             *apple.RenewalInfo
}

// Token signs a notification and what it carries.
func (a *Apple) Token(n Notification) string {
	return a.Sign(apple.Envelope{
		Signed: apple.Signed{SignedDate: apple.At(n.SignedAt)}, Type: n.Type, Subtype: n.Subtype, UUID: n.UUID, Version: "2.0",
		Data: &apple.Data{SignedSubscription: a.signSubscription(n), AppAppleID: n.App.ID, BundleID: n.App.BundleID, Environment: n.Environment},
	})
}

func (a *Apple) signSubscription(n Notification) (signed apple.SignedSubscription) {
	if n.Status != 0 {
		signed.Status = &n.Status
	}
	if n.Transaction != nil {
		t := *n.Transaction
		t.SignedDate = apple.At(n.SignedAt)
		signed.SignedTransactionInfo = a.Sign(t)
	}
	if n.Renewal != nil {
		r := *n.Renewal
		r.SignedDate = apple.At(n.SignedAt)
		signed.SignedRenewalInfo = a.Sign(r)
	}
	return signed
}

// Body wraps a token as Apple posts it.
func Body(token string) []byte { return []byte(`{"signedPayload":"` + token + `"}`) }

// Post sends a body and returns the answer.
func (a *Apple) Post(ctx context.Context, url string, body []byte) (status int, answer []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := a.client.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	return response.StatusCode, answer, err
}

func (a *Apple) postOK(ctx context.Context, url, token string) ([]byte, error) {
	status, answer, err := a.Post(ctx, url, Body(token))
	if err == nil && status != http.StatusOK {
		err = fmt.Errorf("%s answered %d: %s", url, status, answer)
	}
	return answer, err
}

// Deliver posts notifications, in order, to the Tenure at baseURL.
func (a *Apple) Deliver(ctx context.Context, baseURL string, notifications ...Notification) error {
	for _, n := range notifications {
		if _, err := a.postOK(ctx, baseURL+"/apple/notifications", a.Token(n)); err != nil {
			return err
		}
		a.delivered.Store(n.UUID, true)
	}
	return nil
}

// An Answer is what a realtime call got. Without a MessageID, Apple would show its own fallback.
type Answer struct {
	MessageID           string
	Offer, OfferProduct string
	SwitchTo            string
	BillingPlan         string
	Nonce               string
	V1                  bool
}

// Request is the realtime request that Apple makes when the subscriber opens the subscription's page.
func (s *Subscription) Request(at time.Time) apple.RealtimeRequest {
	return apple.RealtimeRequest{
		Signed: apple.Signed{SignedDate: apple.At(at)}, OriginalTransactionID: s.ID, AppAppleID: s.App.ID, ProductID: s.product.ID,
		UserLocale: s.Locale, RequestIdentifier: s.nextUUID(), Environment: s.Environment,
	}
}

// Ask makes a realtime call. An answer of a form that Apple would silently ignore is an error.
func (a *Apple) Ask(ctx context.Context, baseURL string, request apple.RealtimeRequest) (Answer, error) {
	return a.askAt(ctx, fmt.Sprintf("%s/apple/retention/%d/%s", baseURL, request.AppAppleID, request.Environment.Lower()), request)
}

type branch struct {
	MessageID   string       `json:"messageIdentifier"`
	ProductID   string       `json:"productId"`
	BillingPlan string       `json:"billingPlanType"`
	V2          string       `json:"promotionalOfferSignatureV2"`
	V1          *signatureV1 `json:"promotionalOfferSignatureV1"`
}

type signatureV1 struct {
	Signature string `json:"encodedSignature"`
	ProductID string `json:"productId"`
	Nonce     string `json:"nonce"`
	Timestamp int64  `json:"timestamp"`
	KeyID     string `json:"keyId"`
	Offer     string `json:"offerIdentifier"`
}

func (a *Apple) askAt(ctx context.Context, url string, request apple.RealtimeRequest) (Answer, error) {
	body, err := a.postOK(ctx, url, a.Sign(request))
	if err != nil {
		return Answer{}, err
	}
	var branches map[string]branch
	decoder := json.NewDecoder(bytes.NewReader(body))
	if decoder.DisallowUnknownFields(); decoder.Decode(&branches) != nil || len(branches) > 1 {
		return Answer{}, fmt.Errorf("the answer must be an object with at most one branch: %s", body)
	}
	var answer Answer
	for name, b := range branches {
		answer.MessageID = b.MessageID
		switch signed, switches := b.V1 != nil || b.V2 != "", b.ProductID+b.BillingPlan != ""; {
		case name == "message" && !signed && !switches:
		case name == "alternateProduct" && !signed && b.ProductID != "" && slices.Contains([]string{"", "MONTHLY", "BILLED_UPFRONT"}, b.BillingPlan):
			answer.SwitchTo, answer.BillingPlan = b.ProductID, b.BillingPlan
		case name == "promotionalOffer" && !switches && b.V1 == nil:
			err = a.readOffer(b.V2, request, &answer)
		case name == "promotionalOffer" && !switches && b.V2 == "":
			err = a.readOfferV1(*b.V1, &answer)
		default:
			err = errors.New("unknown branch or fields")
		}
		if err = cmp.Or(err, uuid.Validate(answer.MessageID)); err != nil {
			return Answer{}, fmt.Errorf("%s: %w", name, err)
		}
	}
	return answer, nil
}

func (a *Apple) readOfferV1(s signatureV1, answer *Answer) error {
	const gap = "\xe2\x81\xa3"
	digest := sha256.Sum256(fmt.Append(nil, App.BundleID+gap+s.KeyID+gap+s.ProductID+gap+s.Offer+gap+gap+strings.ToLower(s.Nonce)+gap, s.Timestamp))
	der, err := base64.StdEncoding.DecodeString(s.Signature)
	if err != nil || s.KeyID != a.PurchaseKey.KeyID || time.Since(time.UnixMilli(s.Timestamp)).Abs() > time.Hour || uuid.Validate(s.Nonce) != nil ||
		!ecdsa.VerifyASN1(&a.PurchaseKey.Private.PublicKey, digest[:], der) {
		return errors.New("the V1 signature is wrong")
	}
	answer.Offer, answer.OfferProduct, answer.Nonce, answer.V1 = s.Offer, s.ProductID, s.Nonce, true
	return nil
}

func (a *Apple) readOffer(signature string, request apple.RealtimeRequest, answer *Answer) error {
	c, err := parseToken(signature, a.PurchaseKey, "promotional-offer")
	if err != nil {
		return err
	}
	if c.ExpiresAt != nil || time.Since(c.IssuedAt.Time) > time.Hour || c.BundleID != App.BundleID || uuid.Validate(c.Nonce) != nil ||
		c.TransactionID != request.OriginalTransactionID || c.ProductID == "" || c.OfferIdentifier == "" {
		return errors.New("the offer's claims are wrong")
	}
	answer.Offer, answer.OfferProduct, answer.Nonce = c.OfferIdentifier, c.ProductID, c.Nonce
	return nil
}
