package server

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"sync"
	"time"

	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

const (
	probeTimeout = time.Second
	// readyLag is the most messages that a warehouse may be behind and still take queries, which would wait for it.
	readyLag = 10_000
)

// A probe asks the stream at most once a second, since anyone may ask whether the server is ready.
type probe struct {
	mu    sync.Mutex
	asked time.Time
	facts stream.Facts
	err   error
}

func (s *Server) streamFacts(ctx context.Context) (stream.Facts, error) {
	s.probe.mu.Lock()
	defer s.probe.mu.Unlock()
	if time.Since(s.probe.asked) > time.Second {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), probeTimeout)
		defer cancel()
		s.probe.facts, s.probe.err = s.Stream.Facts(ctx)
		s.probe.asked = time.Now()
	}
	return s.probe.facts, s.probe.err
}

func lacksRole(role string) error { return errors.New("this server does not have the role " + role) }

func (s *Server) whyNoReceiver() error {
	if !s.roles.Ingest {
		return lacksRole("ingest")
	}
	return errors.New("NATS has not been reached since the start")
}

// serveReadiness answers for the roles in ?role=, or else for those that serve Apple. A broken warehouse must not take
// a server away from Apple, so it counts only where it is the one role.
func (s *Server) serveReadiness(w http.ResponseWriter, r *http.Request) {
	roles := s.roles
	roles.Warehouse = !roles.Runtime && !roles.Ingest
	if names := r.URL.Query().Get("role"); names != "" {
		var err error
		if roles, err = ParseRoles(names); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
	}
	if reason := s.whyNotReady(r.Context(), roles); reason != "" {
		http.Error(w, reason, http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// whyNotReady names no host or path, as its answer is public.
func (s *Server) whyNotReady(ctx context.Context, roles Roles) string {
	switch {
	case roles.Runtime && !s.roles.Runtime, roles.Ingest && !s.roles.Ingest, roles.Warehouse && !s.roles.Warehouse:
		return "this server has only the roles " + s.roles.String()
	case roles.Runtime && !s.runtime.Ready():
		return "NATS has not been reached, and no snapshot is saved here"
	case !roles.Ingest && !roles.Warehouse:
		return ""
	}
	facts, err := s.streamFacts(ctx)
	position, failure := s.Loaded()
	switch {
	case err != nil || roles.Ingest && s.receiver.Load() == nil:
		return "NATS is unreachable, so notifications cannot be stored"
	case roles.Ingest && s.Stream.Failing():
		return "NATS has just failed to store an event; see the log"
	case roles.Warehouse && failure != nil:
		return "the warehouse is not loading; see the log"
	case roles.Warehouse && facts.LastSequence > position+readyLag:
		return "the warehouse is catching up with the stream"
	}
	return ""
}

// Vitals implements instance.Host.
func (s *Server) Vitals(ctx context.Context) (instance.Vitals, error) {
	vitals := instance.Vitals{Running: true, Started: s.started, Refusals: s.telemetry.Refusals()}
	position, _ := s.Loaded() // one that is not open lacks everything
	last, err := s.Stream.Last(ctx, event.AllSubjects)
	if s.roles.Warehouse {
		vitals.Lag = max(last.Sequence, position) - position
	}
	return vitals, err
}

func (s *Server) addGauges(ctx context.Context) {
	gauge := func(name, help string, read func(context.Context) (float64, error)) {
		s.telemetry.Gauge(name, help, func() float64 {
			ctx, cancel := context.WithTimeout(ctx, probeTimeout)
			defer cancel()
			if value, err := read(ctx); err == nil {
				return value
			}
			return math.NaN()
		})
	}
	holds := func(fine bool) float64 { return map[bool]float64{true: 1}[fine] }
	gauge("tenure_stream_up", "1 if NATS answers and has not just failed to store an event.", func(ctx context.Context) (float64, error) {
		_, err := s.streamFacts(ctx)
		return holds(err == nil && !s.Stream.Failing()), nil
	})
	gauge("tenure_stream_bytes", "The size of the stream.", func(ctx context.Context) (float64, error) {
		facts, err := s.streamFacts(ctx)
		return float64(facts.Bytes), err
	})
	for name, subject := range map[string]string{"notification": event.NotificationSubject, "decision": event.DecisionSubject, "report": event.ReportFileSubject} {
		gauge("tenure_last_"+name+"_timestamp_seconds", "When the stream last stored a "+name+"; NaN if never.", func(ctx context.Context) (float64, error) {
			last, err := s.Stream.Last(ctx, subject)
			if last.Sequence == 0 {
				return math.NaN(), err
			}
			return float64(last.StoredAt.Unix()), err
		})
	}
	s.telemetry.Gauge("tenure_decisions_spooled_bytes", "Decisions that wait for the stream.", func() float64 { return float64(s.Decisions.Held()) })
	if s.roles.Warehouse {
		s.telemetry.Gauge("tenure_warehouse_up", "1 if the warehouse is open and loading.", func() float64 {
			_, err := s.Loaded()
			return holds(err == nil)
		})
		gauge("tenure_loader_lag_messages", "Messages in the stream and not yet in the warehouse.", func(ctx context.Context) (float64, error) {
			vitals, err := s.Vitals(ctx)
			return float64(vitals.Lag), err
		})
	}
}
