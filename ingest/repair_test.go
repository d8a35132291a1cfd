package ingest_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// stage counts the requests whose path has part, and lets answer step in with each one's number from 1.
func stage(site *tenuretest.Site, part string, answer func(w http.ResponseWriter, r *http.Request, nth int) bool) func() int {
	var mu sync.Mutex
	count := 0
	site.Apple.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.Contains(r.URL.Path, part) {
			return false
		}
		mu.Lock()
		defer mu.Unlock()
		count++
		return answer != nil && answer(w, r, count)
	})
	return func() int {
		mu.Lock()
		defer mu.Unlock()
		return count
	}
}

func TestBackfillGoesOnFromWhereItStopped(t *testing.T) {
	site := tenuretest.Start(t)
	site.Subscriber().Buy(ago(181), year, standard)
	site.Tell(site.Subscriber().Buy(ago(179), year, standard))
	for range 70 { // four pages
		site.Subscriber().Buy(ago(1), monthly, standard)
	}
	later := 0
	stage(site, "/history", func(w http.ResponseWriter, r *http.Request, _ int) bool {
		if r.URL.Query().Has("paginationToken") {
			later++
		}
		if later == 2 {
			fakeapple.RateLimited(w, time.Now().Add(time.Hour))
		}
		return later == 2
	})
	testkit.ErrorSays(t, site.Repair().Backfill(t.Context(), time.Time{}), "Rate limit", "again after")
	site.Expect("select count(*) from notifications", "41")
	testkit.Says(t, site.SQL("select note from data_status() where source = 'backfill'"), "unfinished")

	asked, r := stage(site, "/history", nil), site.Repair()
	testkit.NoError(t, r.Backfill(t.Context(), time.Time{}))
	testkit.Equal(t, "the rest", fmt.Sprint(r.Resumed, r.Read, r.New), "true 30 30")
	testkit.Equal(t, "requests: two pages, and the moments since", asked(), 3)

	before, r := site.SQL("select count(*) from store.notifications"), site.Repair()
	testkit.NoError(t, r.Backfill(t.Context(), time.Time{}))
	testkit.Equal(t, "a new run", fmt.Sprint(r.Resumed, r.Read, r.New, " ", before), "false 71 0 71")
}

func TestBackfillRidesOutFaults(t *testing.T) {
	site := tenuretest.Start(t)
	for range 25 {
		site.Subscriber().Buy(ago(1), monthly, standard)
	}
	var retryAt time.Time
	stage(site, "/history", func(w http.ResponseWriter, _ *http.Request, nth int) bool {
		switch nth {
		case 1:
			http.Error(w, "Unauthenticated", http.StatusUnauthorized)
		case 3:
			fakeapple.StoreKitError(w, 4000017, "The pagination token has expired.")
		case 4:
			retryAt = time.Now().Add(1500 * time.Millisecond).Truncate(time.Millisecond)
			fakeapple.RateLimited(w, retryAt)
		case 5:
			testkit.Equal(t, "asked again before Retry-After", time.Now().Before(retryAt), false)
			return false
		case 6:
			fakeapple.StoreKitError(w, 4040004, "App not found. Please try again.")
		case 7:
			fakeapple.StoreKitError(w, 5000001, "Try again.")
		default:
			return false
		}
		return true
	})
	testkit.NoError(t, site.Repair().Backfill(t.Context(), ago(2)))
	site.Expect("select count(*) from notifications", "25")

	stage(site, "/history", func(w http.ResponseWriter, _ *http.Request, _ int) bool {
		http.Error(w, "Unauthenticated", http.StatusUnauthorized)
		return true
	})
	testkit.ErrorSays(t, site.Repair().Backfill(t.Context(), ago(2)), "In-App Purchase key", "first release")
}

