package fakeapple

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/apple"
)

// A shop is the app's catalog in App Store Connect.
type shop struct {
	products []Product
	offers   []*listedOffer
	issued   []*issued
	serial   int
	now      time.Time // zero for the present
}

// offerAttributes are those of all four kinds of offer, each of which has some.
type offerAttributes struct {
	Name            string   `json:"name,omitempty"`
	ReferenceName   string   `json:"referenceName,omitempty"`
	OfferID         string   `json:"offerId,omitempty"`
	OfferCode       string   `json:"offerCode,omitempty"`
	Duration        string   `json:"duration"`
	Mode            string   `json:"offerMode"`
	NumberOfPeriods int      `json:"numberOfPeriods,omitempty"`
	PeriodCount     int      `json:"periodCount,omitempty"`
	PlanType        string   `json:"targetSubscriptionPlanType,omitempty"`
	Eligibilities   []string `json:"customerEligibilities,omitempty"`
	Stacking        string   `json:"offerEligibility,omitempty"`
	AutoRenew       *bool    `json:"autoRenewEnabled,omitempty"`
	Active          *bool    `json:"active,omitempty"`
	winBackRule
}

// winBackRule holds the attributes of a win-back offer that can be changed.
type winBackRule struct {
	PaidMonths int `json:"customerEligibilityPaidSubscriptionDurationInMonths,omitempty"`
	Lapsed     *struct {
		Min int `json:"minimum"`
		Max int `json:"maximum"`
	} `json:"customerEligibilityTimeSinceLastSubscribedInMonths,omitempty"`
	WaitMonths *int    `json:"customerEligibilityWaitBetweenOffersInMonths,omitempty"`
	StartDate  string  `json:"startDate,omitempty"`
	EndDate    *string `json:"endDate,omitempty"`
	Priority   string  `json:"priority,omitempty"`
	Promotion  string  `json:"promotionIntent,omitempty"`
}

type listedOffer struct {
	resourceType, id string
	product          Product
	attributes       offerAttributes
	prices           []point
	territory        string // of an introductory offer
}

func (o *listedOffer) resource() resource {
	r := resource{Type: o.resourceType, ID: o.id, Attributes: o.attributes}
	if o.territory != "" {
		r.related = map[string]resource{"territory": territoryResource(o.territory)}
	}
	return r
}

func (s *shop) nextID() string {
	s.serial++
	return fmt.Sprint(6800000000 + s.serial)
}

// product finds one by its product id or its Apple ID.
func (s *shop) product(id string) *Product {
	if i := slices.IndexFunc(s.products, func(p Product) bool { return p.ID == id || fmt.Sprint(p.AppleID) == id }); i >= 0 {
		return &s.products[i]
	}
	return nil
}

func (p Product) group() string { return cmp.Or(p.Group, groupID) }

// allows reports whether a subscriber of the product can take the answer's offer or plan.
func (s *shop) allows(productID string, answer Answer) bool {
	current, target := s.product(productID), s.product(answer.OfferProduct+answer.SwitchTo)
	return current != nil && target != nil && current.group() == target.group() && (answer.Offer == "" || slices.ContainsFunc(s.offers, func(o *listedOffer) bool {
		return o.product.ID == target.ID && o.attributes.OfferCode == answer.Offer
	}))
}

