package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

func inDays(n int) string { return tenuretest.Ago(-n).Format(time.DateOnly) }

// countPosts lets stage step in with each POST's number, from 1.
func (tm team) countPosts(stage func(w http.ResponseWriter, r *http.Request, nth int64) bool) *atomic.Int64 {
	var posts atomic.Int64
	tm.Apple.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodPost {
			return false
		}
		nth := posts.Add(1)
		return stage != nil && stage(w, r, nth)
	})
	return &posts
}

// lastWord returns the id at the end of "Created …: https://…/ID" or "Created … ID.".
func lastWord(out string) string {
	words := strings.FieldsFunc(out, func(r rune) bool { return r == '/' || r == ' ' || r == '.' || r == '\n' })
	return words[len(words)-1]
}

func freeWinBack(name, rest string) string {
	return "winback create --yes --product atlas.monthly --mode free --duration 1m --paid-months 1 --lapsed-months 1-6 --name " + name + " --offer-id " + name + " " + rest
}

func TestTheLifeOfAWinBackOffer(t *testing.T) {
	tm := team{tenuretest.Start(t), t}
	file := testkit.Write(t, tm.Dir, "offer.yaml", "\ufeffproduct: atlas.monthly\r\nname: Come back\r\noffer_id: BACK\r\nmode: Pay as you go\r\nperiods: 3\r\nprice: 4,99 EUR\r\n"+
		"territories: all\r\npaid_months: 36\r\nlapsed_months: 2-12\r\nwait_months: 6\r\nstart: "+inDays(2)+"\r\nend: "+inDays(30)+"\r\npriority: normal\r\npromotion: auto\r\nplan_type: upfront\r\n")
	posts := tm.countPosts(nil)
	var request connect.Request
	testkit.NoError(t, json.Unmarshal([]byte(tm.run("winback create --dry-run -f "+file, `"${price-SWE}"`, `"periodCount": 3`)), &request))
	tm.fails("winback create -f "+file, "SWE 49.9 SEK", "--yes")
	testkit.Equal(t, "a dry run and a no", fmt.Sprint(request.Method, request.Path, posts.Load()), "POST/v1/winBackOffers0")

	id := lastWord(tm.run("winback create --yes --priority high -f "+file, "https://apps.apple.com/win-back/"))
	tm.run("winback get "+id+" --format csv", fmt.Sprintf("%s,BACK,Come back,atlas.monthly,scheduled,%s,%s,PAY_AS_YOU_GO,ONE_MONTH,3,36,2-12,6,HIGH,USE_AUTO_GENERATED_ASSETS,UPFRONT,", id, inDays(2), inDays(30)))
	testkit.Equal(t, "prices", tm.run("winback prices "+id+" --format csv"),
		"territory,price,currency\nDEU,4.99,EUR\nECU,4.99,USD\nFRA,4.99,EUR\nJPN,499,JPY\nMEX,99.8,MXN\nSWE,49.9,SEK\nUSA,4.99,USD\n")
	tm.run("winback update "+id+" --yes --end none --wait-months none --lapsed-months 3-9", "Updated")
	testkit.Equal(t, "after the update", tm.run("winback get "+id+" --fields offerId,end,wait_months,lapsed_months,priority --format csv"),
		"offer_id,end,wait_months,lapsed_months,priority\nBACK,,,3-9,HIGH\n")

	for i := range 4 {
		tm.run(freeWinBack(fmt.Sprint("FREE", i), "--territories us,XK"))
	}
	tm.fails(freeWinBack("SIXTH", "--territories USA"), "5 win-back offers already run in USA on "+inDays(2))
	tm.run(freeWinBack("SIXTH", "--territories XKS"))
	var listed []struct {
		OfferID string `json:"offer_id"`
		Prices  []struct{ Territory string }
	}
	testkit.NoError(t, json.Unmarshal([]byte(tm.run("winback list --subscription 6700000001 --fields offer_id --prices --format json")), &listed))
	testkit.Equal(t, "every page", fmt.Sprint(len(listed), listed[1]), "6 {FREE0 [{USA} {XKS}]}")
	testkit.Equal(t, "another product's", tm.run("winback list --subscription atlas.annual --format json"), "[]\n")

	tm.fails("winback delete BACK --yes", "not offer_id")
	tm.run("winback delete "+id+" --yes", "Deleted")
	testkit.Equal(t, "left", strings.Count(tm.run("winback list --format csv"), "atlas.monthly"), 5)
	tm.Expect("select listed from catalog_offers where offer = 'BACK'", "false")
}

