package server

import (
	"context"
	"net/http"
	"net/http/pprof"
	"strings"
	"time"

	"github.com/tenure/tenure/dashboards"
	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/sqlapi"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/internal/version"
	"github.com/tenure/tenure/queries"
	"github.com/tenure/tenure/runtime"
)

func (s *Server) adminRoutes() http.Handler {
	via := func(way string) func(access.Role) queries.Source {
		return func(role access.Role) queries.Source { return s.Guarded(way + " " + string(role)) }
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", s.serveMetrics)
	mux.Handle("GET /debug/pprof/profile", s.tokens.Require(pprof.Profile, access.Admin))
	mux.Handle("GET /debug/pprof/heap", s.tokens.Require(pprof.Handler("heap").ServeHTTP, access.Admin))
	hosts := append([]string{s.Config.AdminListen, s.Config.AdminURL}, s.Config.AdminHosts...)
	if !s.roles.Warehouse {
		mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
			access.WriteError(w, http.StatusServiceUnavailable, lacksRole("warehouse").Error())
		})
		return access.Shield(s.outlastReadTimeout(mux), hosts...)
	}
	mux.Handle("POST /api/codes/claim", s.tokens.Require(s.serveClaim, access.Codes))
	mux.Handle("POST /api/sql", s.tokens.Require(func(w http.ResponseWriter, r *http.Request) {
		sqlapi.Serve(w, r, via("api")(s.tokens.Identify(r)))
	}, access.Admin, access.Analyst))
	mux.Handle("/", dashboards.New(dashboards.Options{
		Config: s.Config, Tokens: s.tokens, Source: via("dashboards"), Simulate: s.simulate,
		ServerStatus: func(ctx context.Context) (*table.Result, error) {
			vitals, err := s.Vitals(ctx)
			if err != nil {
				return nil, err
			}
			return s.ServerStatus(ctx, vitals)
		},
	}))
	routes := sqlapi.WithFlight(mux, s.tokens, via("flight"), version.Number())
	return access.Shield(s.outlastReadTimeout(routes), hosts...)
}

// outlastReadTimeout gives those who have a token the time that a query may take, since a read deadline ends a request.
func (s *Server) outlastReadTimeout(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.tokens.Identify(r).Reads() {
			_ = http.NewResponseController(w).SetReadDeadline(time.Time{}) // fails only if the client has gone
		}
		next.ServeHTTP(w, r)
	})
}

// serveMetrics needs no token for the counts of the server's own work, which say nothing of offers or subscribers.
func (s *Server) serveMetrics(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Authorization") == "" {
		s.telemetry.Handler(false).ServeHTTP(w, r)
		return
	}
	s.tokens.Require(s.telemetry.Handler(true).ServeHTTP, access.Admin, access.Analyst)(w, r)
}

func (s *Server) simulate(ctx context.Context, app config.App, env apple.Environment, q dashboards.Question) (*table.Result, error) {
	simulator, err := s.Plane(app, env).Simulator(ctx, nil)
	if err != nil {
		return nil, err
	}
	return simulator.Explain(runtime.Question{ProductID: q.Product, Locale: q.Locale, Subscriber: q.Subscriber, At: time.Now()}), nil
}

// Link implements instance.Host.
func (s *Server) Link(role access.Role) string { return s.tokens.Link(s.reachableURL(), role) }

// reachableURL is where a browser finds the admin listener.
func (s *Server) reachableURL() string {
	if s.Config.AdminURL != "" {
		return s.Config.AdminURL
	}
	return strings.NewReplacer("[::]", "localhost", "0.0.0.0", "localhost").Replace(s.AdminURL)
}
