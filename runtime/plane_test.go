package runtime_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/runtime"
)

// uploaded writes a file whose one message is the default of a product, uploads it to the sandbox, and drafts it.
func uploaded(t *testing.T, site *tenuretest.Site, header, product string) *runtime.Draft {
	t.Helper()
	testkit.Write(t, site.Dir, "retention.yaml", fmt.Sprintf("messages: {m: {en-US: {header: %s, body: B}, de-DE: {header: %[1]s, body: K}}}\ndefaults: {%s: m}", header, product))
	draft, err := sandbox(site).Draft(t.Context())
	testkit.NoError(t, err)
	testkit.NoError(t, draft.Upload(t.Context(), func(runtime.Upload, string) {}))
	draft, err = sandbox(site).Draft(t.Context())
	testkit.NoError(t, err)
	return draft
}

func sandbox(site *tenuretest.Site) *runtime.Plane {
	return site.Plane(site.Config.Apps[0], apple.Sandbox)
}

func TestAPublishHoldsOthersOffButNotARollback(t *testing.T) {
	site := tenuretest.Start(t)
	_, err := uploaded(t, site, "one", "atlas.monthly").Publish(t.Context(), "")
	testkit.NoError(t, err)
	second := uploaded(t, site, "two", "atlas.annual")

	reached, release := make(chan struct{}), make(chan struct{})
	var once sync.Once
	site.Apple.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodPut && strings.Contains(r.URL.Path, "/default/") {
			once.Do(func() { close(reached); <-release })
		}
		return false
	})
	var group sync.WaitGroup
	group.Go(func() {
		_, err := second.Publish(t.Context(), "")
		testkit.Equal(t, "the slow publish's error", err, nil)
	})
	<-reached
	_, err = uploaded(t, site, "three", "atlas.annual").Publish(t.Context(), "")
	testkit.ErrorSays(t, err, "under way")

	rollback, err := sandbox(site).Rollback(t.Context(), 0)
	testkit.NoError(t, err)
	number, err := rollback.Apply(t.Context(), "")
	testkit.NoError(t, err)
	testkit.Equal(t, "the rollback's number", number, 3)
	group.Go(func() {
		_, err := sandbox(site).SyncDefaults(t.Context())
		testkit.Equal(t, "the rollback's error", err, nil)
	})
	close(release)
	group.Wait()
	testkit.Equal(t, "defaults", fmt.Sprint(site.Apple.Defaults(apple.Sandbox)), "[atlas.monthly/de-DE: one atlas.monthly/en-US: one]")
	_, err = sandbox(site).Rollback(t.Context(), 0)
	testkit.ErrorSays(t, err, "no such earlier snapshot")
}

func TestADefaultThatSomeoneElseSetIsNotRemoved(t *testing.T) {
	site := tenuretest.Start(t)
	_, err := uploaded(t, site, "one", "atlas.monthly").Publish(t.Context(), "")
	testkit.NoError(t, err)
	site.Apple.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		foreign := r.Method == http.MethodGet && strings.HasSuffix(r.URL.Path, "atlas.monthly/en-US")
		if foreign {
			fmt.Fprint(w, `{"messageIdentifier":"0a1b2c3d-0000-4000-8000-000000000009"}`)
		}
		return foreign
	})
	_, err = uploaded(t, site, "two", "atlas.annual").Publish(t.Context(), "")
	testkit.NoError(t, err)
	testkit.Equal(t, "defaults", fmt.Sprint(site.Apple.Defaults(apple.Sandbox)), "[atlas.annual/de-DE: two atlas.annual/en-US: two atlas.monthly/en-US: one]")
}

func TestNobodyFarmsDiscounts(t *testing.T) {
	site := tenuretest.Start(t)
	site.Publish(`messages: {m: {en-US: {header: H, body: B}}}
rules:
  - {name: once-a-year, priority: 1, when: {days_since_retention_offer: {min: 365}, on_trial: false, storefronts: [US]}, message: m, offer: HALF}
  - {name: rest, priority: 2, message: m}`)
	s := site.Subscriber().Buy(tenuretest.Ago(3), fakeapple.Monthly, fakeapple.Standard)
	offered := func() bool { return site.Ask(s.Request(time.Now())).Offer == "HALF" }
	testkit.Equal(t, "while unknown", offered(), false)
	site.Tell(s)
	testkit.Eventually(t, "the profile arrives", offered)
	site.Tell(s.AcceptOffer(time.Now(), fakeapple.Offer{Type: apple.PromotionalOffer, Name: "HALF"}))
	testkit.Eventually(t, "the offer is not made again", func() bool { return !offered() })
	site.Start()
	testkit.Equal(t, "after a restart", offered(), false)
	testkit.Equal(t, "a year on", site.Ask(s.Request(time.Now().AddDate(0, 0, 366))).Offer, "HALF")
}

func metrics(t *testing.T, site *tenuretest.Site) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, site.AdminURL+"/metrics", nil)
	testkit.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	testkit.NoError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	testkit.NoError(t, err)
	return string(text)
}

func TestScheduledChecksShowInMetricsAndLeaveNoDecision(t *testing.T) {
	const often = `retention: {schedule: "@every 1s"}`
	site := tenuretest.Start(t, `retention: {schedule: "off"}`, often)
	site.Publish(rules)
	shows := func(line string) func() bool {
		return func() bool { return strings.Contains(metrics(t, site), line+"\n") }
	}
	const answers = `tenure_synthetic_check_answers{app="1234567890",environment="production",result=`
	// Nine products, with the one that stands for all others, each decided once; and the eight answers that the rules hold.
	testkit.Eventually(t, "all are checked", shows(answers+`"ok"} 17`))
	testkit.Eventually(t, "the messages are found missing at Apple", shows(`tenure_retention_messages_unusable{app="1234567890",environment="production"} 2`))
	testkit.Says(t, site.Logs.String(), "Apple will not show a message")

	site.Configure(`retention: {schedule: "off"}`, often, "purchase_key:", "# purchase_key:")
	site.Start()
	testkit.Eventually(t, "the three offers fail, twice each", shows(answers+`"failed"} 6`))
	site.Expect("select count(*) from decisions", "0")
}
