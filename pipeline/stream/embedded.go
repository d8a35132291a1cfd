package stream

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Recovering a large store after a crash means reading it.
const startTimeout = 10 * time.Minute

// Embedded is a NATS server inside this process. It opens no port.
type Embedded struct {
	server *server.Server
}

// Embed starts a server that keeps its data under dir.
func Embed(dir string, log *slog.Logger) (*Embedded, error) {
	srv, err := server.NewServer(&server.Options{
		ServerName: "tenure",
		DontListen: true,
		NoSigs:     true,
		JetStream:  true,
		StoreDir:   dir,
		// Without this, JetStream acknowledges at once and syncs every two minutes.
		SyncAlways: true,
	})
	if err != nil {
		return nil, fmt.Errorf("start the embedded NATS server: %w", err)
	}
	logger := &serverLog{log: log}
	srv.SetLogger(logger, false, false)
	srv.Start()
	if fatal := logger.fatal.Load(); fatal != nil {
		srv.Shutdown()
		return nil, fmt.Errorf("start the embedded NATS server in %s: %s", dir, *fatal)
	}
	if !srv.ReadyForConnections(startTimeout) {
		srv.Shutdown()
		return nil, errors.New("the embedded NATS server did not become ready")
	}
	return &Embedded{server: srv}, nil
}

// Dial returns a new connection to the server.
func (e *Embedded) Dial() (net.Conn, error) { return e.server.InProcessConn() }

// Close stops the server and waits until its files are closed.
func (e *Embedded) Close() {
	e.server.Shutdown()
	e.server.WaitForShutdown()
}

// serverLog passes on the server's warnings and errors, and keeps a fatal one for Embed to return.
type serverLog struct {
	log   *slog.Logger
	fatal atomic.Pointer[string]
}

func (l *serverLog) Noticef(string, ...any) {}
func (l *serverLog) Debugf(string, ...any)  {}
func (l *serverLog) Tracef(string, ...any)  {}

func (l *serverLog) Warnf(format string, args ...any) {
	l.log.Warn("NATS", "detail", fmt.Sprintf(format, args...))
}

func (l *serverLog) Errorf(format string, args ...any) {
	l.log.Error("NATS", "detail", fmt.Sprintf(format, args...))
}

func (l *serverLog) Fatalf(format string, args ...any) {
	l.fatal.Store(new(fmt.Sprintf(format, args...)))
	l.Errorf(format, args...)
}
