package drill

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/testkit"
)

// NATS is one or more nats-server processes on loopback.
type NATS struct {
	Servers []*Process
	// Config is the nats section of a tenure.yaml, and Monitors the servers' monitoring addresses.
	Config   string
	Monitors []string

	t       testing.TB
	command func(i int) *exec.Cmd
}

// StartNATS starts one server with the given lines in its jetstream block.
func StartNATS(t testing.TB, jetstream string) *NATS {
	t.Helper()
	dir, at := t.TempDir(), FreeAddresses(t, 2)
	file := testkit.Write(t, dir, "nats.conf", fmt.Sprintf("listen: %s\nhttp: %s\njetstream {\nstore_dir: %q\n%s\n}\n", at[0], at[1], dir, jetstream))
	n := &NATS{t: t, Servers: make([]*Process, 1), Monitors: at[1:], Config: fmt.Sprintf("nats: {url: 'nats://%s', monitor_urls: 'http://%s'}\n", at[0], at[1])}
	n.command = func(int) *exec.Cmd { return natsServer(file) }
	n.Start(0)
	n.AwaitHealth()
	return n
}

func natsServer(configFile string) *exec.Cmd {
	return exec.Command(filepath.Join(binaries, "nats-server"), "-c", configFile) //nolint:gosec // built by Main
}

// StartCluster starts three servers from deploy/nats.conf, and so with a password and TLS.
func StartCluster(t testing.TB) *NATS {
	t.Helper()
	_, self, _, _ := runtime.Caller(0)
	dir, clients, routes := t.TempDir(), FreeAddresses(t, 3), FreeAddresses(t, 3)
	certificate, key := testkit.Certificate(t, "nats")
	testkit.Write(t, dir, "secrets/nats.pem", certificate)
	testkit.Write(t, dir, "secrets/nats.key", key)
	n := &NATS{t: t, Servers: make([]*Process, 3), Monitors: FreeAddresses(t, 3)}
	n.Config = fmt.Sprintf("nats: {url: 'tls://%s', user: tenure, password: 'file:%s', ca_file: '%s', monitor_urls: 'http://%s'}\n", strings.Join(clients, ",tls://"),
		testkit.Write(t, dir, "password", "drill\n"), testkit.Write(t, dir, "secrets/ca.pem", certificate), strings.Join(n.Monitors, ",http://"))
	n.command = func(i int) *exec.Cmd {
		cmd := natsServer(filepath.Join(filepath.Dir(self), "..", "..", "deploy", "nats.conf"))
		cmd.Dir, cmd.Env = dir, append(os.Environ(),
			fmt.Sprint("NATS_NAME=nats", i), "NATS_LISTEN="+clients[i], "NATS_MONITOR="+n.Monitors[i], "NATS_CLUSTER_LISTEN="+routes[i],
			"NATS_ROUTES=[nats://"+strings.Join(routes, ", nats://")+"]", fmt.Sprint("NATS_STORE=store", i), "NATS_PASSWORD=drill")
		return cmd
	}
	for i := range n.Servers {
		n.Start(i)
	}
	n.AwaitHealth()
	return n
}

// Start starts a server, or starts it again with its data.
func (n *NATS) Start(i int) {
	n.t.Helper()
	n.Servers[i] = Start(n.t, n.command(i))
}

// AwaitHealth waits until every server says that it is well.
func (n *NATS) AwaitHealth() {
	n.t.Helper()
	for _, monitor := range n.Monitors {
		testkit.Eventually(n.t, "NATS is well", func() bool {
			response, err := http.Get("http://" + monitor + "/healthz")
			return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
		})
	}
}
