package main

import (
	"encoding/json"
	"fmt"
	"image/color"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

const liveFile = `messages:
  stay:
    en-US:
      header: Before you go
      body: Your maps stay offline.
      image: {file: hero.png, alt_text: A map}
      header_position: above_image
      bullets: [{text: Offline maps, image: {file: tick.png, alt_text: A tick}}]
    de-DE: {header: Bevor du gehst, body: Deine Karten bleiben offline.}
  half:
    en-US: {header: Half price, body: Three months at half price.}
defaults: {atlas.monthly: stay, atlas.annual: stay}
rules:
  - {name: annual, priority: 5, when: {products: [atlas.annual]}, message: half, switch_to: atlas.monthly}
  - name: monthly
    priority: 10
    when: {products: [atlas.monthly], days_since_retention_offer: {min: 365}}
    experiment:
      name: half-price
      variants:
        - {name: control, weight: 1, control: true}
        - {name: discount, weight: 1, message: half, offer: HALF_3M}
`

// A team runs commands against one site.
type team struct {
	*tenuretest.Site
	t *testing.T
}

func (tm team) run(command string, phrases ...string) string {
	tm.t.Helper()
	out := succeed(tm.t, tm.ConfigFile, strings.Fields(command)...)
	testkit.Says(tm.t, out, phrases...)
	return out
}

// fails looks for the phrases in the output and in the error.
func (tm team) fails(command string, phrases ...string) {
	tm.t.Helper()
	out, err := tenure(tm.t, tm.ConfigFile, "", strings.Fields(command)...)
	testkit.ErrorSays(tm.t, err)
	testkit.Says(tm.t, out+err.Error(), phrases...)
}

// failing lists the doctor's checks that fail.
func (tm team) failing() string {
	tm.t.Helper()
	out, err := tenure(tm.t, tm.ConfigFile, "", "doctor", "--format", "json")
	var rows []struct {
		State, Check string
		Next         string `json:"next_step"`
	}
	testkit.NoError(tm.t, json.Unmarshal([]byte(out), &rows))
	var names []string
	for _, row := range rows {
		testkit.Equal(tm.t, row.Check+" has a next step", row.Next != "", row.State != "ok")
		if row.State == "FAIL" {
			names = append(names, row.Check)
		}
	}
	testkit.Equal(tm.t, "doctor fails", err != nil, names != nil)
	return strings.Join(names, ", ")
}

func (tm team) sees(s *fakeapple.Subscription, want string) {
	tm.t.Helper()
	testkit.Eventually(tm.t, "the subscriber sees "+want, func() bool { return tm.Apple.Shown(tm.t.Context(), s.Request(time.Now())) == want })
}

func TestFromAnEmptyFileToProduction(t *testing.T) {
	tm := team{tenuretest.Start(t), t}
	testkit.Write(t, tm.Dir, "retention.yaml", "")
	tm.Apple.GrantRetention(false)
	testkit.Equal(t, "at first", tm.failing(), "reports fresh, notifications arriving, retention access, retention file, snapshot")
	tm.fails("retention url show", "no access")
	tm.Apple.GrantRetention(true)
	tm.run("retention init")
	tm.run("retention validate --offline", "can be published")

	tm.writeAndUpload()
	tester := tm.passInTheSandbox()
	tm.publishInProduction()
	tm.experiment()
	tm.rollBack()
	tm.sees(tester, "Half price atlas.monthly") // the sandbox was not touched
}

func (tm team) writeAndUpload() {
	testkit.Write(tm.t, tm.Dir, "retention.yaml", liveFile)
	testkit.Write(tm.t, tm.Dir, "hero.png", testkit.PNG(tm.t, 3840, 200, color.White))
	testkit.Write(tm.t, tm.Dir, "tick.png", testkit.PNG(tm.t, 1024, 1024, color.Black))
	tm.fails("retention validate --environment sandbox", `retention.yaml:22: atlas.monthly has no promotional offer "HALF_3M"`, `retention.yaml:9: message "stay" in de-DE is missing`)
	tm.Apple.Sell(fakeapple.Monthly, fakeapple.Offer{Type: apple.PromotionalOffer, Name: "HALF_3M", Mode: fakeapple.PayAsYouGo, Periods: 3})
	tm.run("catalog sync", "2 subscriptions, 1 offers")
	tm.run("retention plan --environment sandbox", "+ upload image hero.png", "+ upload message half in en-US", "+ default at Apple for atlas.annual in de-DE", "+ rule annual")
	tm.fails("retention publish --environment sandbox --yes", "nothing was published")
	tm.fails("retention upload --environment sandbox", "--yes")

	// The first message arrives but its answer is lost, so the retry meets a 409. The second meets the rate limit.
	var puts atomic.Int64
	tm.Apple.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodPut || !strings.Contains(r.URL.Path, "/message/") {
			return false
		}
		switch puts.Add(1) {
		case 1:
			tm.Apple.LoseAnswer(r)
		case 3:
			fakeapple.RateLimited(w, time.Now().Add(time.Hour))
			return true
		}
		return false
	})
	tm.fails("retention upload --environment sandbox --yes", "message half in en-US: ", "APPROVED", "Rate limit", "safe to run the upload again")
	testkit.Equal(tm.t, "uploaded the second time", strings.Count(tm.run("retention upload --environment sandbox --yes"), "APPROVED"), 2)
	tm.run("retention upload --environment sandbox", "nothing to upload")
	tm.run("retention images list --environment sandbox --format csv", "APPROVED,stay en-US,BULLET_POINT,true,false")
}

