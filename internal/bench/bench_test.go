// Package bench measures the real binary against baselines from the same run. `make bench` runs it, on Linux, and
// docs/performance.md has its figures and explains each.
package bench

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/drill"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

var (
	subscribers = flag.Int("subscribers", 1_000_000, "in the large history, which has ten events for each")
	profiles    = flag.String("profiles", "", "a folder to write the server's CPU profiles to, which slows it a little")
	keep        = flag.String("keep", "", "a folder to keep the histories in, from one run to the next")
	settling    = flag.Bool("settling", false, "time realtime calls while a new history is still being settled")
)

const token = "bench"

const notificationPath = "/apple/notifications"

var realtimePath = fmt.Sprintf("/apple/retention/%d/production", fakeapple.App.ID)

func TestMain(m *testing.M) {
	if flag.Parse(); flag.Lookup("test.bench").Value.String() != "" {
		_ = os.Setenv("TENURE_ADMIN_TOKEN", token) // the name is valid
		drill.Main(m)
	}
}

func report(format string, args ...any) { fmt.Printf("  "+format+"\n", args...) }

func verdict(met bool) string { return map[bool]string{true: "met", false: "MISSED"}[met] }

// newSite pads the certificates to the size of Apple's, which makes a notification about 19 KB, as a real one is.
func newSite(b *testing.B, settings string) *tenuretest.Site {
	site := tenuretest.New(b, "apps:", settings+"\napps:")
	site.Apple.Authority = fakeapple.NewAuthority(func(leaf, intermediate *x509.Certificate) {
		padding, _ := asn1.Marshal(make([]byte, 480))
		for _, cert := range []*x509.Certificate{leaf, intermediate} {
			cert.ExtraExtensions = append(cert.ExtraExtensions, pkix.Extension{Id: asn1.ObjectIdentifier{2, 999, 1}, Value: padding})
		}
	})
	testkit.NoError(b, site.Apple.WriteCredentials(site.Dir))
	return site
}

func publishOffer(b *testing.B, site *tenuretest.Site) {
	testkit.Write(b, site.Dir, "retention.yaml", "messages: {m: {en-US: {header: H, body: B}}}\nrules: [{name: r, priority: 1, message: m, offer: HALF}]")
	drill.Run(b, site.ConfigFile, "retention", "publish", "--offline", "--yes")
}

var customers atomic.Int64

// notification and realtimeCall are each for a new customer.
func notification(site *tenuretest.Site) []byte {
	s := site.Apple.NewSubscription(int(customers.Add(1)%1e6)).Buy(time.Now(), fakeapple.Monthly, fakeapple.Standard)
	return fakeapple.Body(site.Apple.Token(s.Notifications[0]))
}

func realtimeCall(site *tenuretest.Site) []byte {
	return fakeapple.Body(site.Apple.Sign(site.Apple.NewSubscription(int(customers.Add(1) % 1e6)).Request(time.Now())))
}

func bodies(n int, site *tenuretest.Site, next func(*tenuretest.Site) []byte) (all [][]byte) {
	for range n {
		all = append(all, next(site))
	}
	return all
}

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 512, WriteBufferSize: 32 << 10}}

// call returns the answer's body, and fails the benchmark unless its status is 200.
func call(b *testing.B, method, url, token string, body []byte) string {
	request, _ := http.NewRequestWithContext(b.Context(), method, url, bytes.NewReader(body))
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := client.Do(request)
	if err != nil {
		b.Error(err)
		return ""
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		b.Errorf("%s answered %d: %.300s, %v", url, response.StatusCode, answer, err)
	}
	return string(answer)
}

// closedLoop has so many clients each post as soon as it has its last answer.
func closedLoop(b *testing.B, url string, clients int, all [][]byte) time.Duration {
	var next atomic.Int64
	var group sync.WaitGroup
	started := time.Now()
	for range clients {
		group.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(all)) && !b.Failed(); i = next.Add(1) - 1 {
				if answer := call(b, http.MethodPost, url, "", all[i]); strings.HasSuffix(url, realtimePath) && !strings.Contains(answer, "promotionalOfferSignatureV2") {
					b.Errorf("no offer in %s", answer)
				}
			}
		})
	}
	group.Wait()
	return time.Since(started)
}

// openLoop starts work at a fixed rate until done says so, however slow the answers are, and tells it when it was due.
func openLoop(perSecond int, done func(i int) bool, work func(i int, due time.Time)) {
	var group sync.WaitGroup
	for i, started := 0, time.Now(); !done(i); i++ {
		due := started.Add(time.Duration(i) * time.Second / time.Duration(perSecond))
		<-time.After(time.Until(due))
		group.Go(func() { work(i, due) })
	}
	group.Wait()
}

// profile records the next seconds, if profiles are wanted. Its function waits for that.
func profile(b *testing.B, server *drill.Process, name string, seconds int) (wait func()) {
	var group sync.WaitGroup
	if *profiles != "" {
		group.Go(func() {
			testkit.Write(b, *profiles, name+".pprof", call(b, http.MethodGet, fmt.Sprint(server.AdminURL, "/debug/pprof/profile?seconds=", seconds), token, nil))
		})
	}
	return group.Wait
}

type timings struct {
	mu  sync.Mutex
	all []time.Duration
}

func (t *timings) add(d time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.all = append(t.all, d)
}

func (t *timings) quantile(q float64) time.Duration {
	slices.Sort(t.all)
	return t.all[int(q*float64(len(t.all)-1))].Round(100 * time.Microsecond)
}

func timed(work func()) time.Duration {
	started := time.Now()
	work()
	return time.Since(started)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func megabytes(bytes uint64) uint64 { return bytes / 1e6 }
