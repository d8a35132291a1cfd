package ingest_test

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

// subscriberReport writes a report with one unit on each line.
func subscriberReport(t testing.TB, lines int) string {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "Subscriber_85000000_20250102.txt"))
	testkit.NoError(t, err)
	w := bufio.NewWriter(file)
	fmt.Fprintln(w, "Event Date\tApp Apple ID\tSubscription Apple ID\tCustomer Price\tCustomer Currency\tDeveloper Proceeds\tProceeds Currency\tSubscriber ID\tUnits")
	for i := range lines {
		fmt.Fprintf(w, "2025-01-02\t1\t2\t9.99\tUSD\t7.00\tUSD\t%d\t1\n", 5500999000000+i)
	}
	testkit.NoError(t, w.Flush())
	testkit.NoError(t, file.Close())
	return file.Name()
}

func TestAMillionLinesAppearAllAtOnce(t *testing.T) {
	site, path := tenuretest.Start(t), subscriberReport(t, 1_000_000)
	mustImport(t, site, subscriberReport(t, 3))
	done := make(chan error)
	go func() {
		_, err := importFiles(t, site, ingest.ImportOptions{}, path)
		done <- err
	}()
	midway := false
	testkit.Eventually(t, "the new copy counts", func() bool {
		visible, parts, _ := strings.Cut(site.SQL("select count(*), (select count(*) > 1 from store.report_parts) from subscriber_report"), "|")
		if visible != "3" && visible != "1000000" {
			t.Fatalf("%s rows were visible", visible)
		}
		midway = midway || visible == "3" && parts == "true"
		return visible == "1000000"
	})
	testkit.NoError(t, <-done)
	testkit.Equal(t, "it was seen half loaded", midway, true)
	site.Expect("select sum(units), count(distinct subscriber_id), max(line) from subscriber_report", "1000000|1000000|1000000")
}

func TestOriginalsComeBackByteForByte(t *testing.T) {
	site, dir := tenuretest.Start(t), t.TempDir()
	large, replaced := subscriberReport(t, 150_000), testkit.Write(t, t.TempDir(), "a.txt", sales(day(5), day(5), 1))
	odd := "\ufeffMy title\r\n" + sales(day(5), day(5), 2)
	mustImport(t, site, large, replaced)
	mustImport(t, site, testkit.Write(t, t.TempDir(), "b.txt.gz", gzipped(t, odd)))
	written, err := ingest.WriteOriginals(t.Context(), site.Stream, site.Key, dir, time.Time{}, time.Time{})
	testkit.NoError(t, err)
	testkit.Equal(t, "files", len(written), 2)
	for name, want := range map[string]string{"sales_daily_20250106.gz": odd, "subscriber_daily_85000000_20250102.gz": testkit.Read(t, large)} {
		unzipped, err := gzip.NewReader(strings.NewReader(testkit.Read(t, filepath.Join(dir, name))))
		testkit.NoError(t, err)
		got, err := io.ReadAll(unzipped)
		testkit.NoError(t, err)
		testkit.Equal(t, name+" is as it was", string(got) == want, true)
	}
	_, err = ingest.WriteOriginals(t.Context(), site.Stream, site.Key, dir, day(5), time.Time{})
	testkit.ErrorSays(t, err, "sales_daily", "empty folder")
}

// BenchmarkImportMemory reports the peak of Go's live heap for two million lines, as a ratio to that for half a million.
// It covers reading, the embedded NATS server and the loader. DuckDB's own buffers are outside Go's heap.
func BenchmarkImportMemory(b *testing.B) {
	defer debug.SetGCPercent(debug.SetGCPercent(10))
	peak := func(lines int) float64 {
		site, path := tenuretest.Start(b), subscriberReport(b, lines)
		defer site.Stop()
		var highest uint64
		var sampler sync.WaitGroup
		stop := make(chan struct{})
		runtime.GC()
		sampler.Go(func() {
			for tick := time.Tick(20 * time.Millisecond); ; {
				var stats runtime.MemStats
				runtime.ReadMemStats(&stats)
				highest = max(highest, stats.HeapAlloc)
				select {
				case <-tick:
				case <-stop:
					return
				}
			}
		})
		_, err := ingest.Import(b.Context(), site.Stream, site.Key, []string{path}, ingest.ImportOptions{})
		testkit.NoError(b, err)
		site.Expect("select count(*) from subscriber_report", fmt.Sprint(lines))
		close(stop)
		sampler.Wait()
		return float64(highest)
	}
	for b.Loop() {
		small, large := peak(500_000), peak(2_000_000)
		b.ReportMetric(small/1e6, "MB/0.5M")
		b.ReportMetric(large/1e6, "MB/2M")
		b.ReportMetric(large/small, "ratio")
	}
}
