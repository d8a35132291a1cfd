package demo

import (
	"slices"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
)

// How long the simulation runs, and how long before its end the experiment starts.
const (
	simulatedDays  = 175 // within the 180 days of Apple's notification history
	experimentDays = 120
)

// The chances of what a subscriber may do in one period.
const (
	churn          = 0.13 // at the standard price
	partWayChurn   = 0.07 // during a pay-as-you-go offer
	idleVisit      = 0.08 // opens the subscription page with no wish to leave
	savedByOffer   = 0.35 // of those who meant to leave: the experiment's real effect
	billingFailure = 0.07
	recovery       = 0.6
	refund         = 0.015
	upgrade        = 0.02
	comeBack       = 0.1
	wonBack        = 0.35 // of the others who have paid, a month or two later
	idleFriend     = 0.6  // a student's friend asks for a code too, and never uses it
)

var (
	month = fakeapple.Length{Months: 1}

	trial         = fakeapple.Offer{Type: apple.IntroductoryOffer, Mode: fakeapple.FreeTrial, Length: fakeapple.Length{Days: 7}, Periods: 1}
	halfPrice     = fakeapple.Offer{Type: apple.PromotionalOffer, Name: "HALF_3M", Mode: fakeapple.PayAsYouGo, Length: month, Periods: 3, Price: 4990}
	comeBackOffer = fakeapple.Offer{Type: apple.WinBackOffer, Name: "COME_BACK", Mode: fakeapple.PayAsYouGo, Length: month, Periods: 1, Price: 2990}

	freeMonth = fakeapple.Offer{Type: apple.OfferCode, Name: "Free month", CustomCode: "EXPLORE", Mode: fakeapple.FreeTrial, Length: month, Periods: 1}
	podcast   = fakeapple.Offer{Type: apple.OfferCode, Name: "Podcast", CustomCode: "TRAILTALK", Mode: fakeapple.PayAsYouGo, Length: month, Periods: 1, Price: 1990}
	students  = fakeapple.Offer{Type: apple.OfferCode, Name: "Students", Mode: fakeapple.PayAsYouGo, Length: month, Periods: 3, Price: 2990}
	partner   = fakeapple.Offer{Type: apple.OfferCode, Name: "Partner bundle", Mode: fakeapple.PayUpFront, Length: fakeapple.Length{Months: 2}, Periods: 1, Price: 7990}
)

// storefronts lists where subscribers live; half are in the first.
var storefronts = []fakeapple.Storefront{
	fakeapple.USA, fakeapple.USA,
	{Alpha3: "SWE", Alpha2: "SE", Currency: "SEK", PerDollar: 10},
	{Alpha3: "MEX", Alpha2: "MX", Currency: "MXN", PerDollar: 20},
}

// leaveAtEnd is the chance of leaving in an offer's last period.
var leaveAtEnd = map[fakeapple.Offer]float64{trial: 0.3, halfPrice: 0.3, freeMonth: 0.55, podcast: 0.35, students: 0.3, partner: 0.2, comeBackOffer: 0.4}

// ways lists how subscribers arrive. The shares add up to 1.
var ways = []struct {
	share  float64
	offers []fakeapple.Offer
}{
	{0.10, nil},
	{0.15, []fakeapple.Offer{trial}},
	{0.28, []fakeapple.Offer{freeMonth}},
	{0.17, []fakeapple.Offer{trial, podcast}}, // a code stacked on the introductory offer
	{0.18, []fakeapple.Offer{students}},
	{0.12, []fakeapple.Offer{partner}},
}

// discountedPeriods turns a draw from 0 to 1 into the offer of each of a new subscriber's first periods.
func discountedPeriods(draw float64) []fakeapple.Offer {
	var periods []fakeapple.Offer
	for _, way := range ways {
		if draw -= way.share; draw < 0 {
			for _, offer := range way.offers {
				periods = append(periods, slices.Repeat([]fakeapple.Offer{offer}, offer.Periods)...)
			}
			break
		}
	}
	return periods
}
