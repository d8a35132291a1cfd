package testkit

import (
	"net"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// NATS is an outside JetStream server on loopback, which a test can stop and start again.
type NATS struct {
	URL string

	t       testing.TB
	options server.Options
	server  *server.Server
}

// StartNATS runs until the test ends.
func StartNATS(t testing.TB) *NATS {
	t.Helper()
	n := &NATS{t: t, options: server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoSigs: true}}
	n.Start()
	t.Cleanup(n.Stop)
	return n
}

// Start uses the same port and data as before.
func (n *NATS) Start() {
	n.t.Helper()
	var err error
	n.server, err = server.NewServer(n.options.Clone())
	NoError(n.t, err)
	n.server.Start()
	if !n.server.ReadyForConnections(time.Minute) {
		n.t.Fatal("NATS did not start")
	}
	n.URL, n.options.Port = n.server.ClientURL(), n.server.Addr().(*net.TCPAddr).Port
}

// Stop waits until the server is down.
func (n *NATS) Stop() {
	n.server.Shutdown()
	n.server.WaitForShutdown()
}
