package bench

import (
	"flag"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/drill"
	"github.com/tenure/tenure/internal/testkit"
)

var (
	longRun = flag.Duration("long", 6*time.Minute, "how long to watch memory under steady load")
	// DuckDB keeps what it reads and writes until it reaches its limit, which at the default takes long.
	duckDBMemory = flag.String("duckdb", "1GB", "warehouse.memory_limit under steady load")
)

func BenchmarkRealtimeWhileBusy(b *testing.B) {
	site := openHistory(b, *subscribers/10)
	publishOffer(b, site)
	server, file := drill.Serve(b, site.ConfigFile), writeReport(b, 1_000_000)
	drill.SQL(b, site.ConfigFile, "select 1")
	server.AwaitReadiness("", http.StatusOK)
	if !*settling {
		server.AwaitCalm()
	}
	all := bodies(15_000, site, realtimeCall)

	var imports, queries int
	var finished atomic.Bool
	var busy sync.WaitGroup
	busy.Go(func() {
		for ; !finished.Load(); imports++ {
			drill.Run(b, site.ConfigFile, "import", file)
		}
	})
	busy.Go(func() {
		for ; !finished.Load(); queries++ {
			drill.Run(b, site.ConfigFile, "report", "mrr-movement", "--days", "365", "--by", "product")
		}
	})
	var latency timings
	openLoop(500, func(i int) bool { return i == len(all) }, func(i int, due time.Time) {
		call(b, http.MethodPost, server.URL+realtimePath, "", all[i])
		latency.add(time.Since(due))
	})
	finished.Store(true)
	busy.Wait()
	report("500 calls/s for 30 s, beside %d imports and %d queries: median %s, p99 %s, slowest %s (targets 70ms and 700ms: %s). Peak memory %d MB.", imports, queries,
		latency.quantile(0.5), latency.quantile(0.99), latency.quantile(1), verdict(latency.quantile(0.99) < 70*time.Millisecond && latency.quantile(1) < 700*time.Millisecond), megabytes(server.Usage().Peak))
}

// A query waits for every event acknowledged before it, so the time to be visible is that of a query sent upon the 200.
func BenchmarkSteadyLoad(b *testing.B) {
	site := newSite(b, "warehouse: {memory_limit: "+*duckDBMemory+"}")
	publishOffer(b, site)
	server := drill.Serve(b, site.ConfigFile)
	server.AwaitReadiness("?role=warehouse", http.StatusOK)
	<-time.After(10 * time.Second)
	idle := megabytes(server.Usage().Resident)
	report("Idle: %d MB (target 150: %s).", idle, verdict(idle < 150))

	const perSecond = 200
	var visible timings
	var stored atomic.Int64
	var resident []float64
	before, total := server.Usage().CPUSeconds, int(longRun.Seconds())*perSecond
	openLoop(perSecond, func(i int) bool {
		if i%perSecond == 0 {
			resident = append(resident, float64(megabytes(server.Usage().Resident)))
		}
		return i == total || b.Failed()
	}, func(i int, _ time.Time) {
		call(b, http.MethodPost, server.URL+realtimePath, "", realtimeCall(site))
		call(b, http.MethodPost, server.URL+notificationPath, "", notification(site))
		if acknowledged := stored.Add(1); i%97 == 0 {
			visible.add(timed(func() {
				answer := call(b, http.MethodPost, server.AdminURL+"/api/sql?format=csv", token, []byte(`{"sql": "select count(*) as n from store.notifications"}`))
				seen, _ := strconv.ParseInt(strings.TrimSpace(strings.TrimPrefix(answer, "n\n")), 10, 64)
				testkit.Equal(b, "all are visible", seen >= acknowledged, true)
			}))
		}
	})
	report("From a 200 to visible in SQL, at %d notifications and %[1]d calls a second: median %s, p99 %s (target 1s: %s). The server used %.0f%% of one core.",
		perSecond, visible.quantile(0.5), visible.quantile(0.99), verdict(visible.quantile(0.99) < time.Second), 100*(server.Usage().CPUSeconds-before)/longRun.Seconds())
	var sixths []string
	for part := range 6 {
		sixths = append(sixths, fmt.Sprint(median(resident[part*len(resident)/6:(part+1)*len(resident)/6])))
	}
	report("Memory in each sixth of %s: %s MB.", *longRun, strings.Join(sixths, ", "))
}
