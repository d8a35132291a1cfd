package fakeapple

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/shopspring/decimal"
)

// Each territory has this many price points, half a dollar apart, from 0.49.
const tiers = 40

type territory struct {
	currency  string
	perDollar int64
}

// The app is sold in all of these but Kosovo.
var territories = map[string]territory{
	"DEU": {"EUR", 1}, "ECU": {"USD", 1}, "FRA": {"EUR", 1}, "JPN": {"JPY", 100}, "MEX": {"MXN", 20}, "SWE": {"SEK", 10}, "USA": {"USD", 1}, "XKS": {"EUR", 1},
}

func territoryResource(code string) resource {
	return resource{Type: "territories", ID: code, Attributes: jsonf(`{"currency":%q}`, territories[code].currency)}
}

// A point is a price point. Its id holds all three parts, as Apple's does, so it is good for no other use.
type point struct {
	Subscription int64  `json:"s"`
	Territory    string `json:"t"`
	Tier         int64  `json:"p"` // 0 for a free offer, which has none
}

func readPoint(id string) (p point, ok bool) {
	text, err := base64.RawURLEncoding.DecodeString(id)
	return p, err == nil && json.Unmarshal(text, &p) == nil && p.Tier >= 1 && p.Tier <= tiers && territories[p.Territory].currency != ""
}

func (p point) resource() resource {
	price := decimal.New((50*p.Tier-1)*territories[p.Territory].perDollar, -2)
	return resource{
		Type: "subscriptionPricePoints", ID: base64.RawURLEncoding.EncodeToString(must(json.Marshal(p))),
		Attributes: jsonf(`{"customerPrice":"%s"}`, price), related: map[string]resource{"territory": territoryResource(p.Territory)},
	}
}

// asPriceOf is the resource that ties a point to a subscription or an offer.
func (p point) asPriceOf(resourceType, ownerID string) resource {
	r := resource{Type: resourceType, ID: ownerID + p.Territory, related: map[string]resource{"territory": territoryResource(p.Territory)}}
	if p.Tier > 0 {
		r.related["subscriptionPricePoint"] = p.resource()
	}
	return r
}

// eachTerritory lists what build returns for each, leaving out those without a type.
func eachTerritory(build func(code string) resource) (all []resource) {
	for _, code := range slices.Sorted(maps.Keys(territories)) {
		if r := build(code); r.Type != "" {
			all = append(all, r)
		}
	}
	return all
}

func (a *Apple) servePrices(mux *http.ServeMux) {
	a.connectRoute(mux, "GET /v1/territories", func(c connectCall) { c.list(eachTerritory(territoryResource)) })
	a.productRoute(mux, "/prices", func(c connectCall, p Product) {
		c.list(eachTerritory(func(code string) (r resource) {
			if code != "XKS" {
				r = point{p.AppleID, code, 20}.asPriceOf("subscriptionPrices", fmt.Sprint(p.AppleID))
			}
			return r
		}))
	})
	a.productRoute(mux, "/pricePoints", func(c connectCall, p Product) {
		var points []resource
		for tier := range int64(tiers) {
			points = append(points, eachTerritory(func(code string) resource { return point{p.AppleID, code, tier + 1}.resource() })...)
		}
		c.list(points)
	})
	a.connectRoute(mux, "GET /v1/subscriptionPricePoints/{id}/equalizations", func(c connectCall) {
		base, ok := readPoint(c.PathValue("id"))
		if !ok {
			c.notFound()
			return
		}
		c.list(eachTerritory(func(code string) (r resource) {
			if code != base.Territory {
				r = point{base.Subscription, code, base.Tier}.resource()
			}
			return r
		}))
	})
}
