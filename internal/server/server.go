// Package server is `tenure serve`: it wires the sources, the pipeline and the listeners together.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/codes"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/telemetry"
	"github.com/tenure/tenure/internal/version"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/profile"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/runtime"
)

const (
	// Each step of a shutdown gets its own time, so that a slow client cannot use up that of the last decisions.
	drainStep = 8 * time.Second
	// startPatience is how long a start waits for the stream before it answers realtime calls without it.
	startPatience = 10 * time.Second
)

// A Server is a running Tenure.
type Server struct {
	*instance.Instance
	// URL is what Apple calls, and AdminURL what the team does.
	URL, AdminURL string

	roles     Roles
	log       *slog.Logger
	started   time.Time
	tokens    access.Tokens
	telemetry *telemetry.Telemetry
	verifier  *apple.Verifier
	runtime   *runtime.Runtime // nil without that role
	// receiver is nil until the stream has been reached.
	receiver atomic.Pointer[ingest.Receiver]
	desks    map[event.Scope]*codes.Desk
	probe    probe

	listeners []func(context.Context) // each stops one
	stopJobs  context.CancelFunc
	jobs      sync.WaitGroup
	failed    chan error
}

// Start returns once the server answers Apple. If NATS is away, it answers realtime calls from what it had saved, and
// starts the rest when NATS is back.
func Start(ctx context.Context, cfg *config.Config, roles Roles, log *slog.Logger) (*Server, error) {
	if roles != AllRoles && cfg.NATS.URL == "" {
		return nil, errors.New("roles can run apart only on an outside NATS server; set nats.url, or leave out --roles")
	}
	folder, err := instance.OpenWith(ctx, cfg, log, instance.Options{Detached: true, NoWarehouse: !roles.Warehouse})
	if err != nil {
		return nil, err
	}
	if folder.Joined() {
		folder.Close()
		return nil, fmt.Errorf("another `tenure serve` is running on %s; stop it, or give this one its own data_dir", cfg.DataDir)
	}
	s := &Server{
		Instance: folder, roles: roles, log: log, started: time.Now(), telemetry: telemetry.New(log),
		verifier: apple.NewVerifier(cfg.Apple.Roots), failed: make(chan error, 4),
	}
	var jobs context.Context
	jobs, s.stopJobs = context.WithCancel(context.WithoutCancel(ctx))
	if err := s.start(ctx, jobs); err != nil {
		return nil, errors.Join(err, s.stop())
	}
	return s, nil
}

func (s *Server) start(ctx, jobs context.Context) (err error) {
	var tokenSource string
	if s.tokens, tokenSource, err = instance.Tokens(s.Config); err != nil {
		return err
	}
	s.jobs.Go(func() { s.HealStream(jobs) })
	s.jobs.Go(func() { s.Decisions.Run(jobs, s.log) })
	if s.Config.Apple.RevocationChecks {
		s.jobs.Go(func() { ingest.CheckRevocations(jobs, s.verifier, s.Stream, s.log) })
	}
	if s.roles.Runtime {
		s.runtime = runtime.New(s.Config, s.Stream, s.Key, s.verifier, s.Decisions, s.telemetry, filepath.Join(s.Config.DataDir, instance.SnapshotsFolder))
	}
	s.openDesks()
	s.addGauges(jobs)

	settled := make(chan struct{})
	s.jobs.Go(func() { s.attach(jobs, sync.OnceFunc(func() { close(settled) })) })
	select {
	case <-settled:
	case <-time.After(startPatience):
	case <-ctx.Done():
		return ctx.Err()
	}
	if len(s.failed) > 0 {
		return <-s.failed
	}

	stopSharing, err := s.Share(s)
	if err != nil {
		return err
	}
	s.listeners = append(s.listeners, stopSharing)
	if s.AdminURL, err = s.listen("admin_listen", s.Config.AdminListen, s.Config.AdminTLS, s.adminRoutes()); err != nil {
		return err
	}
	if s.URL, err = s.listen("listen", s.Config.Listen, s.Config.TLS, s.appleRoutes()); err != nil {
		return err
	}
	s.log.Info("serving", "listen", s.URL, "admin_listen", s.AdminURL, "admin_token_in", tokenSource, "roles", s.roles.String(), "version", version.Number())
	return s.schedule(jobs)
}

