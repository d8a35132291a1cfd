package drill

import (
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tenure/tenure/internal/testkit"
)

// Servers inherit this. Otherwise a write past the limit, on one of DuckDB's own threads, would kill the process.
func init() { signal.Ignore(unix.SIGXFSZ) }

// limitFiles makes every write past a size fail, which is how a full disk looks to a process, and needs no privilege.
func limitFiles(t *testing.T, p *Process, size uint64) {
	testkit.NoError(t, unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
}

func size(t *testing.T, path string) uint64 {
	info, err := os.Stat(path)
	testkit.NoError(t, err)
	return uint64(info.Size()) //nolint:gosec // it is not negative
}

func awaitLog(t *testing.T, p *Process, text string) {
	t.Helper()
	testkit.Eventually(t, "the log says "+text, func() bool { return strings.Contains(p.Log.String(), text) })
}

func TestTheDiskFills(t *testing.T) {
	site, url := newSite(t, "")
	server := Serve(t, site.ConfigFile)
	tr := startTraffic(t, site, []string{url}, []string{url})
	tr.flows()
	server.AwaitReadiness("?role=warehouse", http.StatusOK)

	limitFiles(t, server, 100)
	tr.await("notifications get 503 and calls are answered", 12, &tr.refused, &tr.answered)
	server.AwaitReadiness("", http.StatusServiceUnavailable)
	awaitLog(t, server, "free some disk space")

	limitFiles(t, server, unix.RLIM_INFINITY)
	tr.flows()
	server.AwaitReadiness("?role=runtime,ingest,warehouse", http.StatusOK)
	tr.checkRuntimeNeverFailed()
	tr.checkPromise(site.ConfigFile)
}

// With the stream elsewhere, only DuckDB meets the full disk. It can go on after a commit that fails, but not after a
// checkpoint that does, and forgetting a subscriber brings a checkpoint.
func TestDuckDBFailsFatally(t *testing.T) {
	site, url := newSite(t, StartNATS(t, "").Config)
	server := Serve(t, site.ConfigFile)
	tr := startTraffic(t, site, []string{url}, []string{url})
	tr.flows()
	server.AwaitReadiness("?role=warehouse", http.StatusOK)

	limitFiles(t, server, 100)
	server.AwaitReadiness("?role=warehouse", http.StatusServiceUnavailable)
	tr.flows()
	server.AwaitReadiness("", http.StatusOK)
	limitFiles(t, server, unix.RLIM_INFINITY)
	server.AwaitReadiness("?role=warehouse", http.StatusOK)

	SQL(t, site.ConfigFile, "select 1") // so that the log has all that was waiting
	limitFiles(t, server, 300<<10+size(t, filepath.Join(site.Dir, "data", "warehouse.duckdb.wal")))
	_, _ = Try(site.ConfigFile, "forget", "1", "--yes") // it may or may not see the failure
	awaitLog(t, server, "DuckDB failed, and is opened again")
	tr.flows()
	limitFiles(t, server, unix.RLIM_INFINITY)
	server.AwaitReadiness("?role=warehouse", http.StatusOK)
	tr.checkRuntimeNeverFailed()
	tr.checkPromise(site.ConfigFile)
}

func TestTheWarehouseIsDeletedOrDamaged(t *testing.T) {
	site, url := newSite(t, "")
	path := filepath.Join(site.Dir, "data", "warehouse.duckdb")
	server := Serve(t, site.ConfigFile)
	tr := startTraffic(t, site, []string{url}, []string{url})
	tr.flows()
	server.AwaitReadiness("?role=warehouse", http.StatusOK)

	testkit.NoError(t, os.Remove(path))
	awaitLog(t, server, "has been deleted")
	tr.flows()
	server.AwaitReadiness("?role=warehouse", http.StatusOK)
	tr.checkRuntimeNeverFailed()

	const headers, block = 3 << 12, 256 << 10
	for _, damage := range []func([]byte) []byte{
		func([]byte) []byte { return []byte("not a database") },
		func(data []byte) []byte { return data[:headers+block/2] },
		func(data []byte) []byte {
			for at := headers + 100; at < len(data); at += block {
				data[at] ^= 0xff
			}
			return data
		},
	} {
		server.Stop()
		testkit.Write(t, filepath.Dir(path), filepath.Base(path), string(damage([]byte(testkit.Read(t, path)))))
		server = Serve(t, site.ConfigFile)
		awaitLog(t, server, "built again from the stream")
		server.AwaitReadiness("?role=warehouse", http.StatusOK)
	}
	tr.flows()
	tr.checkPromise(site.ConfigFile)

	// Damage that only a query comes upon.
	server.Stop()
	server = Serve(t, site.ConfigFile)
	server.AwaitReadiness("?role=warehouse", http.StatusOK)
	testkit.Write(t, filepath.Dir(path), filepath.Base(path), strings.Repeat("x", int(size(t, path)))) //nolint:gosec // it is small
	_, err := Try(site.ConfigFile, "sql", "from transactions")
	testkit.ErrorSays(t, err, "Corrupt", "run it again")
	tr.checkPromise(site.ConfigFile)
}
