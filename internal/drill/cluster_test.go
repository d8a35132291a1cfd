package drill

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

// leader returns the number of the server that leads Tenure's stream, or -1.
func leader(t *testing.T, nats *NATS) int {
	for i, monitor := range nats.Monitors {
		response, err := http.Get("http://" + monitor + "/jsz?streams=true")
		if err != nil {
			continue
		}
		defer response.Body.Close()
		var state struct {
			Accounts []struct {
				Streams []struct {
					Name    string
					Cluster struct{ Leader string }
				} `json:"stream_detail"`
			} `json:"account_details"`
		}
		testkit.NoError(t, json.NewDecoder(response.Body).Decode(&state))
		for _, account := range state.Accounts {
			for _, stream := range account.Streams {
				if stream.Name == "TENURE" && stream.Cluster.Leader == fmt.Sprint("nats", i) {
					return i
				}
			}
		}
	}
	return -1
}

func TestFromEmbeddedToAClusterThatLosesItsLeader(t *testing.T) {
	site, _ := newSite(t, "")
	site.Start().Tell(site.Subscriber().Buy(tenuretest.Day(0), fakeapple.Annual, fakeapple.Standard))
	backup := filepath.Join(site.Dir, "embedded.backup")
	site.Stop()
	Run(t, site.ConfigFile, "backup", backup)

	// Outside stands for the source of exchange rates, and for a webhook.
	var mu sync.Mutex
	var fetches int
	var deliveries []string
	outside := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		if r.Method == http.MethodPost {
			deliveries = append(deliveries, r.Header.Get("Idempotency-Key"))
		} else {
			fetches++
			fmt.Fprint(w, "date,currency,rate\n2026-01-02,JPY,150\n")
		}
	}))
	defer outside.Close()
	nats := StartCluster(t)
	configure := func(name string) string {
		return testkit.Write(t, site.Dir, name+".yaml", fmt.Sprintf("data_dir: %s\nrates: {url: '%s', base: USD, schedule: '@every 4s'}\nchannels: {c: {webhook: '%[2]s'}}\n", name, outside.URL)+
			"schedules: [{name: s, report: snapshots, schedule: '@every 5s', to: c}]\n"+nats.Config+site.Apple.Config())
	}
	Run(t, configure("warehouse0"), "restore", backup)

	servers, urls, began := map[string]*Process{}, map[string][]string{}, time.Now()
	for _, role := range []string{"runtime", "ingest", "warehouse"} {
		for replica := range 2 {
			name := fmt.Sprint(role, replica)
			servers[name] = Serve(t, configure(name), "--roles", role)
			servers[name].AwaitReadiness("", http.StatusOK)
			urls[role] = append(urls[role], servers[name].URL)
		}
	}
	tr := startTraffic(t, site, urls["ingest"], urls["runtime"])
	tr.flows()
	testkit.ErrorSays(t, site.Apple.Deliver(t.Context(), urls["runtime"][0], site.Subscriber().Buy(tenuretest.Day(0), fakeapple.Annual, fakeapple.Standard).Notifications...), "503")
	_, err := Try(configure("runtime0"), "sql", "select 1")
	testkit.ErrorSays(t, err, "warehouse role")
	findings, _ := Try(configure("warehouse1"), "doctor") // other checks fail
	testkit.Says(t, findings, "stream sync: 3 servers sync every write")
	testkit.Equal(t, "doctor misses replicas", strings.Contains(findings, "has 1 replica"), false)

	testkit.Eventually(t, "a report is sent", func() bool { mu.Lock(); defer mu.Unlock(); return len(deliveries) > 0 })
	mu.Lock()
	testkit.Equal(t, "deliveries that differ", len(slices.Compact(slices.Sorted(slices.Values(deliveries)))), len(deliveries))
	turns := int(time.Since(began).Seconds()/4) + 1
	testkit.Equal(t, fmt.Sprint(fetches, " fetches, by two replicas, are one for each of ", turns, " turns at most"), fetches > 0 && fetches <= turns, true)
	mu.Unlock()

	var killed int
	testkit.Eventually(t, "there is a leader", func() bool { killed = leader(t, nats); return killed >= 0 })
	nats.Servers[killed].Kill()
	testkit.Eventually(t, "another leads", func() bool { return leader(t, nats) >= 0 })
	tr.flows()
	nats.Start(killed)
	nats.AwaitHealth()
	tr.flows()
	tr.checkRuntimeNeverFailed()

	// One runtime drains. The other is killed, and sends what it had spooled when it is next started.
	tr.stop()
	servers["runtime0"].Stop()
	servers["runtime1"].Kill()
	Serve(t, configure("runtime1"), "--roles", "runtime")
	testkit.Eventually(t, "the spool empties", func() bool {
		left, err := os.ReadDir(filepath.Join(site.Dir, "runtime1", "decisions"))
		return err == nil && len(left) == 0
	})
	tr.checkPromise(configure("warehouse0"), configure("warehouse1"))
	const digest = "select count(*) filter (product_id = 'atlas.annual'), sum(hash(t)) from transactions as t"
	first := SQL(t, configure("warehouse0"), digest)
	testkit.Equal(t, "the second warehouse", SQL(t, configure("warehouse1"), digest), first)
	testkit.Equal(t, "transactions from before the move", first[:2], "1,")
}