func TestEveryProblemOfAnOfferComesAtOnce(t *testing.T) {
	tm := team{tenuretest.Start(t), t}
	tm.Apple.Sell(fakeapple.Annual, fakeapple.Offer{Type: apple.PromotionalOffer, Name: "TAKEN", Mode: fakeapple.FreeTrial, Periods: 1})
	posts := tm.countPosts(nil)
	tm.fails("winback create --yes --product atlas.monthly --name a-b --offer-id TAKEN --mode pay-as-you-go --duration 1y --periods 13 --price 4.79USD --territories USA,Narnia,AQ "+
		"--paid-months 25 --lapsed-months 9-3 --wait-months 1 --start "+inDays(0)+" --end "+inDays(2)+" --priority top",
		"--name:", "--offer-id: a promotional offer of atlas.annual", "--duration:", "--periods:", "the nearest is 4.99 USD, and then 4.49 USD", "NARNIA", "no App Store in ATA",
		"or 36, 48, 60", "--lapsed-months:", "--wait-months:", "tomorrow at the earliest", "at least 3 days", "--priority:")
	tm.fails("winback create --yes", "--product: it is needed", "--mode: it is needed", "--territories:", "--paid-months:", "--lapsed-months:")
	tm.fails("codes create --yes --product atlas.monthly --name A --mode pay-up-front --duration 1w --periods 2 --price 1,234USD --territories all --customers old --no-renewal",
		"a month or more", "--periods:", "--price:", "--customers:", "--intro: it is needed", "only a free offer")
	file := testkit.Write(t, tm.Dir, "offer.yaml", "product: atlas.montly\nmode: free\nprice: 1 USD\ncolour: red\n")
	tm.fails("codes create --yes --duration 9d -f "+file, `offer.yaml:1: product:`, `did you mean "atlas.monthly"`, "offer.yaml:3: price: a free offer has none", "offer.yaml:4: unknown key", "--duration:")
	tm.fails("winback update 1", "nothing to change")
	testkit.Equal(t, "requests sent", posts.Load(), 0)
}

func TestAPostThatIsNotConfirmedIsNotMadeTwice(t *testing.T) {
	tm := team{tenuretest.Start(t), t}
	loseFirst := func(_ http.ResponseWriter, r *http.Request, nth int64) bool {
		if nth == 1 {
			tm.Apple.LoseAnswer(r)
		}
		return false
	}
	for _, command := range []string{
		freeWinBack("GONE", "--territories all"),
		"codes create --yes --product atlas.monthly --name Lost --mode free --duration 3d --territories all --customers new --intro stack",
		"codes batches create --yes --offer Lost --count 500",
		"codes batches create --yes --offer Lost --count 500", // one just like it exists
		"codes custom create --yes --offer Lost --code LOST --count 500",
	} {
		posts := tm.countPosts(loseFirst)
		tm.run(command)
		testkit.Equal(t, command, posts.Load(), 1)
	}
	tm.Expect("select count(*) from code_batches", "2")

	posts := tm.countPosts(func(w http.ResponseWriter, _ *http.Request, nth int64) bool {
		if nth == 1 { // before it was carried out
			w.WriteHeader(http.StatusGatewayTimeout)
		}
		return nth == 1
	})
	tm.run("codes batches create --yes --offer Lost --count 500")
	testkit.Equal(t, "sent again", posts.Load(), 2)
	tm.run("codes limits --format csv", ",2000,1000000,998000", "atlas.monthly,1,10,9")
}

func TestApplesErrorsAreGroupedByField(t *testing.T) {
	tm := team{tenuretest.Start(t), t}
	tm.countPosts(func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
		errs := []string{`{"status":"409","code":"ENTITY_ERROR","title":"T","detail":"Already used.","source":{"pointer":"/data/attributes/offerId"}}`}
		for i := range 175 {
			errs = append(errs, fmt.Sprintf(`{"status":"409","code":"ENTITY_ERROR","title":"T","detail":"Too high in A%c%c.","source":{"pointer":"/included/%d/relationships/subscriptionPricePoint"}}`, 'A'+i/26, 'A'+i%26, i))
		}
		w.WriteHeader(http.StatusConflict)
		fmt.Fprintf(w, `{"errors":[%s]}`, strings.Join(errs, ","))
		return true
	})
	tm.fails(freeWinBack("X", "--territories all"), "409: \n  offerId: Already used.\n  prices.subscriptionPricePoint: Too high in AAA. (and 174 more like it, such as for AAB, AAC, AAD, AAE, AAF)\n")
}

