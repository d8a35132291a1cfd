package bench

import (
	"bufio"
	"database/sql"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/drill"
	"github.com/tenure/tenure/internal/testkit"
)

// writeReport writes a subscriber report with all of Apple's columns.
func writeReport(b *testing.B, lines int) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "Subscriber_85000000_20250102.txt"))
	testkit.NoError(b, err)
	defer file.Close()
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, strings.ReplaceAll("Event Date|App Name|App Apple ID|Subscription Name|Subscription Apple ID|Subscription Group ID|Standard Subscription Duration|"+
		"Subscription Offer Name|Promotional Offer ID|Subscription Offer Type|Subscription Offer Duration|Marketing Opt-In Duration|Customer Price|Customer Currency|"+
		"Developer Proceeds|Proceeds Currency|Preserved Pricing|Proceeds Reason|Client|Device|Country|Subscriber ID|Subscriber ID Reset|Refund|Purchase Date|Units", "|", "\t"))
	for i := range lines {
		fmt.Fprintf(out, "2025-01-02\tAtlas\t1\tAtlas monthly\t%d\t20\t1 Month\t \t \t \t \t \t%d.99\tUSD\t%[2]d.00\tUSD\t \t \t \t%s\t%s\t%d\t \t \t \t1\n",
			2+i%3, 4+i%7, []string{"iPhone", "iPad"}[i%2], []string{"US", "CA", "GB", "DE", "JP"}[i%5], 5500999000000+i*7919)
	}
	testkit.NoError(b, out.Flush())
	return file.Name()
}

// duckDBAlone times statements on a new database file, up to its checkpoint.
func duckDBAlone(b *testing.B, statements string) time.Duration {
	path := filepath.Join(b.TempDir(), "alone.duckdb")
	defer os.Remove(path)
	db, err := sql.Open("duckdb", path)
	testkit.NoError(b, err)
	defer db.Close()
	return timed(func() {
		_, err := db.Exec(statements + "; checkpoint alone")
		testkit.NoError(b, err)
	})
}

func BenchmarkImport(b *testing.B) {
	const lines = 1_000_000
	file := writeReport(b, lines)
	var ours, theirs []float64
	var peak uint64
	for range rounds {
		site := newSite(b, "")
		server := drill.Serve(b, site.ConfigFile)
		server.AwaitReadiness("?role=warehouse", http.StatusOK)
		profiled := profile(b, server, "import", 10)
		ours = append(ours, timed(func() {
			drill.Run(b, site.ConfigFile, "import", file)
			testkit.Equal(b, "rows", drill.SQL(b, site.ConfigFile, "select count(*) from subscriber_report"), fmt.Sprint(lines))
		}).Seconds())
		profiled()
		peak = max(peak, server.Usage().Peak)
		server.Stop()
		theirs = append(theirs, duckDBAlone(b, "create table t as from read_csv('"+file+"')").Seconds())
	}
	ratio := median(ours) / median(theirs)
	report("A million lines: %.2f s; read_csv %.2f s; %.1f times as long (target 4: %s). Peak memory %d MB.", median(ours), median(theirs), ratio, verdict(ratio <= 4), megabytes(peak))
}

func folderSize(b *testing.B, path string) (size float64) {
	testkit.NoError(b, filepath.Walk(path, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			size += float64(info.Size())
		}
		return err
	}))
	return size
}

var lagGauge = regexp.MustCompile(`(?m)^tenure_loader_lag_messages (\S+)$`)

// A running server builds its warehouse again, and is followed by its lag.
func BenchmarkRebuild(b *testing.B) {
	configFile := openHistory(b, *subscribers).ConfigFile
	cfg, err := config.Load(configFile)
	testkit.NoError(b, err)
	path := filepath.Join(cfg.DataDir, "warehouse.duckdb")
	server := drill.Serve(b, configFile)
	server.AwaitCalm()
	command := drill.Start(b, drill.Tenure(configFile, "rebuild", "--yes"))
	defer profile(b, server, "rebuild", 10)()
	var tenths []time.Time // when each began, and the last ended
	var total float64
	before := server.Usage().CPUSeconds
	for tick := time.Tick(50 * time.Millisecond); len(tenths) < 11; <-tick {
		lag, _ := strconv.ParseFloat(lagGauge.FindStringSubmatch(call(b, http.MethodGet, server.AdminURL+"/metrics", "", nil))[1], 64)
		if lag > total {
			total = lag
		}
		for total > 0 && len(tenths) < 11 && lag <= total*float64(10-len(tenths))/10 {
			tenths = append(tenths, time.Now())
		}
	}
	testkit.NoError(b, command.Wait())
	used := server.Usage()
	events, err := strconv.ParseFloat(drill.SQL(b, configFile, "select count(*) + (select count(*) from store.decisions) from store.notifications"), 64)
	testkit.NoError(b, err)
	for tick := time.Tick(time.Second); drill.SQL(b, configFile, "select count(*) from store.changed") != "0"; {
		<-tick
	}
	settleSeconds, settled := time.Since(tenths[10]).Seconds(), server.Usage()
	server.Stop()

	statements := "attach '" + path + "' as built (read_only)"
	for _, table := range []string{"notifications", "transaction_versions", "states", "decisions"} {
		statements += fmt.Sprintf("; create table %s as from built.store.%[1]s", table)
	}
	ours, alone := tenths[10].Sub(tenths[0]).Seconds(), duckDBAlone(b, statements).Seconds()
	slowing := tenths[10].Sub(tenths[9]).Seconds() / tenths[1].Sub(tenths[0]).Seconds()
	report("Rebuild of %.2f million events: %.0f/s; DuckDB alone %.0f/s; %.2f of that (target 0.33: %s). The last tenth took %.2f times as long as the first (target 1.3: %s).",
		events/1e6, events/ours, events/alone, alone/ours, verdict(alone/ours >= 1.0/3), slowing, verdict(slowing <= 1.3))
	report("Loading took %.0f s, and settling %.0f s more.", ours, settleSeconds)
	report("An event takes %.0f bytes of stream and %.0f of warehouse, and %.0f µs of CPU to load and %.0f to settle. Peak memory %d MB.",
		folderSize(b, filepath.Join(cfg.DataDir, "nats"))/events, folderSize(b, path)/events, 1e6*(used.CPUSeconds-before)/events,
		1e6*(settled.CPUSeconds-used.CPUSeconds)/events, megabytes(settled.Peak))
}
