package bench

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/tenure/tenure/internal/drill"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

const (
	rounds  = 3
	clients = 32
)

func startBaseline(b *testing.B, site *tenuretest.Site) *drill.Process {
	dir := b.TempDir()
	testkit.NoError(b, os.CopyFS(dir, os.DirFS("baseline")))
	install := exec.Command("npm", "install", "--ignore-scripts", "--no-audit", "--no-fund")
	install.Dir = dir
	if out, err := install.CombinedOutput(); err != nil {
		b.Fatalf("the baseline needs Node and npm: %v: %s", err, out)
	}
	key := site.Apple.PurchaseKey
	node := exec.Command("node", filepath.Join(dir, "server.mjs"), fakeapple.App.BundleID, fmt.Sprint(fakeapple.App.ID), key.KeyID, key.IssuerID) //nolint:gosec // the file above
	node.Dir = site.Dir
	return drill.Start(b, node).Listening()
}

// bareCosts are the seconds that one P-256 check and one signature take, with nothing around them.
func bareCosts(b *testing.B, key *ecdsa.PrivateKey) (check, sign float64) {
	const n = 3000
	digest := sha256.Sum256(nil)
	var signature []byte
	sign = timed(func() {
		for range n {
			signature, _ = ecdsa.SignASN1(rand.Reader, key, digest[:])
		}
	}).Seconds() / n
	check = timed(func() {
		for range n {
			testkit.Equal(b, "valid", ecdsa.VerifyASN1(&key.PublicKey, digest[:], signature), true)
		}
	}).Seconds() / n
	return check, sign
}

func BenchmarkRequests(b *testing.B) {
	site := newSite(b, "")
	publishOffer(b, site)
	baseline, tenure := startBaseline(b, site), drill.Serve(b, site.ConfigFile)
	for _, work := range []struct {
		name, path, table string
		body              func(*tenuretest.Site) []byte
		checks, signs     float64
		target            float64
	}{
		{"Notification", notificationPath, "notifications", notification, 3, 0, 6},
		{"Realtime call", realtimePath, "decisions", realtimeCall, 1, 1, 7},
	} {
		sent := 0
		// Tenure's time runs until every event is in the warehouse.
		cost := func(server *drill.Process, n int) float64 {
			all := bodies(n, site, work.body)
			if server == tenure {
				defer profile(b, server, work.table, 1+n/3000)()
			}
			before := server.Usage().CPUSeconds
			if closedLoop(b, server.URL+work.path, clients, all); server == tenure {
				sent += n
				testkit.Equal(b, "rows", drill.SQL(b, site.ConfigFile, "select count(*) from store."+work.table), fmt.Sprint(sent))
			}
			return (server.Usage().CPUSeconds - before) / float64(n)
		}
		cost(baseline, 1000) // to warm both up
		cost(tenure, 1000)
		var theirs, ours, floor []float64
		for range rounds {
			check, sign := bareCosts(b, site.Apple.PurchaseKey.Private)
			theirs, ours, floor = append(theirs, cost(baseline, 1500)), append(ours, cost(tenure, 10_000)), append(floor, work.checks*check+work.signs*sign)
		}
		ratio := median(theirs) / median(ours)
		report("%s of %.1f KB: %.0f µs of CPU; Node %.0f µs; %.1f times less (target %.0f: %s). Bare P-256 %.0f µs; %.1f times that.",
			work.name, float64(len(work.body(site)))/1000, 1e6*median(ours), 1e6*median(theirs), ratio, work.target, verdict(ratio >= work.target), 1e6*median(floor), median(ours)/median(floor))
	}
	report("Peak memory %d MB.", megabytes(tenure.Usage().Peak))
}

// Tenure has no way to turn the sync off, so both sides use an outside server.
func BenchmarkSharedSyncs(b *testing.B) {
	const n = 8000
	var rates [2][]float64
	var run [2]func() float64
	for i, setting := range []string{"sync_interval: always", ""} {
		site := newSite(b, drill.StartNATS(b, setting).Config)
		server := drill.Serve(b, site.ConfigFile)
		run[i] = func() float64 {
			defer drill.SQL(b, site.ConfigFile, "select 1") // so that it is idle during the other's turn
			return n / closedLoop(b, server.URL+notificationPath, 64, bodies(n, site, notification)).Seconds()
		}
	}
	for range rounds {
		rates[0], rates[1] = append(rates[0], run[0]()), append(rates[1], run[1]())
	}
	share := median(rates[0]) / median(rates[1])
	report("64 clients: %.0f notifications/s; with sync off %.0f; %.0f%% (target 70%%: %s).", median(rates[0]), median(rates[1]), 100*share, verdict(share >= 0.7))
}
