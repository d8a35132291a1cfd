package drill

import (
	"net/http"
	"syscall"
	"testing"

	"github.com/tenure/tenure/internal/testkit"
)

func TestNATSHangsGoesDownAndComesBack(t *testing.T) {
	nats := StartNATS(t, "")
	site, url := newSite(t, nats.Config)
	server := Serve(t, site.ConfigFile)
	tr := startTraffic(t, site, []string{url}, []string{url})
	tr.flows()

	nats.Servers[0].Signal(syscall.SIGSTOP)
	tr.await("notifications get 503 and calls are answered, while NATS hangs", 8, &tr.refused, &tr.answered)
	server.AwaitReadiness("", http.StatusServiceUnavailable)
	server.AwaitReadiness("?role=runtime", http.StatusOK)
	nats.Servers[0].Signal(syscall.SIGCONT)
	tr.flows()

	nats.Servers[0].Kill()
	tr.await("the same while it is down", 40, &tr.refused, &tr.answered)
	tr.checkRuntimeNeverFailed()
	server.Kill()
	server = Serve(t, site.ConfigFile)
	tr.await("the same after a restart without it", 40, &tr.refused, &tr.answered)
	server.AwaitReadiness("?role=runtime", http.StatusOK)
	testkit.Says(t, server.Log.String(), "NATS is unreachable")

	nats.Start(0)
	tr.flows()
	server.AwaitReadiness("?role=runtime,ingest,warehouse", http.StatusOK)
	tr.checkPromise(site.ConfigFile)
	testkit.Equal(t, "answers without the offer", SQL(t, site.ConfigFile, "select count(*) from decisions where offer is null"), "0")

	findings, _ := Try(site.ConfigFile, "doctor") // other checks fail
	testkit.Says(t, findings, "warn  stream replicas: the stream has 1 replica", "does not sync every write", "sync_interval: always")
}