func TestHistoryIsVerifiedLikeAnyNotification(t *testing.T) {
	site := tenuretest.Start(t)
	genuine := site.Apple.Token(site.Subscriber().Buy(ago(1), monthly, standard).Notifications[0])
	stage(site, "/history", func(w http.ResponseWriter, _ *http.Request, _ int) bool {
		fmt.Fprintf(w, `{"notificationHistory":[{"signedPayload":%q},{"signedPayload":%q}]}`, fakeapple.NewAuthority().Sign(apple.Envelope{Type: "TEST", UUID: "u"}), genuine)
		return true
	})
	testkit.ErrorSays(t, site.Repair().Backfill(t.Context(), ago(2)), "1 of Apple's payloads", "untrusted_chain")
	site.Expect("select notification_type from notifications", "SUBSCRIBED")
}

func TestTheSandboxIsAskedAtItsOwnPace(t *testing.T) {
	site := tenuretest.Start(t)
	tester := site.Subscriber()
	tester.Environment = apple.Sandbox
	tester.Buy(ago(29), monthly, standard)
	var times []time.Time
	stage(site, "/sandbox/", func(http.ResponseWriter, *http.Request, int) bool { times = append(times, time.Now()); return false })
	r, err := site.Repairer(t.Context(), site.Config.Apps[0], apple.Sandbox)
	testkit.NoError(t, err)
	started := time.Now()
	testkit.NoError(t, r.Backfill(t.Context(), time.Time{}))
	testkit.Equal(t, "five windows, at no more than 5 a second", len(times) == 5 && times[4].Sub(started) >= 800*time.Millisecond, true)
	site.Expect("select environment from notifications", "Sandbox")
}

func TestServeHealsAnOutage(t *testing.T) {
	site := tenuretest.New(t, `repair: {schedule: "off"}`, `repair: {schedule: "@every 1s"}`)
	site.Subscriber().Buy(ago(2), monthly, standard)
	silent := site.Subscriber().Buy(ago(300), monthly, code).Renew(standard)
	site.Start().Deliver(silent.Notifications[0])
	testkit.Eventually(t, "the sweep and the poll have run", func() bool { return site.SQL("select count(*) from transactions") == "3" })
}

func TestASweepCoversAllSinceTheLastOne(t *testing.T) {
	site := tenuretest.Start(t)
	site.Subscriber().Buy(ago(21), year, standard)
	site.Subscriber().Buy(ago(19), year, standard)
	r := site.Repair()
	testkit.NoError(t, stream.Publish(t.Context(), site.Stream, r.Scope().CheckpointSubject(event.SweepJob),
		event.Checkpoint{Scope: r.Scope(), Job: event.SweepJob, At: apple.At(ago(20)), Done: true, Reached: apple.At(ago(20))}))
	testkit.NoError(t, r.Sweep(t.Context()))
	asked := stage(site, "/history", nil)
	testkit.NoError(t, r.Sweep(t.Context()))
	testkit.Equal(t, "found, and requests of the next sweep", fmt.Sprint(r.New, asked()), "1 1")
}

func TestBackfillOfIDs(t *testing.T) {
	site := tenuretest.Start(t)
	veteran := site.Subscriber().Buy(ago(65*30-10), monthly, code)
	for range 64 { // four pages, and two events
		veteran.Renew(standard)
	}
	ids := []string{veteran.Notifications[7].Transaction.TransactionID, "404"}
	for range 20 {
		ids = append(ids, site.Subscriber().Buy(ago(200), year, standard).Cancel(ago(190)).ID)
	}
	stage(site, "/subscriptions/"+ids[len(ids)-1], func(w http.ResponseWriter, _ *http.Request, _ int) bool {
		fakeapple.StoreKitError(w, 4000000, "Bad request.")
		return true
	})
	first := site.Repair()
	err := first.BackfillIDs(t.Context(), ids)
	testkit.ErrorSays(t, err, "4000000")
	testkit.Equal(t, "the error quotes an id", strings.Contains(err.Error(), fakeapple.TransactionIDPrefix), false)

	asked, second := stage(site, "/subscriptions/", nil), site.Repair()
	testkit.NoError(t, second.BackfillIDs(t.Context(), ids))
	testkit.Equal(t, "each id was stored once, and few were asked about twice", first.Asked+second.Asked == 22 && asked() <= 9, true)
	testkit.Equal(t, "unknown", first.NotFound+second.NotFound, 1)
	site.Expect("select product_id, status, auto_renew, count(*) from subscriptions group by all order by 1", "monthly|active|true|1", "year|active|false|20")
	site.Expect("select count(*), (select state from redemptions(now()::timestamp, 'Production', null)) from transactions", "85|converted")
}

