// Package drill runs the real binary, and real NATS servers, as processes. Its tests do harm to them under load, and the
// benchmarks time them.
package drill

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

const module = "github.com/tenure/tenure"

var binaries string

// Main builds tenure, and runs a package's tests. Call it from TestMain.
func Main(m *testing.M) {
	var err error
	if binaries, err = os.MkdirTemp("", "tenure-drill-*"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(binaries)
	build := exec.Command("go", "build", "-tags", "duckdb_arrow", "-buildvcs=false", "-o", binaries, module+"/cmd/tenure", "github.com/nats-io/nats-server/v2") //nolint:gosec // fixed
	if out, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v: %s", err, out))
	}
	m.Run()
}

// A Process ends with its test, at the latest.
type Process struct {
	Log *tenuretest.Buffer
	// URL and AdminURL are set by Serve.
	URL, AdminURL string

	t    testing.TB
	cmd  *exec.Cmd
	wait func() error
}

// Start runs a command, and gathers all of its output in Log.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{Log: &tenuretest.Buffer{}, t: t, cmd: cmd, wait: sync.OnceValue(cmd.Wait)}
	cmd.Stdout, cmd.Stderr = p.Log, p.Log
	testkit.NoError(t, cmd.Start())
	t.Cleanup(func() {
		if p.Kill(); t.Failed() {
			log := p.Log.String()
			t.Logf("%s said:\n%s", cmd.Args[1:], log[max(0, len(log)-3000):])
		}
	})
	return p
}

// Tenure is a command of the real binary.
func Tenure(configFile string, args ...string) *exec.Cmd {
	return exec.Command(filepath.Join(binaries, "tenure"), append(args, "--config", configFile)...) //nolint:gosec // built by Main
}

// Try runs a command to its end. A failure comes back as an error that holds what it said.
func Try(configFile string, args ...string) (string, error) {
	var said bytes.Buffer
	cmd := Tenure(configFile, args...)
	cmd.Stderr = &said
	out, err := cmd.Output()
	if err != nil {
		err = errors.Join(err, errors.New(said.String()))
	}
	return string(out), err
}

// Run is Try for a command that must succeed.
func Run(t testing.TB, configFile string, args ...string) string {
	t.Helper()
	out, err := Try(configFile, args...)
	testkit.NoError(t, err)
	return out
}

// SQL returns a query's rows as CSV, without the header.
func SQL(t testing.TB, configFile, sql string) string {
	t.Helper()
	_, rows, _ := strings.Cut(Run(t, configFile, "sql", sql, "--format", "csv"), "\n")
	return strings.TrimSpace(rows)
}

var listening = regexp.MustCompile(` listen=(\S+) admin_listen=(\S+) `)

// Serve returns once the server listens.
func Serve(t testing.TB, configFile string, args ...string) *Process {
	t.Helper()
	return Start(t, Tenure(configFile, append([]string{"serve"}, args...)...)).Listening()
}

// Listening waits for the log's line that gives the addresses.
func (p *Process) Listening() *Process {
	p.t.Helper()
	testkit.Eventually(p.t, "it serves", func() bool {
		match := listening.FindStringSubmatch(p.Log.String())
		if match != nil {
			p.URL, p.AdminURL = match[1], match[2]
		}
		return match != nil
	})
	return p
}

// AwaitReadiness waits until /readyz, with a query if one is given, answers with a status.
func (p *Process) AwaitReadiness(query string, status int) {
	p.t.Helper()
	testkit.Eventually(p.t, fmt.Sprint("/readyz", query, " gives ", status), func() bool {
		response, err := http.Get(p.URL + "/readyz" + query)
		return err == nil && response.Body.Close() == nil && response.StatusCode == status
	})
}

// PID is the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal does not wait.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) } // it may have ended

// Kill is kill -9.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	_ = p.wait() // it was killed
}

// Wait returns how it ended.
func (p *Process) Wait() error { return p.wait() }

// Stop drains it, and expects a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	testkit.NoError(p.t, p.wait())
}

// Usage is what a running process has used, on Linux.
type Usage struct {
	CPUSeconds     float64
	Resident, Peak uint64 // bytes
}

// Usage reads it.
func (p *Process) Usage() Usage {
	p.t.Helper()
	proc, err := procfs.NewProc(p.PID())
	testkit.NoError(p.t, err)
	stat, statErr := proc.Stat()
	status, err := proc.NewStatus()
	testkit.NoError(p.t, errors.Join(statErr, err))
	return Usage{stat.CPUTime(), status.VmRSS, status.VmHWM}
}

// AwaitCalm waits until it has used next to no CPU for three seconds, and so has no work left in the background.
func (p *Process) AwaitCalm() {
	for before := -1.0; p.Usage().CPUSeconds-before > 0.15; <-time.After(3 * time.Second) {
		before = p.Usage().CPUSeconds
	}
}

// FreeAddresses are on loopback, for servers that must come back at the same address.
func FreeAddresses(t testing.TB, n int) (addresses []string) {
	t.Helper()
	// Below the range that systems give to outgoing connections, which could otherwise take one meanwhile.
	for len(addresses) < n {
		address := fmt.Sprint("127.0.0.1:", 20_000+(os.Getpid()*100+int(lastPort.Add(1)))%12_000)
		if listener, err := net.Listen("tcp", address); err == nil {
			testkit.NoError(t, listener.Close())
			addresses = append(addresses, address)
		}
	}
	return addresses
}

var lastPort atomic.Int64