// attach starts all that needs the stream, as soon as that can be reached. It calls settle after the first try.
func (s *Server) attach(ctx context.Context, settle func()) {
	defer settle()
	attaching, attached := context.WithCancel(ctx)
	defer attached()
	var forwarder *ingest.Forwarder
	stream.Persist(attaching, s.log, "reach the stream", func(ctx context.Context) (err error) {
		forwarder, err = s.load(ctx)
		if errors.Is(err, stream.ErrUnusable) {
			s.failed <- err
			attached()
		}
		if err == nil {
			attached()
		} else {
			forwarder = nil
			settle()
		}
		return err
	})
	if forwarder == nil {
		return
	}
	persist := func(what string, work func(context.Context) error) {
		s.jobs.Go(func() { stream.Persist(ctx, s.log, what, work) })
	}
	persist("follow erasures", s.Stream.FollowForgets)
	if s.Config.Apple.RevocationChecks {
		persist("follow revocations", func(ctx context.Context) error { return ingest.FollowRevocations(ctx, s.verifier, s.Stream) })
	}
	if s.roles.Runtime {
		s.jobs.Go(func() { s.runtime.Run(ctx) })
	}
	if s.roles.Ingest {
		s.receiver.Store(ingest.NewReceiver(s.Config, s.Stream, s.Key, s.verifier, forwarder, s.telemetry))
		s.jobs.Go(func() { forwarder.Run(ctx, s.log) })
		persist("keep profiles", func(ctx context.Context) error {
			return s.Stream.WithLease(ctx, "profiles", func(ctx context.Context) error { return profile.Keep(ctx, s.Stream) })
		})
	}
	if s.roles.Warehouse {
		s.jobs.Go(func() {
			if err := s.KeepWarehouse(ctx); err != nil {
				s.failed <- err
			}
		})
	}
}

// load reads what must be known before the first request is answered like any other.
func (s *Server) load(ctx context.Context) (*ingest.Forwarder, error) {
	err := s.Attach(ctx)
	if err == nil && s.Config.Apple.RevocationChecks {
		err = ingest.LoadRevocations(ctx, s.verifier, s.Stream)
	}
	if err == nil && s.roles.Runtime {
		err = s.runtime.Load(ctx)
	}
	if err != nil {
		return nil, err
	}
	return ingest.NewForwarder(ctx, s.Config, s.Stream, s.Key)
}

// Wait blocks until ctx ends or something fails for good, and then stops the server.
func (s *Server) Wait(ctx context.Context) (err error) {
	select {
	case <-ctx.Done():
	case err = <-s.failed:
	}
	return errors.Join(err, s.Stop())
}

// Stop drains: it finishes the requests under way, stores their decisions, and loads what the warehouse still lacks.
func (s *Server) Stop() error {
	s.log.Info("draining")
	return s.stop()
}

func (s *Server) stop() (err error) {
	step := func(work func(context.Context)) {
		ctx, cancel := context.WithTimeout(context.Background(), drainStep)
		defer cancel()
		work(ctx)
	}
	step(func(ctx context.Context) {
		var group sync.WaitGroup
		for _, stopListener := range s.listeners {
			group.Go(func() { stopListener(ctx) })
		}
		group.Wait()
	})
	s.stopJobs()
	s.jobs.Wait()
	if s.URL != "" {
		step(func(ctx context.Context) {
			if s.Decisions.Flush(ctx) != nil {
				s.log.Info("the last decisions will be stored on the next start")
				err = s.Decisions.Sync()
			}
		})
		step(func(ctx context.Context) {
			if _, failure := s.Loaded(); failure == nil && s.CatchUp(ctx) != nil {
				s.log.Info("the warehouse will catch up on the next start")
			}
		})
		err = errors.Join(err, s.SaveVitals(s.started, s.telemetry.Refusals()))
	}
	s.Close()
	return err
}
