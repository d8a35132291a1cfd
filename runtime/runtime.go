// Package runtime answers Apple's realtime Retention Messaging calls, and publishes the snapshots that it answers from.
// An answer depends on nothing but memory: not on NATS, DuckDB or Apple.
package runtime

import (
	"context"
	"encoding/json"
	"sync"
	"sync/atomic"
	"time"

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
	profiles  *profile.Table
}

// A desk serves one app in one environment.
type desk struct {
	scope    event.Scope
	app      config.App
	book     atomic.Pointer[rules.Book]
	sequence uint64 // of the last snapshot seen; only the watcher uses it
}

// New loads the snapshots in force and the profiles, so that the first request is answered like any other.
func New(ctx context.Context, cfg *config.Config, s *stream.Stream, key *secret.Key, verifier *apple.Verifier, t *telemetry.Telemetry) (*Runtime, error) {
	r := &Runtime{
		stream: s, key: key, verifier: verifier, telemetry: t, maxAge: cfg.Apple.MaxRequestAge,
		decisions: stream.NewOutbox[event.Decision](s, event.DecisionSubject),
		desks:     map[event.Scope]*desk{},
	}
	for _, app := range cfg.Apps {
		for _, env := range apple.Environments {
			d := &desk{scope: event.Scope{AppID: app.ID, Environment: env}, app: app}
			r.desks[d.scope] = d
			history, last, err := published(ctx, s, d.scope)
			if err != nil {
				return nil, err
			}
			d.sequence = last
			d.book.Store(rules.NewBook(inForce(history)))
		}
	}
	var err error
	r.profiles, err = profile.Load(ctx, s)
	return r, err
}

// Run follows new snapshots and profiles, and sends decisions to the stream, until ctx ends.
func (r *Runtime) Run(ctx context.Context) {
	var group sync.WaitGroup
	for _, d := range r.desks {
		group.Go(func() {
			stream.Persist(ctx, r.telemetry.Log, "follow snapshots", func(ctx context.Context) error { return r.watch(ctx, d) })
		})
	}
	group.Go(func() { stream.Persist(ctx, r.telemetry.Log, "follow profiles", r.profiles.Follow) })
	r.decisions.Run(ctx, r.telemetry.Log)
	group.Wait()
}

// Flush returns once the decisions of all requests answered so far are in the stream.
func (r *Runtime) Flush(ctx context.Context) error { return r.decisions.Flush(ctx) }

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
		d.book.Store(rules.NewBook(snapshot))
		log.Info("snapshot in force", "snapshot", snapshot.Number)
	}
	return nil
}
