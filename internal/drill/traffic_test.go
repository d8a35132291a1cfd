package drill

import (
	"context"
	"flag"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

var kills = flag.Int("kills", 4, "how often to kill the server")

func TestMain(m *testing.M) { Main(m) }

const rules = "messages: {m: {en-US: {header: H, body: B}}}\nrules: [{name: r, priority: 1, message: m, offer: HALF}]"

// newSite has a snapshot that gives everyone an offer, and an address that outlasts restarts.
func newSite(t *testing.T, settings string) (site *tenuretest.Site, url string) {
	t.Parallel()
	address := FreeAddresses(t, 1)[0]
	site = tenuretest.New(t, "listen: 127.0.0.1:0", settings+"\nlisten: "+address)
	testkit.Write(t, site.Dir, "retention.yaml", rules)
	Run(t, site.ConfigFile, "retention", "publish", "--offline", "--yes")
	return site, "http://" + address
}

// traffic plays Apple: it sends a notification until it gets a 200, sometimes once more, and makes realtime calls.
type traffic struct {
	t    *testing.T
	stop func()
	// These count 200s, 503s for notifications, and realtime calls that did not get the offer.
	stored, answered, refused, unanswered atomic.Int64

	mu           sync.Mutex
	acknowledged map[string][]string // ids, by the column that holds them
	slowest      time.Duration
}

func startTraffic(t *testing.T, site *tenuretest.Site, ingest, runtime []string) *traffic {
	tr := &traffic{t: t, acknowledged: map[string][]string{}}
	ctx, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	tr.stop = func() { cancel(); clients.Wait() }
	t.Cleanup(tr.stop)
	var number atomic.Int64
	subscriber := func() *fakeapple.Subscription { return site.Apple.NewSubscription(1000 + int(number.Add(1))) }
	for client := range 4 {
		clients.Go(func() {
			var waiting []fakeapple.Notification
			for turn, pace := client, rate.NewLimiter(30, 1); pace.Wait(ctx) == nil; turn++ {
				if waiting == nil {
					waiting = subscriber().Buy(time.Now(), fakeapple.Monthly, fakeapple.Standard).Notifications
				}
				if err := site.Apple.Deliver(t.Context(), ingest[turn%len(ingest)], waiting...); err == nil {
					if tr.acknowledge("notification_id", waiting[0].UUID, &tr.stored); turn%5 != 0 {
						waiting = nil
					}
				} else if strings.Contains(err.Error(), "answered 503") {
					tr.refused.Add(1)
				}
			}
		})
		clients.Go(func() {
			for turn, pace := client, rate.NewLimiter(30, 1); pace.Wait(ctx) == nil; turn++ {
				request, started := subscriber().Request(time.Now()), time.Now()
				answer, err := site.Apple.Ask(t.Context(), runtime[turn%len(runtime)], request)
				if err == nil {
					tr.acknowledge("request_id", request.RequestIdentifier, &tr.answered)
					tr.mu.Lock()
					tr.slowest = max(tr.slowest, time.Since(started))
					tr.mu.Unlock()
				}
				if answer.Offer != "HALF" {
					tr.unanswered.Add(1)
				}
			}
		})
	}
	return tr
}

func (tr *traffic) acknowledge(column, id string, count *atomic.Int64) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.acknowledged[column] = append(tr.acknowledged[column], id)
	count.Add(1)
}

// await returns once each counter has risen by n.
func (tr *traffic) await(what string, n int64, counters ...*atomic.Int64) {
	tr.t.Helper()
	for _, counter := range counters {
		want := counter.Load() + n
		testkit.Eventually(tr.t, what, func() bool { return counter.Load() >= want })
	}
}

func (tr *traffic) flows() {
	tr.t.Helper()
	tr.await("traffic flows", 40, &tr.stored, &tr.answered)
}

// checkPromise stops the traffic. Whatever got a 200 must be in each warehouse, and no table may hold anything twice.
func (tr *traffic) checkPromise(configFiles ...string) {
	tr.t.Helper()
	tr.stop()
	for _, file := range configFiles {
		for column, table := range map[string]string{"notification_id": "store.notifications", "request_id": "store.decisions"} {
			counts := map[string]int{}
			for id := range strings.SplitSeq(SQL(tr.t, file, fmt.Sprintf("select %s from %s", column, table)), "\n") {
				counts[id]++
			}
			var wrong int
			for _, id := range tr.acknowledged[column] {
				if counts[id] != 1 {
					wrong++
				}
			}
			testkit.Equal(tr.t, "lost or counted twice in "+table, wrong, 0)
		}
		testkit.Equal(tr.t, "as many transactions as notifications, and events set aside",
			SQL(tr.t, file, "select count(*) = (select count(*) from notifications), (select count(*) from set_aside) from transactions"), "true,0")
	}
	tr.t.Logf("%d notifications and %d realtime calls got a 200; the slowest call took %s", tr.stored.Load(), tr.answered.Load(), tr.slowest.Round(time.Millisecond))
}

// checkRuntimeNeverFailed is for faults that leave the runtime's process alive.
func (tr *traffic) checkRuntimeNeverFailed() {
	tr.t.Helper()
	testkit.Equal(tr.t, "realtime calls that did not get their offer", tr.unanswered.Load(), 0)
}
