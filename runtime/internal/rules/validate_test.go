package rules

import (
	"fmt"
	"image/color"
	"strings"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/profile"
)

const faulty = `environment: sandbox
messages:
  ok: {en-US: {header: H, body: B}}
  emoji: {en-US: {header: "Stay 🙏", body: "A ★, © and 日本語"}}
  locale: {ja-JP: {header: H, body: B}}
  hero: {en-US: {header: H, body: B, image: {file: hero.png, alt_text: A}}}
  small: {en-US: {header: H, body: B, image: {file: small.png, alt_text: A}}}
  glass: {en-US: {header: H, body: B, image: {file: glass.png}}}
  jpeg: {en-US: {header: H, body: B, image: {file: photo.png, alt_text: A}}}
  absent: {en-US: {header: H, body: B, bullets: [{text: T, image: {file: absent.png, alt_text: A}}, {text: T, image: {file: hero.png, alt_text: A}}]}}
  above: {en-US: {header: H, body: B, header_position: above_image}}
  german: {de-DE: {header: H, body: B}}
defaults: {monthly: ok, yearly: ok}
rules:
  - {name: a, priority: 1, when: {products: [monthly], on_trial: true}, message: hero, offer: HALF}
  - {name: b, priority: 2, when: {products: [monthly, annual], tenure_days: {min: 30}}, message: ok, offer: HALF}
  - {name: c, priority: 3, when: {products: [monthly], tenure_days: {min: 90}}, message: ok}
  - {name: d, priority: 4, when: {products: [monthly]}, message: ok, switch_to: magazine}
  - {name: e, priority: 5, when: {products: [magazine], storefronts: [Germany]}, mesage: ok}
  - {name: f, priority: 6, when: {products: [annual], locales: [de-DE]}, message: ok}
  - {name: g, priority: 7, when: {products: [annual]}, message: german, end: 2020-01-01}
  - {name: h, priority: 8, when: {products: [annual], tenure_days: {min: 9, max: 2}}, message: ok, start: soon, billing_plan: PAY_AS_YOU_GO, switch_to: monthly}
`

func TestAllFindingsComeAtOnceWithTheirLines(t *testing.T) {
	dir := t.TempDir()
	testkit.Write(t, dir, "hero.png", testkit.PNG(t, 3840, 160, color.White))
	testkit.Write(t, dir, "small.png", testkit.PNG(t, 800, 600, color.White))
	testkit.Write(t, dir, "glass.png", testkit.PNG(t, 3840, 160, color.Transparent))
	testkit.Write(t, dir, "photo.png", "\xff\xd8\xff")
	compiled, err := Compile(testkit.Write(t, dir, "r.yaml", faulty), Context{
		Scope: event.Scope{Environment: apple.Production}, CanSignOffers: true,
		Catalog: &catalog.Catalog{Products: []event.Product{
			{ID: "monthly", GroupID: "1", Offers: []event.CatalogOffer{{Kind: apple.KindPromotional, Offer: "HALF"}}},
			{ID: "annual", GroupID: "1", Offers: []event.CatalogOffer{{Kind: apple.KindOfferCode, Offer: "HALF"}}},
			{ID: "magazine", GroupID: "2"},
		}},
	})
	testkit.NoError(t, err)
	findings := compiled.Findings()
	want := []string{
		"1 for sandbox", "4 emoji (U+1F64F)", "4 warning ★", `5 did you mean "ja"`, "7 800 × 600", "8 needs alt_text", "8 transparency", "9 not a PNG",
		"10 does not exist", "10 too large for a bullet", "11 needs an image", `13 no subscription "yearly"`, "13 warning annual has no default message in de-DE, en-US",
		"15 has an image", `16 annual has no promotional offer "HALF"`, "17 goes to b first", "18 outside the subscription group",
		`19 did you mean "message"`, "19 not a country", "19 a message is missing", "20 warning no de-DE text", "20 can answer no product and locale", "21 warning has ended",
		"22 min not above max", "22 not a date", "22 billed_upfront, monthly",
	}
	for _, w := range want {
		line, phrase, _ := strings.Cut(w, " ")
		phrase, isWarning := strings.CutPrefix(phrase, "warning ")
		found := false
		for _, f := range findings {
			found = found || fmt.Sprint(f.Line) == line && f.Warning == isWarning && strings.Contains(f.Text, phrase)
		}
		testkit.Equal(t, w, found, true)
	}
	testkit.Equal(t, fmt.Sprint(findings), len(findings), len(want))
}

func TestReviewFindings(t *testing.T) {
	dir := t.TempDir()
	testkit.Write(t, dir, "hero.png", testkit.PNG(t, 3840, 160, color.White))
	compiled, err := Compile(testkit.Write(t, dir, "r.yaml", `messages:
  m:
    de-DE: {header: pending, body: B}
    en-US: {header: rejected, body: B}
    fr-FR: {header: missing, body: B}
    it: {id: 0a1b2c3d-0000-4000-8000-000000000009}
    ja: {header: approved, body: B, image: {file: hero.png, alt_text: A}}
    ko: {header: fine, body: B}
  unused: {en-US: {header: unused, body: B}}
defaults: {p: m}`), Context{Scope: event.Scope{Environment: apple.Production}})
	testkit.NoError(t, err)
	m := compiled.Snapshot.Messages
	compiled.CheckReview(Inventory{m[0].ID: "PENDING", m[1].ID: "REJECTED", m[4].ID: "APPROVED", m[4].Image.ID: "PENDING", m[5].ID: "APPROVED"}, Inventory{m[3].ID: "APPROVED"})
	findings := compiled.Findings()
	testkit.Equal(t, "findings", len(findings), 5)
	for i, phrase := range []string{"pending review", "rejected", "retention upload --environment production", "only in the other environment", "an image of"} {
		testkit.Says(t, findings[i].String(), fmt.Sprintf(":%d:", i+3), phrase)
	}
}

