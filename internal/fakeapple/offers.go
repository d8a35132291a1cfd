package fakeapple

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	winBackType   = "winBackOffers"
	codeOfferType = "subscriptionOfferCodes"
)

// An incoming document creates or changes a resource with attributes A.
type incoming[A any] struct {
	Data struct {
		Type          string `json:"type"`
		ID            string `json:"id"`
		Attributes    A      `json:"attributes"`
		Relationships struct {
			Subscription relationship `json:"subscription"`
			Offer        relationship `json:"offerCode"`
			Prices       struct {
				Data []identifier `json:"data"`
			} `json:"prices"`
		} `json:"relationships"`
	} `json:"data"`
	Included []struct {
		identifier
		Relationships struct {
			Territory relationship    `json:"territory"`
			Point     json.RawMessage `json:"subscriptionPricePoint"`
		} `json:"relationships"`
	} `json:"included"`
}

// read fills doc, which may hold present values, or answers for itself.
func read[A any](c connectCall, resourceType string, doc *incoming[A]) bool {
	body, _ := io.ReadAll(c.Body) // half a body does not decode
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	var faults faults
	if err := decoder.Decode(doc); err != nil {
		faults.check(false, "/data", err.Error())
	}
	faults.check(doc.Data.Type == resourceType && doc.Data.ID == c.PathValue("id"), "/data/id", "The type or id does not match the request.")
	return !faults.refuse(c)
}

// faults gathers the errors of one answer.
type faults []string

func (f *faults) check(holds bool, pointer, detail string) {
	if !strings.HasPrefix(pointer, "/") {
		pointer = "/data/attributes/" + pointer
	}
	if !holds {
		*f = append(*f, fmt.Sprintf(`{"status":"409","code":"ENTITY_ERROR.INVALID","title":"The entity is invalid.","detail":%q,"source":{"pointer":%q}}`, detail, pointer))
	}
}

func (f *faults) refuse(c connectCall) bool {
	if len(*f) > 0 {
		c.w.Header().Set("Content-Type", "application/json")
		c.w.WriteHeader(http.StatusConflict)
		fmt.Fprintf(c.w, `{"errors":[%s]}`, strings.Join(*f, ","))
	}
	return len(*f) > 0
}

// SetDate moves the clock by which offers' dates are judged. The zero time is the present.
func (a *Apple) SetDate(now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.shop.now = now
}

func (s *shop) today() string { return cmp.Or(s.now, time.Now()).UTC().Format(time.DateOnly) }

// offerRoute serves an offer, or what lies under it.
func (a *Apple) offerRoute(mux *http.ServeMux, method, resourceType, rest string, handle func(connectCall, *listedOffer)) {
	a.connectRoute(mux, method+" /v1/"+resourceType+"/{id}"+rest, func(c connectCall) {
		if o := a.shop.offer(resourceType, c.PathValue("id")); o == nil {
			c.notFound()
		} else {
			handle(c, o)
		}
	})
}

func (s *shop) offer(resourceType, id string) *listedOffer {
	if i := slices.IndexFunc(s.offers, func(o *listedOffer) bool { return o.resourceType == resourceType && o.id == id }); i >= 0 {
		return s.offers[i]
	}
	return nil
}