func TestTheWinBackReport(t *testing.T) {
	tm := team{tenuretest.Start(t), t}
	tm.run("winback create --yes --product atlas.monthly --name Back --offer-id BACK --mode pay-as-you-go --price 1.99USD --territories US,DE --paid-months 3 --lapsed-months 2-6 --wait-months 12")
	tm.run(freeWinBack("UNUSED", "--territories all"))
	offer := fakeapple.Offer{Type: apple.WinBackOffer, Name: "BACK", Mode: fakeapple.PayAsYouGo, Length: fakeapple.Length{Months: 1}, Periods: 1, Price: 1990}
	back := func() *fakeapple.Subscription {
		return tm.Subscriber().Buy(tenuretest.Ago(200), fakeapple.Monthly, fakeapple.Standard).Cancel(tenuretest.Ago(199)).Expire().Buy(tenuretest.Ago(40), fakeapple.Monthly, offer)
	}
	tm.Tell(back().Renew(fakeapple.Standard), back().Cancel(tenuretest.Ago(39)).Expire())
	header := "Paid Subscription Tenure|Time Since Last Subscribed|Time Since Last Win-Back Offer|Territory|Churned Subscription Count|App Apple ID|Subscription Apple ID"
	const of = "|1234567890|6700000001"
	tm.Import("e_"+inDays(-9)+".txt", header, "3|2||US|9000"+of) // an older snapshot is never added
	tm.Import("e_"+inDays(-2)+".txt", header, "3|2||US|5"+of, "24|6|12|DE|10"+of,
		"2|2||US|20"+of, "3|1||US|40"+of, "3|7||US|80"+of, "3|2|11|US|160"+of, "3|2||SE|320"+of) // each of these misses BACK in one way
	testkit.Equal(t, "the report", tm.SQL("select offer, name, audience, redemptions, eligible, converted, revenue from win_back(days := 60)"), "BACK|Back|15|2|2|1|13.97\nUNUSED|UNUSED|555|0|-|-|-")
	tm.run("report win-back --days 60 --format csv", "BACK,Back,atlas.monthly,scheduled,15,2,")
	tm.run("report win-back-audience --paid-months 3 --lapsed-min 2 --lapsed-max 6 --by territory --format csv", "atlas.monthly,SE,320,320,", "atlas.monthly,US,165,305,")
}

// A check against the document that let everything through would prove nothing.
func TestTheFakeHoldsRequestsToApplesDocumentAndRules(t *testing.T) {
	testkit.Fixture(t, tenuretest.SpecFile)
	site := tenuretest.New(t)
	var complaints atomic.Int64
	tenuretest.HoldToSpec(t, site.Apple, func(error) { complaints.Add(1) })
	client := connect.New(site.Apple.URL, site.Apple.OffersKey)
	points, err := client.PricePoints(t.Context(), "6700000001", "USA")
	testkit.NoError(t, err)
	send := func(mode string, prices ...connect.Price) error {
		offer := connect.CodeOffer{Terms: connect.Terms{Duration: "ONE_MONTH", Mode: mode}, Name: "A", Periods: 1, Eligibilities: []string{"NEW"}, Stacking: "REPLACE_INTRO_OFFERS"}
		_, err := client.Do(t.Context(), connect.NewOffer(connect.CodeOfferKind, offer, "6700000001", prices))
		return err
	}
	testkit.ErrorSays(t, send("GRATIS", points[0]), "400", "OpenAPI")
	testkit.Equal(t, "complaints", complaints.Load(), 1)
	testkit.ErrorSays(t, send("FREE_TRIAL", points[0]), "409", "a free one takes none")
	testkit.ErrorSays(t, send("PAY_UP_FRONT", connect.Price{Territory: "USA"}), "409", "needs a price point")
	testkit.ErrorSays(t, send("PAY_UP_FRONT", connect.Price{Territory: "DEU", PointID: points[0].PointID}), "409", "not one of this subscription in DEU")
	testkit.NoError(t, send("FREE_TRIAL", connect.Price{Territory: "USA"}))
}
