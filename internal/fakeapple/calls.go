package fakeapple

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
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
	Nonce               string
}

// Request is the realtime request that Apple makes when the subscriber opens the subscription's page.
func (s *Subscription) Request(at time.Time) apple.RealtimeRequest {
	return apple.RealtimeRequest{
		Signed: apple.Signed{SignedDate: apple.At(at)}, OriginalTransactionID: s.ID, AppAppleID: s.App.ID, ProductID: s.product.ID,
		UserLocale: s.Locale, RequestIdentifier: s.nextUUID(), Environment: s.Environment,
	}
}

// Ask makes a realtime call. An answer that Apple would silently ignore is an error.
func (a *Apple) Ask(ctx context.Context, baseURL string, request apple.RealtimeRequest) (Answer, error) {
	body, err := a.postOK(ctx, fmt.Sprintf("%s/apple/retention/%d/%s", baseURL, request.AppAppleID, request.Environment.Lower()), a.Sign(request))
	if err != nil {
		return Answer{}, err
	}
	var branches map[string]map[string]string
	if err := json.Unmarshal(body, &branches); err != nil || len(branches) > 1 {
		return Answer{}, fmt.Errorf("the answer must be an object with at most one branch: %s", body)
	}
	var answer Answer
	for name, branch := range branches {
		answer.MessageID = branch["messageIdentifier"]
		switch {
		case name == "message" && len(branch) == 1:
		case name == "alternateProduct" && len(branch) == 2 && branch["productId"] != "":
			answer.SwitchTo = branch["productId"]
		case name == "promotionalOffer" && len(branch) == 2:
			err = a.readOffer(branch["promotionalOfferSignatureV2"], request, &answer)
		default:
			err = errors.New("unknown branch or fields")
		}
		if err = cmp.Or(err, uuid.Validate(answer.MessageID)); err != nil {
			return Answer{}, fmt.Errorf("%s: %w", name, err)
		}
	}
	return answer, nil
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
