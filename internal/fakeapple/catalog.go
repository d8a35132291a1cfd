package fakeapple

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
)

// A Length is months or days.
type Length struct{ Months, Days int }

func (l Length) after(t time.Time) time.Time { return t.AddDate(0, l.Months, l.Days) }

// String spells it as the reports do.
func (l Length) String() string {
	switch {
	case l.Months == 12:
		return "1 Year"
	case l.Months == 1:
		return "1 Month"
	case l.Months > 0:
		return fmt.Sprintf("%d Months", l.Months)
	}
	return fmt.Sprintf("%d Days", l.Days)
}

// duration spells it as App Store Connect does, which has no name for most lengths.
func (l Length) duration() string {
	return cmp.Or(map[Length]string{
		{Days: 3}: "THREE_DAYS", {Days: 7}: "ONE_WEEK", {Days: 14}: "TWO_WEEKS", {Months: 2}: "TWO_MONTHS", {Months: 3}: "THREE_MONTHS", {Months: 6}: "SIX_MONTHS", {Months: 12}: "ONE_YEAR",
	}[l], "ONE_MONTH")
}

// A Product is a subscription plan. Prices are in thousandths of a US dollar.
type Product struct {
	ID      string
	AppleID int64
	Length  Length
	Price   int64
	Group   string // empty for the usual one
	Level   int    // 1 is the highest
}

// Two plans of one group.
var (
	Monthly = Product{ID: "atlas.monthly", AppleID: 6700000001, Length: Length{Months: 1}, Price: 9990, Level: 2}
	Annual  = Product{ID: "atlas.annual", AppleID: 6700000002, Length: Length{Months: 12}, Price: 79990, Level: 1}
)

// The modes of an offer.
const (
	FreeTrial  = "FREE_TRIAL"
	PayAsYouGo = "PAY_AS_YOU_GO"
	PayUpFront = "PAY_UP_FRONT"
)

// An Offer is a discount for a number of periods. The zero Offer is the standard price.
type Offer struct {
	Type       int64
	Name       string
	CustomCode string
	Mode       string
	Length     Length // of one period
	Periods    int
	Price      int64
	// EndsWithOffer marks an offer code that does not renew.
	EndsWithOffer bool
}

// referenceName is what the reports call an offer. Only a code's is also what transactions call it.
func (o Offer) referenceName() string {
	if o.Type == apple.PromotionalOffer || o.Type == apple.WinBackOffer {
		return strings.ToLower(strings.ReplaceAll(o.Name, "_", " "))
	}
	return o.Name
}

// Standard is no offer.
var Standard = Offer{}

func (o Offer) wire() apple.Offer {
	if o == Standard {
		return apple.Offer{}
	}
	return apple.Offer{OfferType: &o.Type, OfferIdentifier: o.Name, OfferDiscountType: o.Mode}
}

// eventName is what the event report calls a subscription on this offer.
func (o Offer) eventName() string {
	return [...]string{"Paid Subscription", "Introductory Offer", "Promotional Offer", "Offer Code", "Win-Back Offer", "Retention Offer"}[o.Type]
}

func (o Offer) promotionalID() string {
	if o.Type == apple.PromotionalOffer {
		return o.Name
	}
	return ""
}

func (o Offer) modeName() string {
	return map[string]string{FreeTrial: "Free Trial", PayAsYouGo: "Pay as you go", PayUpFront: "Pay Up Front"}[o.Mode]
}

func (o Offer) durationName() string {
	if o == Standard {
		return ""
	}
	return Length{o.Length.Months * o.Periods, o.Length.Days * o.Periods}.String()
}

// A Storefront is a country, its currency, and how many of that currency its prices ask for a dollar.
type Storefront struct {
	Alpha3, Alpha2, Currency string
	PerDollar                int64
}

// USA is where subscriptions are sold unless they are told otherwise.
var USA = Storefront{Alpha3: "USA", Alpha2: "US", Currency: "USD", PerDollar: 1}