func (a *Apple) serveOffers(mux *http.ServeMux) {
	for _, kind := range []string{winBackType, codeOfferType} {
		a.connectRoute(mux, "POST /v1/"+kind, func(c connectCall) { a.shop.create(c, kind) })
		a.offerRoute(mux, "GET", kind, "", func(c connectCall, o *listedOffer) { c.one(http.StatusOK, o.resource()) })
		a.offerRoute(mux, "GET", kind, "/prices", func(c connectCall, o *listedOffer) {
			var prices []resource
			for _, p := range o.prices {
				prices = append(prices, p.asPriceOf(strings.TrimSuffix(kind, "s")+"Prices", o.id))
			}
			c.list(prices)
		})
	}
	a.offerRoute(mux, "PATCH", winBackType, "", func(c connectCall, o *listedOffer) {
		var doc incoming[winBackRule]
		if err := json.Unmarshal(must(json.Marshal(o.attributes.winBackRule)), &doc.Data.Attributes); err != nil || !read(c, winBackType, &doc) {
			return
		}
		var f faults
		if a.shop.checkRule(doc.Data.Attributes, o.attributes.StartDate, &f); !f.refuse(c) {
			o.attributes.winBackRule = doc.Data.Attributes
			c.one(http.StatusOK, o.resource())
		}
	})
	a.offerRoute(mux, "DELETE", winBackType, "", func(c connectCall, o *listedOffer) {
		a.shop.offers = slices.DeleteFunc(a.shop.offers, func(other *listedOffer) bool { return other == o })
		c.w.WriteHeader(http.StatusNoContent)
	})
	a.offerRoute(mux, "PATCH", codeOfferType, "", func(c connectCall, o *listedOffer) {
		if deactivates(c, codeOfferType) {
			o.attributes.Active = new(false)
			c.one(http.StatusOK, o.resource())
		}
	})
}

// deactivates reads the one change that offer codes allow, or answers for itself.
func deactivates(c connectCall, resourceType string) bool {
	var doc incoming[struct {
		Active *bool `json:"active"`
	}]
	if !read(c, resourceType, &doc) {
		return false
	}
	var f faults
	f.check(doc.Data.Attributes.Active != nil && !*doc.Data.Attributes.Active, "active", "It cannot be made active.")
	return !f.refuse(c)
}

func (s *shop) create(c connectCall, kind string) {
	var doc incoming[offerAttributes]
	if !read(c, kind, &doc) {
		return
	}
	var f faults
	p := s.product(doc.Data.Relationships.Subscription.Data.ID)
	if f.check(p != nil, "/data/relationships/subscription", "There is no such subscription."); f.refuse(c) {
		return
	}
	o := &listedOffer{resourceType: kind, id: s.nextID(), product: *p, attributes: doc.Data.Attributes}
	if !readPrices(doc, o, &f) {
		ConnectError(c.w, http.StatusInternalServerError, "An unexpected error occurred on the server side.")
		return
	}
	if s.checkTerms(o, &f); kind == winBackType {
		s.checkWinBack(o, &f)
	} else {
		s.checkCodeOffer(o, &f)
	}
	if !f.refuse(c) {
		s.offers = append(s.offers, o)
		c.one(http.StatusCreated, o.resource())
	}
}

var placeholder = regexp.MustCompile(`^\$\{.+\}$`)

// readPrices reports false for a null price point, on which Apple fails with a 500.
func readPrices(doc incoming[offerAttributes], o *listedOffer, f *faults) bool {
	listed := doc.Data.Relationships.Prices.Data
	f.check(len(listed) > 0 && len(listed) == len(doc.Included), "/data/relationships/prices", "Each price must be listed and included.")
	for i, inline := range doc.Included {
		var given struct{ Data *identifier }
		if inline.Relationships.Point != nil && (json.Unmarshal(inline.Relationships.Point, &given) != nil || given.Data == nil) {
			return false
		}
		at, p := fmt.Sprint("/included/", i), point{Subscription: o.product.AppleID, Territory: inline.Relationships.Territory.Data.ID}
		f.check(placeholder.MatchString(inline.ID) && slices.Contains(listed, inline.identifier), at+"/id", "The id of an included price is invalid.")
		f.check(territories[p.Territory].currency != "", at+"/relationships/territory", "There is no territory "+p.Territory+".")
		at += "/relationships/subscriptionPricePoint"
		f.check((given.Data == nil) == (o.attributes.Mode == FreeTrial), at, "A paid offer needs a price point in "+p.Territory+", and a free one takes none.")
		if given.Data != nil {
			named, ok := readPoint(given.Data.ID)
			p.Tier = named.Tier
			f.check(ok && named == p, at, "The price point is not one of this subscription in "+p.Territory+".")
		}
		o.prices = append(o.prices, p)
	}
	return true
}

