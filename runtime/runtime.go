// Package runtime answers Apple's realtime Retention Messaging calls, and publishes the snapshots that it answers from.
// An answer depends on nothing but memory: not on NATS, DuckDB or Apple.
package runtime

import (
	"context"
	"encoding/json"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/admission"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/internal/telemetry"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/profile"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/runtime/internal/rules"
)

// A Runtime is the http.Handler of Route.
type Runtime struct {
	stream    *stream.Stream
	key       *secret.Key
	verifier  *apple.Verifier
	telemetry *telemetry.Telemetry
	maxAge    time.Duration
	decisions *stream.Outbox[event.Decision]
	desks     map[event.Scope]*desk
	gate      *admission.Gate
	savedDir  string
	// profiles is nil until Load.
	profiles atomic.Pointer[profile.Table]
}

// A desk serves one app in one environment.
type desk struct {
	scope    event.Scope
	app      config.App
	book     atomic.Pointer[rules.Book]
	sequence uint64 // of the last snapshot seen; only the watcher uses it
}

// New answers from the snapshots saved in savedDir, knowing no subscriber, until Load.
func New(
	cfg *config.Config, s *stream.Stream, key *secret.Key, verifier *apple.Verifier, decisions *stream.Outbox[event.Decision], t *telemetry.Telemetry, savedDir string,
) *Runtime {
	r := &Runtime{
		stream: s, key: key, verifier: verifier, telemetry: t, maxAge: cfg.Apple.MaxRequestAge, decisions: decisions, savedDir: savedDir,
		desks: map[event.Scope]*desk{}, gate: admission.NewGate(maxRequestBytes, queuePatience),
	}
	for _, app := range cfg.Apps {
		for _, env := range apple.Environments {
			d := &desk{scope: event.Scope{AppID: app.ID, Environment: env}, app: app}
			d.book.Store(rules.NewBook(r.readSaved(d)))
			r.desks[d.scope] = d
		}
	}
	return r
}

// Load reads the snapshots in force and the profiles from the stream.
func (r *Runtime) Load(ctx context.Context) error {
	for _, d := range r.desks {
		history, last, err := published(ctx, r.stream, d.scope)
		if err != nil {
			return err
		}
		d.sequence = last
		r.enforce(d, inForce(history))
	}
	profiles, err := profile.Load(ctx, r.stream)
	if err == nil {
		r.profiles.Store(profiles)
	}
	return err
}

// Ready reports whether the runtime knows what to answer: from the stream, or from a saved snapshot.
func (r *Runtime) Ready() bool {
	for _, d := range r.desks {
		if d.book.Load().Snapshot().Number > 0 {
			return true
		}
	}
	return r.profiles.Load() != nil
}

// Run follows new snapshots and profiles, from where Load left off, until ctx ends.
func (r *Runtime) Run(ctx context.Context) {
	var group sync.WaitGroup
	for _, d := range r.desks {
		group.Go(func() {
			stream.Persist(ctx, r.telemetry.Log, "follow snapshots", func(ctx context.Context) error { return r.watch(ctx, d) })
		})
	}
	group.Go(func() { stream.Persist(ctx, r.telemetry.Log, "follow profiles", r.profiles.Load().Follow) })
	group.Wait()
}

// watch returns when the stream cannot be read.
func (r *Runtime) watch(ctx context.Context, d *desk) error {
	log := r.telemetry.Log.With("app", d.scope.AppID, "environment", d.scope.Environment)
	for message, err := range r.stream.Follow(ctx, d.sequence, d.scope.SnapshotSubject()) {
		if err != nil {
			return err
		}
		d.sequence = message.Sequence
		var snapshot event.Snapshot
		if json.Unmarshal(message.Body, &snapshot) != nil || snapshot.Number == 0 {
			log.Error("a snapshot cannot be read; the one before it stays in force", "sequence", message.Sequence)
			continue
		}
		r.enforce(d, snapshot)
		log.Info("snapshot in force", "snapshot", snapshot.Number)
	}
	return nil
}