func (tm team) passInTheSandbox() *fakeapple.Subscription {
	tm.run("retention publish --environment sandbox --yes", "Snapshot 1 is in force")
	tm.run("retention plan --environment sandbox", "Nothing would change")
	tester := tm.Subscriber()
	tester.Environment = apple.Sandbox
	tester.Buy(time.Now(), fakeapple.Annual, fakeapple.Standard)
	tm.sees(tester, "default: Before you go")

	tm.fails("retention url set "+fakeapple.PublicURL+" --yes", "performance-test")
	tm.fails("retention performance-test "+tester.ID, "sandbox URL")
	tm.fails("retention url set http://tenure.example --environment sandbox", "https")
	tm.fails("retention url set "+fakeapple.PublicURL+"/apple/retention/1234567890/production --environment sandbox", "another app or environment")
	tm.run("retention url set "+fakeapple.PublicURL+" --environment sandbox --yes", "/apple/retention/1234567890/sandbox")
	tm.fails("retention performance-test "+tester.ID, "FAIL: 0%", "NO_RESPONSE: 40")
	tm.fails("test-notification", "App Store Connect")
	tm.Apple.Reach(tm.URL)
	tm.run("retention performance-test "+tester.ID, "PASS: 100%")
	tm.run("retention performance-test", "PASS")
	tm.sees(tester, "Half price atlas.monthly")
	return tester
}

func (tm team) publishInProduction() {
	tm.fails("retention validate", "only in the other environment")
	tm.run("retention upload --yes", "PENDING")
	tm.fails("retention publish --yes", "pending review")
	testkit.Equal(tm.t, "in review", tm.failing(), "reports fresh, notifications arriving, snapshot, approved messages, realtime URL")
	tm.Apple.Review(apple.Production, fakeapple.Approved)
	tm.fails("retention publish", "--yes")
	tm.run("retention publish --yes --note first", "Snapshot 1 is in force")
	testkit.Equal(tm.t, "defaults", len(tm.Apple.Defaults(apple.Production)), 4)
	tm.run("retention url set " + fakeapple.PublicURL + " --yes")
	tm.run("retention url show", "/production")
	tm.run("test-notification", "is stored")
	tm.run("fetch --from " + tenuretest.Ago(6).Format(time.DateOnly))
	testkit.Equal(tm.t, "live", tm.failing(), "")
}

