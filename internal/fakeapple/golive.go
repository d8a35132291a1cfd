package fakeapple

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/tenure/tenure/internal/apple"
)

// PublicURL stands for the team's TLS proxy. The fake leads it to the address given to Reach, and calls no other host.
const PublicURL = "https://tenure.example"

const performanceRequests = 40

// A goLiveDesk holds what is the same in both environments.
type goLiveDesk struct {
	tenure    string
	noAccess  bool
	passed    bool
	running   bool
	results   map[string]string // JSON by request id or test token; empty while pending
	workers   sync.WaitGroup
	notifying bool
}

// Reach says where PublicURL leads, and sets it as the notification URL.
func (a *Apple) Reach(tenureURL string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.live.tenure, a.live.notifying = tenureURL, true
}

// GrantRetention gives or withdraws the account's access to the Retention Messaging API. It starts with access.
func (a *Apple) GrantRetention(granted bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.live.noAccess = !granted
}

func (a *Apple) serveGoingLive(mux *http.ServeMux) {
	a.live.results = map[string]string{}
	granted := func(method, path string, handle func(storeKitCall)) {
		a.storeKitRoute(mux, method+" /inApps/v1/messaging"+path, 1, func(c storeKitCall) {
			if a.live.noAccess || c.env != apple.Sandbox && strings.HasPrefix(path, "/performanceTest") {
				c.w.WriteHeader(http.StatusNotFound)
				return
			}
			handle(c)
		})
	}
	granted("PUT", "/realtime/url", a.putURL)
	granted("DELETE", "/realtime/url", func(c storeKitCall) { a.store(c.env).url = "" })
	granted("GET", "/realtime/url", func(c storeKitCall) {
		if url := a.store(c.env).url; url == "" {
			c.fail(4040021, "Realtime URL not found.")
		} else {
			c.answerf(`{"realtimeURL":%q}`, url)
		}
	})
	granted("POST", "/performanceTest", a.startPerformanceTest)
	granted("GET", "/performanceTest/result/{id}", func(c storeKitCall) {
		switch result, exists := a.live.results[c.PathValue("id")]; {
		case !exists:
			c.fail(4040018, "Test run not found.")
		case result == "":
			c.answerf(`{%s,"result":"PENDING","numPending":%d}`, performanceConfig, performanceRequests)
		default:
			c.answerf("%s", result)
		}
	})
	a.storeKitRoute(mux, "POST /inApps/v1/notifications/test", 1, a.sendTestNotification)
	a.storeKitRoute(mux, "GET /inApps/v1/notifications/test/{id}", 1, func(c storeKitCall) {
		if result := a.live.results[c.PathValue("id")]; result == "" {
			c.fail(4040008, "The test notification's status is not available.")
		} else {
			c.answerf("%s", result)
		}
	})
}

func (a *Apple) putURL(c storeKitCall) {
	body, ok := decode[struct {
		URL string `json:"realtimeURL"`
	}](c)
	switch {
	case !ok:
	case !strings.HasPrefix(body.URL, "https://") || len(body.URL) > 256:
		c.fail(4000215, "Invalid realtime URL.")
	case c.env == apple.Production && !a.live.passed:
		c.fail(4030026, "A passing performance test is required.")
	default:
		a.store(c.env).url = body.URL
	}
}

// inBackground stores what work returns under a new id. work runs without Apple's lock.
func (a *Apple) inBackground(work func(context.Context) string) (id string) {
	id = uuid.NewString()
	a.live.results[id] = ""
	a.live.workers.Go(func() {
		result := work(context.Background())
		a.mu.Lock()
		defer a.mu.Unlock()
		a.live.results[id] = result
	})
	return id
}

var performanceConfig = fmt.Sprintf(`"config":{"maxConcurrentRequests":4,"totalRequests":%d,"totalDuration":1000,"responseTimeThreshold":700,"successRateThreshold":95}`, performanceRequests)

