package catalog_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/queries"
)

func offer(kind int64, name string, periods int) fakeapple.Offer {
	return fakeapple.Offer{Type: kind, Name: name, Mode: fakeapple.PayAsYouGo, Length: fakeapple.Length{Months: 1}, Periods: periods, Price: 1000}
}

func sync(t *testing.T, site *tenuretest.Site) error {
	_, err := catalog.Sync(t.Context(), site.Config, site.Stream, site.Config.Apps[0])
	return err
}

func TestTheCatalogReachesTheViews(t *testing.T) {
	site := tenuretest.Start(t)
	site.Apple.Sell(fakeapple.Product{ID: "magazine", AppleID: 9, Group: "22", Length: fakeapple.Length{Days: 7}})
	site.Apple.Sell(fakeapple.Monthly, offer(apple.IntroductoryOffer, "", 2), offer(apple.PromotionalOffer, "HALF_3M", 3), offer(apple.WinBackOffer, "BACK_1", 1))
	for i := range 7 { // several pages
		site.Apple.Sell(fakeapple.Annual, offer(apple.OfferCode, fmt.Sprint("Code ", i), 1))
	}
	site.SyncCatalog()
	first, err := site.Stream.Last(t.Context(), event.CatalogSubject(fakeapple.App.ID))
	testkit.NoError(t, err)
	site.SyncCatalog()
	second, err := site.Stream.Last(t.Context(), event.CatalogSubject(fakeapple.App.ID))
	testkit.NoError(t, err)
	testkit.Equal(t, "an unchanged catalog is not stored again", second.Sequence, first.Sequence)

	site.Expect("select name, sku, (select count(*) from catalog_groups) from catalog_apps", "Atlas (simulated)|ATLAS|2")
	site.Expect("select product_id, subscription_apple_id, level, period from catalog_subscriptions order by 1",
		"atlas.annual|6700000002|1|ONE_YEAR", "atlas.monthly|6700000001|2|ONE_MONTH", "magazine|9|1|ONE_WEEK")
	site.Expect("select offer_kind, min(offer), min(name), max(length)::varchar, max(len(territories)), count(*) from catalog_offers group by 1 order by 1",
		"introductory|-|-|2 months|4|1", "offer_code|Code 0|Code 0|1 month|-|7", "promotional|HALF_3M|half 3m|3 months|-|1", "win_back|BACK_1|back 1|1 month|-|1")

	answerWith := func(body string) {
		site.Apple.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			if !strings.HasSuffix(r.URL.Path, "/winBackOffers") {
				return false
			}
			fmt.Fprint(w, body)
			return true
		})
	}
	answerWith(`{"data":[],"links":{"next":"` + site.Apple.URL + `.elsewhere.invalid/v1/more"}}`)
	testkit.ErrorSays(t, sync(t, site), "not followed")
	site.Expect("select count(*) from catalog_offers where listed", "10")
	answerWith(`{"data":[]}`)
	site.SyncCatalog()
	site.Expect("select offer from catalog_offers where not listed", "BACK_1")
}

func TestOffersMayHaveAKeyOfTheirOwn(t *testing.T) {
	site := tenuretest.Start(t)
	site.Apple.SplitRoles()
	testkit.ErrorSays(t, sync(t, site), "403", "connect.offers_key")
	site.Configure("vendor_number:", site.Apple.OffersKeyConfig()+", vendor_number:", `catalog: {schedule: "off"}`, `catalog: {schedule: "@every 1s"}`)
	site.Start()
	testkit.Eventually(t, "the server syncs", func() bool { return site.SQL("select count(*) from catalog_subscriptions") == "2" })
}

func TestReportsUseTheCatalog(t *testing.T) {
	site, day := tenuretest.Start(t), tenuretest.Day
	long, gift := offer(apple.OfferCode, "Long", 6), offer(apple.OfferCode, "Gift", 1)
	gift.EndsWithOffer = true
	site.Apple.Sell(fakeapple.Monthly, long, gift, offer(apple.WinBackOffer, "BACK_1", 1))
	site.Tell(
		site.Subscriber().Buy(day(0), fakeapple.Monthly, long).Cancel(day(3)).Expire(),
		site.Subscriber().Buy(day(0), fakeapple.Monthly, gift).Cancel(day(1)).Expire(),
	)
	site.Import("s.txt", "Event Date|App Apple ID|Subscription Apple ID|Subscription Offer Name|Subscription Offer Type|Subscription Offer Duration|"+
		"Customer Price|Customer Currency|Developer Proceeds|Proceeds Currency|Subscriber ID|Units", "2025-01-05|1234567890|6700000001|back 1|Free Trial|1 Month|0|USD|0|USD|7|1")
	report := func(name string, options map[string]string) string {
		return tenuretest.Report(t, name, queries.Params{AsOf: day(50), Days: 60, Options: options})
	}
	campaigns := "select offer, pending, eligible, conversion_rate from " + report("top-campaigns", nil)
	total := "select eligible from " + report("offer-conversion", map[string]string{"by": "total"})
	winBack := "select offer, product_id from " + report("offer-conversion", map[string]string{"kind": "win_back"})
	site.Expect(campaigns, "Gift|0|1|0", "Long|0|1|0")
	site.Expect(total, "2")
	site.Expect(winBack)

	site.SyncCatalog()
	site.Expect(campaigns, "Gift|0|1|-", "Long|1|0|-")
	site.Expect("select offer, conversion_rate from "+report("offer-conversion", nil), "Gift|-", "Long|0")
	site.Expect(total, "1")
	site.Expect(winBack, "back 1|atlas.monthly")
}
