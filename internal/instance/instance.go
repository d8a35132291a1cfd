// Package instance opens a data folder, so that commands work alike whether or not a server is running on it.
//
// The embedded NATS store and the DuckDB file each allow one process. Whoever holds the folder's lock opens them.
// A server shares them through two Unix sockets in the folder; any other holder is brief, and is waited for.
package instance

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/tenure/tenure/dashboards"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/runtime"
)

const (
	lockPoll     = 25 * time.Millisecond
	lockPatience = 2 * time.Second // before saying that we wait
)

// An Instance is an open data folder.
type Instance struct {
	Config *config.Config
	Key    *secret.Key
	Stream *stream.Stream

	// Decisions is nil if Joined.
	Decisions *stream.Outbox[event.Decision]

	options  Options
	log      *slog.Logger
	sockets  *sockets
	closers  []func() // run last to first
	server   *remote  // nil if this process holds the lock
	embedded *stream.Embedded

	// Most commands only write to the stream, so the warehouse is opened by the first read.
	reopening sync.Mutex
	current   atomic.Pointer[opening]

	logging, exporting sync.Mutex
}

// Options are for the commands that are not like the rest.
type Options struct {
	// Detached leaves it to the caller to call Attach, so that a server can start while NATS is away.
	Detached    bool
	NoWarehouse bool
	// Restoring allows a stream that a restore has left unfinished.
	Restoring bool
}

// Open reaches the folder's stream, through its server if one is running.
func Open(ctx context.Context, cfg *config.Config, log *slog.Logger) (*Instance, error) {
	return OpenWith(ctx, cfg, log, Options{})
}

// OpenWith is Open with options.
func OpenWith(ctx context.Context, cfg *config.Config, log *slog.Logger, options Options) (*Instance, error) {
	key, err := EnsureKey(cfg)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return nil, fmt.Errorf("%w; data_dir must be a folder that this user can write", err)
	}
	i := &Instance{Config: cfg, Key: key, log: log, options: options}
	if err = i.open(ctx); err == nil && !options.Detached {
		err = i.Attach(ctx)
	}
	if err != nil {
		i.Close()
		return nil, err
	}
	return i, nil
}

func (i *Instance) open(ctx context.Context) (err error) {
	if i.sockets, err = openSockets(i.Config.DataDir); err != nil {
		return err
	}
	i.onClose(i.sockets.close)
	if err := i.lockOrJoin(ctx); err != nil {
		return err
	}
	nats := i.Config.NATS
	options := stream.Options{
		URL: nats.URL, Security: nats.Security(), Replicas: nats.Replicas, Dial: i.sockets.dialer(natsSocket),
		KeyFingerprint: i.Key.Fingerprint(), Restoring: i.options.Restoring,
	}
	if options.URL == "" && !i.Joined() {
		if i.embedded, err = stream.Embed(filepath.Join(i.Config.DataDir, natsFolder), i.log); err != nil {
			return err
		}
		i.onClose(i.embedded.Close)
		options.Dial = i.embedded.Dial
	}
	if i.Stream, err = stream.Connect(options); err != nil {
		return err
	}
	i.onClose(i.Stream.Close)
	if i.Joined() {
		return nil
	}
	i.onClose(func() {
		i.reopening.Lock()
		defer i.reopening.Unlock()
		i.closeWarehouse()
	})
	i.Decisions, err = stream.NewOutbox[event.Decision](i.Stream, event.DecisionSubject, filepath.Join(i.Config.DataDir, spoolFolder))
	return err
}

// Attach finds the stream and checks the key against it. It can be called again after a failure.
func (i *Instance) Attach(ctx context.Context) error {
	if err := i.Stream.Attach(ctx); err != nil || i.Joined() {
		return err
	}
	return writeManifest(i.Config, i.Key)
}

// HealStream keeps the embedded server, if there is one, able to write, until ctx ends.
func (i *Instance) HealStream(ctx context.Context) {
	if i.embedded != nil {
		i.embedded.Heal(ctx)
	}
}

// FlushDecisions returns once the stream has the decision behind every answer given from this folder.
func (i *Instance) FlushDecisions(ctx context.Context) error {
	if i.Joined() {
		return i.server.ask(ctx, http.MethodPost, "/flush", "", new(bool))
	}
	return i.Decisions.Flush(ctx)
}

func (i *Instance) lockOrJoin(ctx context.Context) error {
	lock := flock.New(filepath.Join(i.Config.DataDir, lockFile))
	notice := time.AfterFunc(lockPatience, func() { i.log.Warn("waiting for another tenure command that is using " + i.Config.DataDir) })
	defer notice.Stop()
	for {
		if locked, err := lock.TryLock(); err != nil {
			return fmt.Errorf("%w; run tenure as the user that owns data_dir", err)
		} else if locked {
			i.onClose(func() { _ = lock.Unlock() }) // the lock goes with the process anyway
			return nil
		}
		if conn, err := i.sockets.dialer(controlSocket)(); err == nil {
			i.server = newRemote(i.sockets.dialer(controlSocket))
			i.onClose(i.server.client.CloseIdleConnections)
			return conn.Close()
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(lockPoll):
		}
	}
}

// Joined reports whether a server in another process holds the folder.
func (i *Instance) Joined() bool { return i.server != nil }

// Plane manages an app's retention messages in one environment.
func (i *Instance) Plane(app config.App, env apple.Environment) *runtime.Plane {
	return &runtime.Plane{Config: i.Config, App: app, Environment: env, Stream: i.Stream, Key: i.Key}
}

// Scheduler sends the scheduled reports and alerts.
func (i *Instance) Scheduler() *dashboards.Scheduler {
	return &dashboards.Scheduler{Config: i.Config, Stream: i.Stream, Source: i.Guarded("schedule")}
}

// Close releases the folder.
func (i *Instance) Close() {
	for _, closer := range slices.Backward(i.closers) {
		closer()
	}
	i.closers = nil
}

func (i *Instance) onClose(closer func()) { i.closers = append(i.closers, closer) }