// A change here would have every message uploaded and reviewed again. The id was computed with Python's uuid5.
func TestDerivedIDsAreFixed(t *testing.T) {
	for _, header := range []string{"Caf\u00e9", "Cafe\u0301 "} {
		snapshot, err := compile(t, "messages: {m: {fr-FR: {header: '"+header+"', body: B}}}")
		testkit.NoError(t, err)
		testkit.Equal(t, header, snapshot.Messages[0].ID, "7a37b54e-968a-533e-b786-79c13141a477")
	}
}

func TestADeviceGetsTheNearestLocale(t *testing.T) {
	text := "rules: [{name: british, priority: 1, when: {locales: [en-GB], products: [uk]}, message: m}, {name: any, priority: 2, message: m}]\nmessages:\n  m:\n"
	for _, locale := range strings.Fields("en-US de-DE es-ES es-MX ja no pt-BR zh-Hans") {
		text += fmt.Sprintf("    %s: {header: %[1]s, body: B}\n", locale)
	}
	snapshot, err := compile(t, text)
	testkit.NoError(t, err)
	book, written := NewBook(snapshot), map[string]string{}
	for _, m := range snapshot.Messages {
		written[m.ID] = m.Locale
	}
	for device, want := range map[string]string{
		"en-US": "en-US", "en-GB": "en-US", "en_IN": "en-US", "EN": "en-US", "en_US@rg=dezzzz": "en-US", "de-AT": "de-DE", "es-AR": "es-MX", "es": "es-ES", "ja-JP": "ja",
		"nb-NO": "no", "pt-PT": "pt-BR", "zh-Hans-HK": "zh-Hans", "zh-CN": "zh-Hans", "zh-TW": "", "da": "", "fr-FR": "", "": "", "und": "", "!!": "",
	} {
		testkit.Equal(t, device, written[book.Decide(Request{ProductID: "p", Locale: device}).MessageID], want)
	}
	testkit.Equal(t, "when.locales takes the device's", book.Decide(Request{ProductID: "uk", Locale: "en_GB"}).Rule+book.Decide(Request{ProductID: "uk", Locale: "en-US"}).Rule, "britishany")
}

func TestConditions(t *testing.T) {
	now := time.Date(2030, 6, 15, 12, 0, 0, 0, time.UTC)
	ago := func(days int) event.Millis { return apple.At(now.AddDate(0, 0, -days)) }
	loyal := profile.Profile{FirstPurchasedAt: ago(400), Period: profile.Period{PurchasedAt: ago(5), ExpiresAt: ago(-5)}, Storefront: profile.Mark{At: 1, Value: "DEU"}}
	trial, stale, saved, v1 := loyal, loyal, loyal, loyal
	trial.Period.OnTrial, trial.Period.OnOffer = true, true
	stale.Period = profile.Period{PurchasedAt: ago(9), ExpiresAt: ago(2), OnTrial: true, OnOffer: true}
	saved.Accepted = profile.Mark{At: ago(90), Value: "HALF"}
	v1.Storefront = profile.Mark{}
	for _, c := range []struct {
		rule    string
		profile profile.Profile
		skipped string
	}{
		{"when: {tenure_days: {min: 400}}", loyal, ""},
		{"when: {tenure_days: {min: 401}}", loyal, "tenure is 400 days"},
		{"when: {tenure_days: {max: 399}}", loyal, "tenure is 400 days"},
		{"when: {storefronts: [de, USA]}", loyal, ""},
		{"when: {storefronts: [USA]}", loyal, "storefront is DEU"},
		{"when: {storefronts: [USA]}", v1, "not known"},
		{"when: {on_trial: true}", trial, ""},
		{"when: {on_trial: true}", stale, "on_trial is false"},
		{"when: {on_offer: false}", trial, "on_offer is true"},
		{"when: {days_since_retention_offer: {min: 91}}", loyal, ""},
		{"when: {days_since_retention_offer: {min: 90}}", saved, ""},
		{"when: {days_since_retention_offer: {min: 91}}", saved, "90 days ago"},
		{"when: {days_since_retention_offer: {max: 30}}", loyal, "never accepted"},
		{"when: {days_since_retention_offer: {min: 91}}", profile.Profile{}, "nothing is known"},
		{"when: {on_trial: false, unknown_subscriber: match}", profile.Profile{}, ""},
		{"when: {products: [p]}", profile.Profile{}, ""},
		{"start: 2030-06-15, end: 2030-06-15", loyal, ""},
		{"start: 2030-06-16", loyal, "starts at 2030-06-16"},
		{"end: 2030-06-15T04:59:00-07:00", loyal, "ended at 2030-06-15T11:59:00Z"},
	} {
		snapshot, err := compile(t, "messages: {m: {en-US: {header: H, body: B}}}\nrules: [{name: r, priority: 1, message: m, "+c.rule+"}]")
		testkit.NoError(t, err)
		skipped := ""
		choice := NewBook(snapshot).Decide(Request{ProductID: "p", Locale: "en-US", At: now, Profile: c.profile, Skipped: func(_, reason string) { skipped = reason }})
		testkit.Equal(t, c.rule, choice.Rule == "r", c.skipped == "")
		testkit.Says(t, skipped, c.skipped)
	}
}
