// Package instance opens a data folder, so that commands work alike whether or not a server is running on it.
//
// The embedded NATS store and the DuckDB file each allow one process. Whoever holds the folder's lock opens them.
// A server shares them through two Unix sockets in the folder; any other holder is brief, and is waited for.
package instance

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/tenure/tenure/dashboards"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/pipeline/warehouse"
	"github.com/tenure/tenure/queries"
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

	log      *slog.Logger
	sockets  *sockets
	closers  []func() // run last to first
	server   *remote  // nil if this process holds the lock
	embedded *stream.Embedded

	// Most commands only write to the stream, so the warehouse is opened by the first read.
	opening   sync.Mutex
	loader    *pipeline.Loader
	engine    *queries.Engine
	exportDir string

	logging, exporting sync.Mutex

	// BeforeRead, if set, stores what this process has acknowledged but not yet published.
	BeforeRead func(context.Context) error
}

// Open reaches the folder's stream, through its server if one is running.
func Open(ctx context.Context, cfg *config.Config, log *slog.Logger) (*Instance, error) {
	key, err := EnsureKey(cfg)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return nil, fmt.Errorf("%w; data_dir must be a folder that this user can write", err)
	}
	i := &Instance{Config: cfg, Key: key, log: log}
	if err := i.open(ctx); err != nil {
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
	options := stream.Options{URL: i.Config.NATS.URL, KeyFingerprint: i.Key.Fingerprint(), Dial: i.sockets.dialer(natsSocket)}
	if options.URL == "" && !i.Joined() {
		if i.embedded, err = stream.Embed(filepath.Join(i.Config.DataDir, natsFolder), i.log); err != nil {
			return err
		}
		i.onClose(i.embedded.Close)
		options.Dial = i.embedded.Dial
	}
	if i.Stream, err = stream.Open(ctx, options); err != nil {
		return err
	}
	i.onClose(i.Stream.Close)
	return writeManifest(i.Config, i.Key)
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

// Loader opens the warehouse, if that is not done yet, and keeps it loading until Close.
func (i *Instance) Loader(ctx context.Context) (*pipeline.Loader, error) {
	i.opening.Lock()
	defer i.opening.Unlock()
	if i.Joined() {
		return nil, errors.New("the running server holds the warehouse")
	}
	if i.loader != nil {
		return i.loader, nil
	}
	w, err := warehouse.Open(ctx, filepath.Join(i.Config.DataDir, warehouseFile), warehouse.Limits{Memory: i.Config.Warehouse.MemoryBytes, Spill: i.Config.Warehouse.SpillBytes})
	if err != nil {
		return nil, err
	}
	loader, err := pipeline.NewLoader(ctx, i.Stream, w, i.log)
	if err == nil {
		i.engine, err = queries.New(ctx, w.DB(), querySettings(i.Config))
	}
	if err != nil {
		return nil, errors.Join(err, w.Close())
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var group sync.WaitGroup
	group.Go(func() { loader.Run(running) })
	i.loader, i.exportDir = loader, w.ExportDir()
	i.onClose(func() {
		stop()
		group.Wait()
		if err := w.Close(); err != nil {
			i.log.Error("closing the warehouse failed", "error", err)
		}
	})
	return loader, nil
}

func querySettings(cfg *config.Config) queries.Settings {
	settings := queries.Settings{
		Currency: cfg.Currency,
		Limits:   queries.Limits{Time: cfg.SQL.Timeout, Concurrent: cfg.SQL.Concurrency, Memory: cfg.Warehouse.MemoryBytes},
	}
	for _, app := range cfg.Apps {
		settings.Apps = append(settings.Apps, app.ID)
	}
	for name, meaning := range cfg.EventNames {
		settings.EventNames = append(settings.EventNames, queries.EventName{Name: name, Class: meaning.Class, OfferKind: meaning.Offer})
	}
	return settings
}

// Query runs one SELECT of Tenure's own. It sees every event that was acknowledged before the call.
func (i *Instance) Query(ctx context.Context, sql string, out table.Writer) error {
	if i.Joined() {
		return i.server.query(ctx, "", sql, out)
	}
	return i.withEngine(ctx, func(engine *queries.Engine) error { return engine.Query(ctx, sql, out) })
}

// withEngine runs work once the warehouse has every event that was acknowledged before the call.
func (i *Instance) withEngine(ctx context.Context, work func(*queries.Engine) error) error {
	if i.BeforeRead != nil {
		if err := i.BeforeRead(ctx); err != nil {
			return err
		}
	}
	loader, err := i.Loader(ctx)
	if err != nil {
		return err
	}
	if err := loader.CatchUp(ctx); err != nil {
		return err
	}
	return work(i.engine)
}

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