func (tm team) experiment() {
	tm.run("retention simulate --product atlas.monthly --locale de-AT --format csv",
		"annual,false,the product is not in when.products", "monthly,false,message half is not written in this language", ",false,no_rule,,,fallback,stay,")
	var subscribers []*fakeapple.Subscription
	for range 8 {
		subscribers = append(subscribers, tm.Subscriber().Buy(tenuretest.Ago(5), fakeapple.Monthly, fakeapple.Standard))
	}
	tm.Tell(subscribers...)
	for _, s := range subscribers {
		want := "Before you go"
		if strings.Contains(tm.run("retention simulate --product atlas.monthly --subscriber "+s.ID, "half-price"), "HALF_3M") {
			want = "Half price HALF_3M"
		}
		testkit.Eventually(tm.t, "the runtime knows the subscriber", func() bool {
			tm.sees(s, want)
			return tm.SQL("select count(*) > 0 from decisions where experiment is not null and subscriber = '"+tm.Key.Hash(s.ID)+"'") == "true"
		})
	}
	tm.Expect("select sum(subscribers) from experiments()", "8")

	before := tm.SQL("select count(*) from decisions where environment = 'Production'")
	testkit.Write(tm.t, tm.Dir, "retention.yaml", strings.Replace(liveFile, "weight: 1, control", "weight: 9, control", 1))
	tm.fails("retention validate", "give this design a new name")
	messages, _, _ := strings.Cut(liveFile, "defaults:")
	testkit.Write(tm.t, tm.Dir, "retention.yaml", messages+"defaults: {atlas.monthly: half}\nrules: [{name: all, priority: 1, message: half}]")
	var shifts []struct {
		After    string
		Requests int
	}
	testkit.NoError(tm.t, json.Unmarshal([]byte(tm.run("retention simulate --replay --format json", `"before":"monthly/`)), &shifts))
	total := 0
	for _, shift := range shifts {
		testkit.Equal(tm.t, "after", shift.After, "all: half")
		total += shift.Requests
	}
	tm.Expect("select count(*) from decisions where environment = 'Production'", before)
	testkit.Equal(tm.t, "requests replayed", fmt.Sprint(total), before)
}

func (tm team) rollBack() {
	s := tm.Subscriber().Buy(time.Now(), fakeapple.Annual, fakeapple.Standard)
	tm.run("retention publish --yes --note second", "Snapshot 2")
	tm.sees(s, "Half price")
	testkit.Equal(tm.t, "defaults", fmt.Sprint(tm.Apple.Defaults(apple.Production)), "[atlas.monthly/en-US: Half price]")

	tm.Apple.Intercept(func(w http.ResponseWriter, _ *http.Request) bool { w.WriteHeader(http.StatusBadGateway); return true })
	tm.run("retention rollback --yes", "Snapshot 3, a copy of 1")
	tm.sees(s, "Half price atlas.monthly")
	tm.Apple.Intercept(nil)
	testkit.Equal(tm.t, "after Apple is back", tm.failing(), "defaults")
	tm.run("retention defaults sync --yes", "4 were changed")
	tm.run("retention rollback 2 --yes", "Defaults restored")
	testkit.Equal(tm.t, "defaults", len(tm.Apple.Defaults(apple.Production)), 1)
	tm.run("retention history --format csv", ",false,,second,", ",true,2,")
	tm.run("retention history 2", "- rule annual", "+ rule all")

	var items []struct{ ID, Message string }
	testkit.NoError(tm.t, json.Unmarshal([]byte(tm.run("retention messages list --format json")), &items))
	testkit.Equal(tm.t, "the first and the last", items[0].Message+", "+items[2].Message, "half en-US, stay en-US")
	image, _, _ := strings.Cut(strings.Split(tm.run("retention images list --format csv"), "\n")[1], ",")
	tm.fails("retention messages delete --yes "+items[0].ID, "snapshot in force")
	tm.fails("retention images delete --yes "+image, "messages that use it first")
	tm.run("retention messages delete --yes "+items[2].ID, "Deleted")
	tm.run("retention images delete --yes "+image, "Deleted")

	tm.Apple.Review(apple.Production, fakeapple.Rejected, items[0].ID)
	tm.sees(s, "nothing")
	testkit.Equal(tm.t, "after a rejection", tm.failing(), "approved messages")
	tm.run("status", "was rejected by Apple")
	tm.run("retention url remove --yes", "no URL")
}

func TestDoctorTellsTheKindsOfKeyApart(t *testing.T) {
	tm := team{tenuretest.New(t, `"PURCHASE01", private_key_file: iap.p8`, `"CONNECT001", private_key_file:  asc.p8`, `"CONNECT001", private_key_file: asc.p8`, `"PURCHASE01", private_key_file: iap.p8`), t}
	tm.fails("doctor", "is an In-App Purchase key", "is an App Store Connect API key", "no server is running")

	tm.Configure("purchase_key:", "# purchase_key:", "connect:", "# connect:")
	testkit.Write(t, tm.Dir, "retention.yaml", "rules: []")
	tm.fails("doctor", "off   reports key", "off   "+fakeapple.App.BundleID+" purchase key")
	tm.run("retention validate --offline", "warning: products, offers and switches were not checked")
	tm.fails("retention validate", "no purchase_key")
}
