// Package server is `tenure serve`: it wires the sources, the pipeline and the listeners together.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/codes"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/telemetry"
	"github.com/tenure/tenure/pipeline"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/profile"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/runtime"
)

const (
	// Each step of a shutdown gets its own time, so that a slow client cannot use up that of the last decisions.
	drainStep   = 8 * time.Second
	readTimeout = 15 * time.Second
)

// A Server is a running Tenure.
type Server struct {
	*instance.Instance
	// URL is what Apple calls, and AdminURL what the team does.
	URL, AdminURL string

	log       *slog.Logger
	started   time.Time
	tokens    access.Tokens
	telemetry *telemetry.Telemetry
	verifier  *apple.Verifier
	forwarder *ingest.Forwarder
	loader    *pipeline.Loader
	runtime   *runtime.Runtime
	desks     map[event.Scope]*codes.Desk

	listeners []func(context.Context) // each stops one
	stopJobs  context.CancelFunc
	jobs      sync.WaitGroup
	failed    chan error
}

// Start returns once the server is ready for Apple.
func Start(ctx context.Context, cfg *config.Config, log *slog.Logger) (*Server, error) {
	folder, err := instance.Open(ctx, cfg, log)
	if err != nil {
		return nil, err
	}
	if folder.Joined() {
		folder.Close()
		return nil, fmt.Errorf("another `tenure serve` is running on %s; stop it, or give this one its own data_dir", cfg.DataDir)
	}
	s := &Server{
		Instance: folder, log: log, started: time.Now(), telemetry: telemetry.New(log),
		failed: make(chan error, 2),
	}
	var jobs context.Context
	jobs, s.stopJobs = context.WithCancel(context.WithoutCancel(ctx))
	if err := s.start(ctx, jobs); err != nil {
		return nil, errors.Join(err, s.stop())
	}
	return s, nil
}

func (s *Server) start(ctx, jobs context.Context) (err error) {
	if s.loader, err = s.Loader(ctx); err != nil {
		return err
	}
	if s.verifier, err = ingest.NewVerifier(ctx, s.Config, s.Stream); err != nil {
		return err
	}
	if s.Config.Apple.RevocationChecks {
		s.jobs.Go(func() { ingest.CheckRevocations(jobs, s.verifier, s.Stream, s.log) })
	}
	if s.forwarder, err = ingest.NewForwarder(ctx, s.Config, s.Stream, s.Key); err != nil {
		return err
	}
	s.jobs.Go(func() { s.forwarder.Run(jobs, s.log) })
	if s.runtime, err = runtime.New(ctx, s.Config, s.Stream, s.Key, s.verifier, s.telemetry); err != nil {
		return err
	}
	s.BeforeRead = s.runtime.Flush
	s.jobs.Go(func() { s.runtime.Run(jobs) })
	s.jobs.Go(func() {
		stream.Persist(jobs, s.log, "keep profiles", func(ctx context.Context) error { return profile.Keep(ctx, s.Stream) })
	})
	s.telemetry.Gauge("tenure_loader_lag_messages", "Messages in the stream and not yet in the warehouse.", func() float64 {
		if vitals, err := s.Vitals(jobs); err == nil {
			return float64(vitals.Lag)
		}
		return math.NaN()
	})
	s.openDesks()
	var tokenSource string
	if s.tokens, tokenSource, err = instance.Tokens(s.Config); err != nil {
		return err
	}
	stopSharing, err := s.Share(s)
	if err != nil {
		return err
	}
	s.listeners = append(s.listeners, stopSharing)
	if s.AdminURL, err = s.listen("admin_listen", s.Config.AdminListen, s.adminRoutes()); err != nil {
		return err
	}
	if s.URL, err = s.listen("listen", s.Config.Listen, s.appleRoutes()); err != nil {
		return err
	}
	s.log.Info("serving", "listen", s.URL, "admin_listen", s.AdminURL, "admin_token_in", tokenSource)
	return s.schedule(jobs)
}

func (s *Server) appleRoutes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle(ingest.Route, ingest.NewReceiver(s.Config, s.Stream, s.Key, s.verifier, s.forwarder, s.telemetry))
	mux.Handle(runtime.Route, s.runtime)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !s.Stream.Connected() {
			http.Error(w, "NATS is unreachable, so notifications cannot be stored", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	return mux
}

func (s *Server) listen(setting, address string, handler http.Handler) (url string, err error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", fmt.Errorf("%w; free the port, or change %s in %s", err, setting, s.Config.File)
	}
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: readTimeout / 3, ReadTimeout: readTimeout, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 32 << 10, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	if setting == "admin_listen" { // Flight SQL is gRPC, which needs HTTP/2
		server.Protocols = &http.Protocols{}
		server.Protocols.SetHTTP1(true)
		server.Protocols.SetUnencryptedHTTP2(true)
	}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.failed <- fmt.Errorf("%s: %w", setting, err)
		}
	}()
	s.listeners = append(s.listeners, func(ctx context.Context) {
		if server.Shutdown(ctx) != nil {
			server.Close()
		}
	})
	return "http://" + listener.Addr().String(), nil
}

// Vitals implements instance.Host.
func (s *Server) Vitals(ctx context.Context) (instance.Vitals, error) {
	position := s.loader.Position()
	last, err := s.Stream.Last(ctx, event.AllSubjects)
	return instance.Vitals{Running: true, Started: s.started, Lag: max(last.Sequence, position) - position, Refusals: s.telemetry.Refusals()}, err
}

// Wait blocks until ctx ends or a listener fails, and then stops the server.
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
	if s.runtime != nil {
		step(func(ctx context.Context) {
			if err = s.runtime.Flush(ctx); err != nil {
				err = fmt.Errorf("the last decisions are lost: %w", err)
			}
		})
		step(func(ctx context.Context) {
			if s.loader.CatchUp(ctx) != nil {
				s.log.Info("the warehouse will catch up on the next start")
			}
		})
	}
	if s.URL != "" {
		err = errors.Join(err, s.SaveVitals(s.started, s.telemetry.Refusals()))
	}
	s.Close()
	return err
}