func TestPollsSettleOutcomes(t *testing.T) {
	site := tenuretest.Start(t)
	site.Publish("messages: {m: {en-US: {header: H, body: B}}}\nrules: [{name: r, priority: 1, experiment: {name: e, variants: " +
		"[{name: c, weight: 1, control: true}, {name: v, weight: 1, message: m}]}}]")
	type sub = fakeapple.Subscription
	// Only the purchase is heard of. These offers ended 220 days ago, beyond notification history.
	offers := map[string]*sub{
		"converted": site.Subscriber().Buy(ago(250), monthly, code).Renew(standard),
		"lapsed":    site.Subscriber().Buy(ago(250), monthly, code).Cancel(ago(240)).Expire(),
		"retrying":  site.Subscriber().Buy(ago(40), monthly, code).FailToRenew(0),
		"running":   site.Subscriber().Buy(ago(10), monthly, code),
	}
	for _, s := range offers {
		site.Deliver(s.Notifications[0])
	}
	// Nothing at all is heard of these. They were asked 40 days ago, so the horizon was 10 days ago.
	yearly := func() *sub { return site.Subscriber().Buy(ago(300), year, standard) }
	arms := []struct {
		s    *sub
		want string // retained, unconfirmed
	}{
		{yearly(), "true|false"},
		{yearly().Cancel(ago(20)), "false|false"},
		{yearly().Cancel(ago(5)), "true|false"},
		{yearly().Cancel(ago(20)).Resume(ago(5)), "false|false"},
		{yearly().Cancel(ago(200)), "true|true"}, // off, and nothing says since when
		{site.Subscriber(), "true|true"},         // unknown to Apple
	}
	for _, arm := range arms {
		site.Ask(arm.s.Request(ago(40)))
	}
	site.Expect("select count(*) from polls_due(now()::timestamp, 'Production', null)", "9")

	r := site.Repair()
	for range 2 {
		testkit.NoError(t, site.PollDue(t.Context(), r))
	}
	testkit.Equal(t, "asked, once each", fmt.Sprint(r.Asked, r.NotFound), "9 1")
	for state, s := range offers {
		site.Expect("select state from redemptions(now()::timestamp, 'Production', null) where subscriber = '"+site.Key.Hash(s.ID)+"'", state)
	}
	for _, arm := range arms {
		site.Expect("select is_retained, is_unconfirmed from experiment_outcomes(now()::timestamp, 30, 'Production', null) where subscriber = '"+site.Key.Hash(arm.s.ID)+"'", arm.want)
	}
	// The two that stayed open were polled 10 days after they fell due, so they wait 10 more.
	site.Expect("select (select count(*) from polls_due(now()::timestamp + interval 9 days, 'Production', null)), (select count(*) from polls_due(now()::timestamp + interval 11 days, 'Production', null))", "0|2")
}

func TestRepairNeedsThePurchaseKey(t *testing.T) {
	site := tenuretest.Start(t, "purchase_key:", "# purchase_key:")
	_, err := storekit.New(site.Config, site.Config.Apps[0], apple.Production)
	testkit.ErrorSays(t, err, "no purchase_key", "In-App Purchase key")
}
