package connect

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/textfile"
)

// A Kind is a type of resource that Tenure creates.
type Kind string

// The kinds, as Apple names them.
const (
	WinBackKind    Kind = "winBackOffers"
	CodeOfferKind  Kind = "subscriptionOfferCodes"
	BatchKind      Kind = "subscriptionOfferCodeOneTimeUseCodes"
	CustomCodeKind Kind = "subscriptionOfferCodeCustomCodes"
)

// Codes holds the attributes of a batch of one-time codes, or of a custom code.
type Codes struct {
	CustomCode  string `json:"customCode,omitempty"`
	Count       int64  `json:"numberOfCodes"` // of a custom code, how often it can be redeemed
	Expires     string `json:"expirationDate,omitempty"`
	Environment string `json:"environment,omitempty"` // PRODUCTION or SANDBOX
	// These two are never sent.
	Created time.Time `json:"createdDate,omitzero"`
	Active  *bool     `json:"active,omitempty"`
}

// IsActive reads an active attribute, which Apple may leave out.
func IsActive(active *bool) bool { return active == nil || *active }

// A Request changes something at Apple. It is made first and sent later, so that it can be shown.
type Request struct {
	Method string          `json:"method"`
	Path   string          `json:"path"`
	Body   json.RawMessage `json:"body,omitempty"`
}

type outgoing[A any] struct {
	Type          string `json:"type"`
	ID            string `json:"id,omitempty"`
	Attributes    A      `json:"attributes"`
	Relationships struct {
		Subscription *ToOne  `json:"subscription,omitempty"`
		Offer        *ToOne  `json:"offerCode,omitempty"`
		Prices       *toMany `json:"prices,omitempty"`
	} `json:"relationships,omitzero"`
}

type toMany struct {
	Data []Identifier `json:"data"`
}

type inlinePrice struct {
	Identifier
	Relationships Relationships `json:"relationships"`
}

func newRequest[A any](method, path string, data outgoing[A], prices []inlinePrice) Request {
	body, _ := json.Marshal(struct { // plain data always encodes
		Data     outgoing[A]   `json:"data"`
		Included []inlinePrice `json:"included,omitempty"`
	}{data, prices})
	return Request{method, path, body}
}

// NewOffer makes the request for a win-back or code offer. A free offer lists its territories too, but with no price
// point: Apple refuses both a missing list and a null point.
func NewOffer[A WinBackOffer | CodeOffer](kind Kind, attributes A, subscriptionID string, prices []Price) Request {
	data := outgoing[A]{Type: string(kind), Attributes: attributes}
	data.Relationships.Subscription, data.Relationships.Prices = &ToOne{Identifier{"subscriptions", subscriptionID}}, &toMany{}
	inline := make([]inlinePrice, len(prices))
	for i, p := range prices {
		inline[i].Identifier = Identifier{strings.TrimSuffix(string(kind), "s") + "Prices", "${price-" + p.Territory + "}"}
		if inline[i].Relationships.Territory = (&ToOne{Identifier{"territories", p.Territory}}); p.PointID != "" {
			inline[i].Relationships.PricePoint = &ToOne{Identifier{"subscriptionPricePoints", p.PointID}}
		}
		data.Relationships.Prices.Data = append(data.Relationships.Prices.Data, inline[i].Identifier)
	}
	return newRequest(http.MethodPost, "/v1/"+string(kind), data, inline)
}

// NewCodes makes the request for a batch or a custom code.
func NewCodes(kind Kind, attributes Codes, offerID string) Request {
	data := outgoing[Codes]{Type: string(kind), Attributes: attributes}
	data.Relationships.Offer = &ToOne{Identifier{string(CodeOfferKind), offerID}}
	return newRequest(http.MethodPost, "/v1/"+string(kind), data, nil)
}

// A WinBackChange holds the attributes that can be changed. A nil one is left as it is.
type WinBackChange struct {
	PaidMonths      *int64            `json:"customerEligibilityPaidSubscriptionDurationInMonths,omitempty"`
	LapsedMonths    *MonthRange       `json:"customerEligibilityTimeSinceLastSubscribedInMonths,omitempty"`
	WaitMonths      Clearable[int64]  `json:"customerEligibilityWaitBetweenOffersInMonths,omitzero"`
	StartDate       *string           `json:"startDate,omitempty"`
	EndDate         Clearable[string] `json:"endDate,omitzero"`
	Priority        *string           `json:"priority,omitempty"`
	PromotionIntent *string           `json:"promotionIntent,omitempty"`
}

