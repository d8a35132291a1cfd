package stream

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"golang.org/x/time/rate"

	"github.com/tenure/tenure/internal/diskfile"
)

const (
	// Recovering a large store after a crash means reading it.
	startTimeout = 10 * time.Minute
	// roomNeeded must be free before a store that could not be written is opened again.
	roomNeeded = 16 << 20
)

// Embedded is a NATS server inside this process. It opens no port.
type Embedded struct {
	dir    string
	log    *serverLog
	server atomic.Pointer[server.Server]
}

// Embed starts a server that keeps its data under dir.
func Embed(dir string, log *slog.Logger) (*Embedded, error) {
	e := &Embedded{dir: dir, log: &serverLog{log: log, often: rate.NewLimiter(1, 10)}}
	if err := e.start(); err != nil {
		return nil, err
	}
	return e, nil
}

func (e *Embedded) start() error {
	srv, err := server.NewServer(&server.Options{
		ServerName: "tenure",
		DontListen: true,
		NoSigs:     true,
		JetStream:  true,
		StoreDir:   e.dir,
		// Without this, JetStream acknowledges at once and syncs every two minutes.
		SyncAlways: true,
		// Left alone, it would stop at a share of what was free when it started.
		JetStreamMaxStore: 1 << 60,
	})
	if err != nil {
		return fmt.Errorf("start the embedded NATS server: %w", err)
	}
	e.log.fatal.Store(nil)
	e.log.stuck.Store(false)
	srv.SetLogger(e.log, false, false)
	srv.Start()
	if fatal := e.log.fatal.Load(); fatal != nil {
		srv.Shutdown()
		return fmt.Errorf("start the embedded NATS server in %s: %s", e.dir, *fatal)
	}
	if !srv.ReadyForConnections(startTimeout) {
		srv.Shutdown()
		return errors.New("the embedded NATS server did not become ready")
	}
	e.server.Store(srv)
	return nil
}

// Heal runs until ctx ends. After one failed write, as on a full disk, NATS refuses all others until it is restarted;
// Heal restarts it once there is room again.
func (e *Embedded) Heal(ctx context.Context) {
	complain := rate.Sometimes{Interval: time.Minute}
	for tick := time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if srv := e.server.Load(); !e.log.stuck.Load() && srv.Running() && srv.JetStreamEnabled() {
			continue
		}
		err := e.checkRoom()
		if err == nil {
			e.Close()
			err = e.start()
		}
		if err == nil {
			e.log.log.Info("the stream can be written again")
			continue
		}
		complain.Do(func() {
			e.log.log.Error("the stream cannot be written, so notifications get 503; free some disk space, and it recovers by itself", "error", err)
		})
	}
}

func (e *Embedded) checkRoom() error {
	probe := filepath.Join(e.dir, "room")
	defer os.Remove(probe)
	return diskfile.Replace(probe, make([]byte, roomNeeded), 0o600)
}

// Dial returns a new connection to the server.
func (e *Embedded) Dial() (net.Conn, error) { return e.server.Load().InProcessConn() }

// Close stops the server and waits until its files are closed.
func (e *Embedded) Close() {
	srv := e.server.Load()
	srv.Shutdown()
	srv.WaitForShutdown()
}

// serverLog passes on the server's warnings and errors. They are also its only way to say that it is stuck, or cannot start.
type serverLog struct {
	log   *slog.Logger
	often *rate.Limiter
	fatal atomic.Pointer[string]
	stuck atomic.Bool
}

func (l *serverLog) Noticef(string, ...any) {}
func (l *serverLog) Debugf(string, ...any)  {}
func (l *serverLog) Tracef(string, ...any)  {}

func (l *serverLog) Warnf(format string, args ...any)  { l.pass(slog.LevelWarn, format, args) }
func (l *serverLog) Errorf(format string, args ...any) { l.pass(slog.LevelError, format, args) }

func (l *serverLog) Fatalf(format string, args ...any) {
	l.fatal.Store(new(fmt.Sprintf(format, args...)))
	l.Errorf(format, args...)
}

func (l *serverLog) pass(level slog.Level, format string, args []any) {
	detail := fmt.Sprintf(format, args...)
	if strings.Contains(detail, "write error") || strings.Contains(detail, "no space left") {
		l.stuck.Store(true)
	}
	if l.often.Allow() {
		l.log.Log(context.Background(), level, "NATS", "detail", detail)
	}
}