func (a *Apple) startPerformanceTest(c storeKitCall) {
	body, ok := decode[struct {
		ID string `json:"originalTransactionId"`
	}](c)
	if !ok {
		return
	}
	switch s := a.customer(c, body.ID); {
	case s == nil:
	case s.ID != body.ID:
		c.fail(4000187, "Not an original transaction id.")
	case s.status != apple.StatusActive || a.store(c.env).url == "":
		c.fail(4000211, "Invalid performance test request.")
	case a.live.running:
		c.fail(4000213, "A test run exists.")
	default:
		requests := make([]apple.RealtimeRequest, performanceRequests)
		for i := range requests {
			requests[i] = s.Request(time.Now())
		}
		a.live.running = true
		c.answerf(`{%s,"requestId":%q}`, performanceConfig, a.inBackground(func(ctx context.Context) string { return a.performanceTest(ctx, requests) }))
	}
}

// performanceTest does not hold slowness against an answer, so that a busy test machine passes too.
func (a *Apple) performanceTest(ctx context.Context, requests []apple.RealtimeRequest) string {
	var failures atomic.Int64
	var group sync.WaitGroup
	started := time.Now()
	for some := range slices.Chunk(requests, len(requests)/4) {
		group.Go(func() {
			for _, request := range some {
				if _, err := a.call(ctx, request); err != nil {
					failures.Add(1)
				}
			}
		})
	}
	group.Wait()
	rate, mean := 100-100*int(failures.Load())/len(requests), time.Since(started).Milliseconds()*4/int64(len(requests))
	a.mu.Lock()
	defer a.mu.Unlock()
	a.live.running, a.live.passed = false, a.live.passed || rate >= 95
	failed := ""
	if rate < 100 {
		failed = fmt.Sprintf(`"NO_RESPONSE":%d`, failures.Load())
	}
	return fmt.Sprintf(`{%s,"result":%q,"successRate":%d,"numPending":0,"responseTimes":{"average":%d,"p50":%[4]d,"p99":%[4]d},"failures":{%s}}`,
		performanceConfig, map[bool]string{true: "PASS", false: "FAIL"}[rate >= 95], rate, mean, failed)
}

// call makes a realtime call to the URL that is set.
func (a *Apple) call(ctx context.Context, request apple.RealtimeRequest) (Answer, error) {
	a.mu.Lock()
	route, ours := strings.CutPrefix(a.store(request.Environment).url, PublicURL+"/")
	tenure := a.live.tenure
	a.mu.Unlock()
	if !ours || tenure == "" {
		return Answer{}, errors.New("the realtime URL leads nowhere")
	}
	return a.askAt(ctx, tenure+"/"+route, request)
}

// Shown says what a subscriber sees on cancelling: a message's header, then any offer or plan. As Apple does, it falls
// back in silence to the default, marked so, and to "nothing".
func (a *Apple) Shown(ctx context.Context, request apple.RealtimeRequest) string {
	answer, _ := a.call(ctx, request) // after a failure the answer is empty
	a.mu.Lock()
	defer a.mu.Unlock()
	store := a.store(request.Environment)
	m, usable := store.messages[answer.MessageID], store.unshowable(answer.MessageID) == 0
	if answer.Offer+answer.SwitchTo != "" {
		usable = usable && len(m.pictures()) == 0 && a.shop.allows(request.ProductID, answer)
	}
	if usable {
		return strings.Join(strings.Fields(m.Header+" "+answer.Offer+" "+answer.SwitchTo+" "+answer.BillingPlan), " ")
	}
	if id := store.defaults[request.ProductID+"/"+request.UserLocale]; store.unshowable(id) == 0 {
		return "default: " + store.messages[id].Header
	}
	return "nothing"
}

func (a *Apple) sendTestNotification(c storeKitCall) {
	if !a.live.notifying {
		c.fail(4040007, "No App Store Server Notification URL found for provided app.")
		return
	}
	token, url := a.Token(Notification{UUID: uuid.NewString(), Type: "TEST", SignedAt: time.Now(), App: App, Environment: c.env}), a.live.tenure
	c.answerf(`{"testNotificationToken":%q}`, a.inBackground(func(ctx context.Context) string {
		result := "SUCCESS"
		if _, err := a.postOK(ctx, url+"/apple/notifications", token); err != nil {
			result = "NO_RESPONSE"
		}
		return fmt.Sprintf(`{"signedPayload":%q,"sendAttempts":[{"attemptDate":%d,"sendAttemptResult":%q}]}`, token, time.Now().UnixMilli(), result)
	}))
}