// A Clearable that is Changed to the zero value is sent as null, which Apple tells from leaving it out.
type Clearable[V comparable] struct {
	Changed bool
	Value   V
}

// IsZero leaves an unchanged value out of the JSON.
func (c Clearable[V]) IsZero() bool { return !c.Changed }

// MarshalJSON implements json.Marshaler.
func (c Clearable[V]) MarshalJSON() ([]byte, error) {
	if c.Value == *new(V) {
		return []byte("null"), nil
	}
	return json.Marshal(c.Value)
}

func patch[A any](kind Kind, id string, attributes A) Request {
	return newRequest(http.MethodPatch, at(string(kind), id, ""), outgoing[A]{Type: string(kind), ID: id, Attributes: attributes}, nil)
}

// ChangeWinBack makes the request that updates a win-back offer.
func ChangeWinBack(id string, change WinBackChange) Request { return patch(WinBackKind, id, change) }

// DeleteWinBack makes the request that deletes one.
func DeleteWinBack(id string) Request {
	return Request{Method: http.MethodDelete, Path: at(string(WinBackKind), id, "")}
}

// Deactivate makes the request that ends a code offer, a batch or a custom code for good.
func Deactivate(kind Kind, id string) Request {
	return patch(kind, id, struct {
		Active bool `json:"active"`
	}{})
}

// ErrUncertain means that a POST got no proper answer, so that Apple may or may not have carried it out.
var ErrUncertain = errors.New("Apple did not confirm the request") //nolint:staticcheck // a name

// Do sends a request, and returns the id of the resource that it made or changed.
func (c *Client) Do(ctx context.Context, r Request) (id string, err error) {
	sent := request{method: r.Method, path: r.Path, body: r.Body}
	if r.Method == http.MethodDelete {
		return "", explainRole(c.send(ctx, sent, func(io.Reader) error { return nil }))
	}
	doc, err := exchange[Identifier](ctx, c, sent)
	if r.Method == http.MethodPost && isFault(err) {
		return "", fmt.Errorf("%w: %w", ErrUncertain, err)
	}
	return doc.Data.ID, err
}

// selecting asks for only some attributes, or with none for all.
func selecting(kind Kind, fields []string) string {
	if len(fields) == 0 {
		return ""
	}
	return url.Values{"fields[" + string(kind) + "]": {strings.Join(fields, ",")}}.Encode()
}

// WinBackOffer reads one, with all of its attributes or only the named ones.
func (c *Client) WinBackOffer(ctx context.Context, id string, fields ...string) (Resource[WinBackOffer], error) {
	return one[WinBackOffer](ctx, c, strings.TrimSuffix(at(string(WinBackKind), id, "?"+selecting(WinBackKind, fields)), "?"))
}

// CodeOffer reads one.
func (c *Client) CodeOffer(ctx context.Context, id string) (Resource[CodeOffer], error) {
	return one[CodeOffer](ctx, c, at(string(CodeOfferKind), id, ""))
}

// CodesOf lists an offer's batches, or its custom codes.
func (c *Client) CodesOf(ctx context.Context, kind Kind, offerID string) ([]Resource[Codes], error) {
	return list[Codes](ctx, c, at(string(CodeOfferKind), offerID, map[Kind]string{BatchKind: "/oneTimeUseCodes", CustomCodeKind: "/customCodes"}[kind]+fullPage))
}

var oneTimeCode = regexp.MustCompile(`^[A-Z0-9]{6,}$`)

// BatchValues returns a batch's codes, each once and sorted. While Apple is still making them it fails, or gives too few.
func (c *Client) BatchValues(ctx context.Context, id string) (codes []string, err error) {
	err = c.send(ctx, request{method: http.MethodGet, path: at(string(BatchKind), id, "/values"), accept: "text/csv, application/json"}, func(body io.Reader) error {
		codes = nil
		for lines := textfile.NewLines(io.LimitReader(body, maxDocumentBytes)); ; {
			line, err := lines.Next()
			if errors.Is(err, io.EOF) {
				return nil
			}
			if err != nil {
				return fmt.Errorf("%w: %w", ErrBadDownload, err)
			}
			// There may be a header line.
			if code, _, _ := strings.Cut(line, ","); oneTimeCode.MatchString(strings.Trim(code, `" `)) {
				codes = append(codes, strings.Trim(code, `" `))
			}
		}
	})
	slices.Sort(codes)
	return slices.Compact(codes), explainRole(err)
}