func (s *shop) checkTerms(o *listedOffer, f *faults) {
	a := o.attributes
	periods := a.PeriodCount + a.NumberOfPeriods
	if a.Mode == PayAsYouGo {
		f.check(a.Duration == o.product.Length.duration(), "duration", "It must be the subscription's period.")
		f.check(periods >= 1 && periods <= 12 && periods*o.product.Length.Months <= 12, "periodCount", "The offer may last a year at most.")
	} else {
		f.check(periods == 1, "periodCount", "It must be 1.")
		f.check(a.Mode == FreeTrial || !slices.Contains([]string{"THREE_DAYS", "ONE_WEEK", "TWO_WEEKS"}, a.Duration), "duration", "It is too short.")
	}
	for _, other := range s.offers {
		b := other.attributes
		f.check(other.product.ID != o.product.ID || a.Name+a.ReferenceName != b.Name+b.ReferenceName, "name", "The name is in use.")
		f.check(other.product.group() != o.product.group() || a.OfferID == "" || a.OfferID != b.OfferID+b.OfferCode, "offerId", "The identifier is in use.")
	}
}

var (
	winBackName = regexp.MustCompile(`^[\p{L}\d ._]{1,65}$`)
	winBackID   = regexp.MustCompile(`^[A-Za-z\d._]{1,100}$`)
)

func (s *shop) checkWinBack(o *listedOffer, f *faults) {
	a := o.attributes
	f.check(winBackName.MatchString(a.ReferenceName), "referenceName", "The name is invalid.")
	f.check(winBackID.MatchString(a.OfferID), "offerId", "The identifier is invalid.")
	s.checkRule(a.winBackRule, "", f)
	for i, p := range o.prices {
		running := 0
		for _, other := range s.offers {
			if b := other.attributes; other.resourceType == winBackType && other.product.ID == o.product.ID && b.StartDate <= a.StartDate &&
				(b.EndDate == nil || *b.EndDate >= a.StartDate) && slices.ContainsFunc(other.prices, func(q point) bool { return q.Territory == p.Territory }) {
				running++
			}
		}
		f.check(running < 5, fmt.Sprint("/included/", i), "Five offers already run in "+p.Territory+".")
	}
}

func (s *shop) checkRule(r winBackRule, startedOn string, f *faults) {
	start, err := time.Parse(time.DateOnly, r.StartDate)
	f.check(r.PaidMonths >= 1 && r.PaidMonths <= 24 || slices.Contains([]int{36, 48, 60}, r.PaidMonths), "customerEligibilityPaidSubscriptionDurationInMonths", "It is out of range.")
	f.check(r.Lapsed != nil && r.Lapsed.Min >= 1 && r.Lapsed.Min <= r.Lapsed.Max && r.Lapsed.Max <= 24, "customerEligibilityTimeSinceLastSubscribedInMonths", "It is out of range.")
	f.check(r.WaitMonths == nil || *r.WaitMonths >= 2 && *r.WaitMonths <= 24, "customerEligibilityWaitBetweenOffersInMonths", "It is out of range.")
	f.check(err == nil && (r.StartDate == startedOn || r.StartDate > s.today()), "startDate", "It must be tomorrow or later.")
	f.check(r.EndDate == nil || *r.EndDate >= start.AddDate(0, 0, 3).Format(time.DateOnly), "endDate", "The offer must run for 3 days.")
}

func (s *shop) checkCodeOffer(o *listedOffer, f *faults) {
	a, active := &o.attributes, 0
	for _, other := range s.offers {
		if other.resourceType == codeOfferType && other.product.ID == o.product.ID && *other.attributes.Active {
			active++
		}
	}
	f.check(active < 10, "/data/relationships/subscription", "It has 10 active offers.")
	f.check(a.Active == nil, "active", "It cannot be set.")
	f.check(len(a.Eligibilities) > 0, "customerEligibilities", "It needs a value.")
	f.check(a.AutoRenew == nil || *a.AutoRenew || a.Mode == FreeTrial, "autoRenewEnabled", "Only a free offer can end without renewing.")
	a.Active, a.AutoRenew = new(true), cmp.Or(a.AutoRenew, new(true))
}