// Sell puts a product in the catalog, if it is not there, with more offers. Monthly and Annual are there from the start.
func (a *Apple) Sell(p Product, offers ...Offer) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.shop.product(p.ID) == nil {
		a.shop.products = append(a.shop.products, p)
	}
	for _, o := range offers {
		attributes, places := offerAttributes{Duration: o.Length.duration(), Mode: o.Mode, NumberOfPeriods: o.Periods}, []string{""}
		var kind string
		switch o.Type {
		case apple.IntroductoryOffer:
			kind, places = "subscriptionIntroductoryOffers", []string{"USA", "SWE", "MEX", "DEU"}
		case apple.PromotionalOffer:
			kind, attributes.Name, attributes.OfferCode = "subscriptionPromotionalOffers", o.referenceName(), o.Name
		case apple.WinBackOffer:
			kind, attributes.ReferenceName, attributes.OfferID = winBackType, o.referenceName(), o.Name
			attributes.PeriodCount, attributes.NumberOfPeriods, attributes.StartDate, attributes.Priority = o.Periods, 0, "2025-01-01", "NORMAL"
		default:
			kind, attributes.Name, attributes.Active, attributes.AutoRenew = codeOfferType, o.Name, new(true), new(!o.EndsWithOffer)
			attributes.Eligibilities, attributes.Stacking = []string{"NEW", "EXISTING", "EXPIRED"}, "STACK_WITH_INTRO_OFFERS"
		}
		for _, territory := range places {
			a.shop.offers = append(a.shop.offers, &listedOffer{resourceType: kind, id: a.shop.nextID(), product: p, attributes: attributes, territory: territory})
		}
	}
}

func jsonf(format string, args ...any) json.RawMessage { return fmt.Appendf(nil, format, args...) }

func (p Product) resource() resource {
	return resource{Type: "subscriptions", ID: fmt.Sprint(p.AppleID), Attributes: jsonf(
		`{"name":%q,"productId":%[1]q,"familySharable":false,"state":"APPROVED","subscriptionPeriod":%q,"groupLevel":%d}`, p.ID, p.Length.duration(), max(p.Level, 1))}
}

// productRoute serves what lies under a subscription.
func (a *Apple) productRoute(mux *http.ServeMux, rest string, handle func(connectCall, Product)) {
	a.connectRoute(mux, "GET /v1/subscriptions/{id}"+rest, func(c connectCall) {
		if p := a.shop.product(c.PathValue("id")); p == nil || p.ID == c.PathValue("id") {
			c.notFound()
		} else {
			handle(c, *p)
		}
	})
}

func (a *Apple) serveCatalog(mux *http.ServeMux) {
	a.shop.products = []Product{Monthly, Annual}
	app := func(rest string, handle func(connectCall)) {
		a.connectRoute(mux, "GET /v1/apps/{id}"+rest, func(c connectCall) {
			if c.PathValue("id") != fmt.Sprint(App.ID) {
				c.notFound()
			} else {
				handle(c)
			}
		})
	}
	app("", func(c connectCall) {
		c.one(http.StatusOK, resource{Type: "apps", ID: fmt.Sprint(App.ID), Attributes: jsonf(`{"name":%q,"bundleId":%q,"sku":%q}`, appName, App.BundleID, appSKU)})
	})
	app("/subscriptionGroups", func(c connectCall) {
		var groups []resource
		for _, p := range a.shop.products {
			if !slices.ContainsFunc(groups, func(g resource) bool { return g.ID == p.group() }) {
				groups = append(groups, resource{Type: "subscriptionGroups", ID: p.group(), Attributes: jsonf(`{"referenceName":"Group %s"}`, p.group())})
			}
		}
		c.list(groups)
	})
	a.connectRoute(mux, "GET /v1/subscriptionGroups/{id}/subscriptions", func(c connectCall) {
		var products []resource
		for _, p := range a.shop.products {
			if p.group() == c.PathValue("id") {
				products = append(products, p.resource())
			}
		}
		c.list(products)
	})
	for rest, kind := range map[string]string{
		"/introductoryOffers": "subscriptionIntroductoryOffers", "/promotionalOffers": "subscriptionPromotionalOffers",
		"/winBackOffers": winBackType, "/offerCodes": codeOfferType,
	} {
		a.productRoute(mux, rest, func(c connectCall, p Product) {
			var offers []resource
			for _, o := range a.shop.offers {
				if o.resourceType == kind && o.product.ID == p.ID {
					offers = append(offers, o.resource())
				}
			}
			c.list(offers)
		})
	}
}
