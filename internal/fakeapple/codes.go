package fakeapple

import (
	"cmp"
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	batchType  = "subscriptionOfferCodeOneTimeUseCodes"
	customType = "subscriptionOfferCodeCustomCodes"
	// CodePrefix begins every one-time code, so that tests can search for leaks.
	CodePrefix = "FAKECODE"
)

type codeAttributes struct {
	CustomCode  string `json:"customCode,omitempty"`
	Count       int    `json:"numberOfCodes"`
	Expires     string `json:"expirationDate,omitempty"`
	Environment string `json:"environment,omitempty"`
	Created     string `json:"createdDate,omitempty"`
	Active      *bool  `json:"active,omitempty"`
}

// issued is a batch or a custom code.
type issued struct {
	resourceType, id string
	offer            *listedOffer
	attributes       codeAttributes
	downloads        int
}

func (i *issued) resource() resource {
	return resource{Type: i.resourceType, ID: i.id, Attributes: i.attributes}
}

func (a *Apple) serveCodes(mux *http.ServeMux) {
	route := func(method, kind, rest string, handle func(connectCall, *issued)) {
		a.connectRoute(mux, method+" /v1/"+kind+"/{id}"+rest, func(c connectCall) {
			if i := slices.IndexFunc(a.shop.issued, func(i *issued) bool { return i.resourceType == kind && i.id == c.PathValue("id") }); i >= 0 {
				handle(c, a.shop.issued[i])
			} else {
				c.notFound()
			}
		})
	}
	for kind, rest := range map[string]string{batchType: "/oneTimeUseCodes", customType: "/customCodes"} {
		a.connectRoute(mux, "POST /v1/"+kind, func(c connectCall) { a.shop.issue(c, kind) })
		a.offerRoute(mux, "GET", codeOfferType, rest, func(c connectCall, o *listedOffer) {
			var all []resource
			for _, i := range a.shop.issued {
				if i.resourceType == kind && i.offer == o {
					all = append(all, i.resource())
				}
			}
			c.list(all)
		})
		route("PATCH", kind, "", func(c connectCall, i *issued) {
			if deactivates(c, kind) {
				i.attributes.Active = new(false)
				c.one(http.StatusOK, i.resource())
			}
		})
	}
	route("GET", batchType, "/values", serveValues)
}

// serveValues makes the codes "in the background": the first call fails, and the second has only half.
func serveValues(c connectCall, batch *issued) {
	if batch.downloads++; batch.downloads == 1 {
		c.notFound()
		return
	}
	c.w.Header().Set("Content-Type", "text/csv")
	fmt.Fprintln(c.w, "Code,Redeem URL")
	for n := range batch.attributes.Count * min(batch.downloads-1, 2) / 2 {
		sum := sha256.Sum256(fmt.Append(nil, batch.id, " ", n))
		code := CodePrefix + base32.StdEncoding.EncodeToString(sum[:])[:10]
		fmt.Fprintf(c.w, "%s,https://apps.apple.com/redeem?ctx=offercodes&id=%d&code=%[1]s\n", code, App.ID)
	}
}

var customCode = regexp.MustCompile(`^[A-Za-z\d]{1,64}$`)

func (s *shop) issue(c connectCall, kind string) {
	var doc incoming[codeAttributes]
	if !read(c, kind, &doc) {
		return
	}
	var f faults
	now := cmp.Or(s.now, time.Now()).UTC()
	made := &issued{resourceType: kind, id: s.nextID(), offer: s.offer(codeOfferType, doc.Data.Relationships.Offer.Data.ID), attributes: doc.Data.Attributes}
	a, least, most := &made.attributes, 500, 25_000
	if a.Environment == "SANDBOX" {
		least, most = 10, 10_000
	}
	if kind == customType {
		least = 1
		f.check(customCode.MatchString(a.CustomCode) && a.Environment == "", "customCode", "The code is invalid.")
	}
	f.check(made.offer != nil && *made.offer.attributes.Active, "/data/relationships/offerCode", "There is no such active offer.")
	f.check(a.Active == nil && a.Created == "", "active", "It cannot be set.")
	f.check(a.Count >= least && a.Count <= most, "numberOfCodes", "It is out of range.")
	f.check(a.Expires == "" && kind == customType || a.Expires > s.today() && a.Expires <= now.AddDate(0, 6, 0).Format(time.DateOnly), "expirationDate", "It is out of range.")
	total := a.Count
	for _, other := range s.issued {
		if b := other.attributes; b.Environment != "SANDBOX" {
			total += b.Count
			f.check(kind == batchType || other.offer == made.offer || !*other.offer.attributes.Active || !*b.Active || !strings.EqualFold(b.CustomCode, a.CustomCode), "customCode", "Another active offer has this code.")
		}
	}
	f.check(total <= 1_000_000 || a.Environment == "SANDBOX", "numberOfCodes", "The quarter's limit is reached.")
	if !f.refuse(c) {
		a.Active, a.Created = new(true), now.Format(time.RFC3339)
		s.issued = append(s.issued, made)
		c.one(http.StatusCreated, made.resource())
	}
}
