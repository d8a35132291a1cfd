package connect

import (
	"context"
	"net/url"
	"slices"
	"strings"

	"github.com/shopspring/decimal"
)

const withPrices = fullPage + "&include=territory,subscriptionPricePoint"

// A Price is what a customer pays in one territory. That of a free offer has no PointID.
type Price struct {
	Territory, Currency string
	// PointID is valid for one subscription and territory. It is looked up, never built.
	PointID string
	Amount  decimal.Decimal
}

type priceAttributes struct {
	Amount decimal.Decimal `json:"customerPrice"`
}

// prices reads a list of price points, or of things that each have one.
func (c *Client) prices(ctx context.Context, path string, arePoints bool) ([]Price, error) {
	all, beside, err := listIncluding[priceAttributes](ctx, c, path)
	details := map[Identifier]included{}
	for _, other := range beside {
		details[other.Identifier] = other
	}
	prices := make([]Price, len(all))
	for i, r := range all {
		p := Price{Territory: r.Relationships.Territory.ID(), PointID: r.ID, Amount: r.Attributes.Amount}
		if !arePoints {
			p.PointID = r.Relationships.PricePoint.ID()
			p.Amount = details[Identifier{"subscriptionPricePoints", p.PointID}].Attributes.Amount
		}
		p.Currency = details[Identifier{"territories", p.Territory}].Attributes.Currency
		prices[i] = p
	}
	slices.SortStableFunc(prices, func(a, b Price) int { return strings.Compare(a.Territory, b.Territory) })
	return prices, err
}

// Currencies returns the currency of each of Apple's territories.
func (c *Client) Currencies(ctx context.Context) (map[string]string, error) {
	all, err := list[struct {
		Currency string `json:"currency"`
	}](ctx, c, "/v1/territories"+fullPage)
	currencies := map[string]string{}
	for _, territory := range all {
		currencies[territory.ID] = territory.Attributes.Currency
	}
	return currencies, err
}

// StandardPrices says where a subscription sells. A territory comes again for each scheduled or preserved price.
func (c *Client) StandardPrices(ctx context.Context, subscriptionID string) ([]Price, error) {
	return c.prices(ctx, at("subscriptions", subscriptionID, "/prices"+withPrices), false)
}

// PricePoints lists the prices that a subscription can have in a territory.
func (c *Client) PricePoints(ctx context.Context, subscriptionID, territory string) ([]Price, error) {
	query := url.Values{"filter[territory]": {territory}, "include": {"territory"}, "limit": {"8000"}}
	return c.prices(ctx, at("subscriptions", subscriptionID, "/pricePoints?"+query.Encode()), true)
}

// Equalizations lists the points that match one in the other territories.
func (c *Client) Equalizations(ctx context.Context, pointID string) ([]Price, error) {
	return c.prices(ctx, at("subscriptionPricePoints", pointID, "/equalizations?include=territory&limit=8000"), true)
}

// OfferPrices reads those of a win-back or code offer from their own endpoint, since an included list is cut short.
func (c *Client) OfferPrices(ctx context.Context, kind Kind, id string) ([]Price, error) {
	return c.prices(ctx, at(string(kind), id, "/prices"+withPrices), false)
}
