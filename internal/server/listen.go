package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/telemetry"
	"github.com/tenure/tenure/runtime"
)

const (
	headerTimeout  = 5 * time.Second
	readTimeout    = 15 * time.Second
	maxHeaderBytes = 32 << 10
	// maxConnections is for each listener. More wait in the system's queue.
	maxConnections = 4096
)

func (s *Server) appleRoutes() http.Handler {
	mux := http.NewServeMux()
	// A call that reaches the wrong role gets 503 and not 404, so that a proxy tries another server.
	mux.HandleFunc(ingest.Route, func(w http.ResponseWriter, r *http.Request) {
		if receiver := s.receiver.Load(); receiver != nil {
			receiver.ServeHTTP(w, r)
		} else {
			s.telemetry.Refuse(w, telemetry.Notifications, s.whyNoReceiver())
		}
	})
	mux.HandleFunc(runtime.Route, func(w http.ResponseWriter, r *http.Request) {
		if s.runtime != nil {
			s.runtime.ServeHTTP(w, r)
		} else {
			s.telemetry.Refuse(w, telemetry.Realtime, lacksRole("runtime"))
		}
	})
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.serveReadiness)
	return mux
}

func (s *Server) listen(setting, address string, files config.TLS, handler http.Handler) (url string, err error) {
	// Anyone can fail a handshake, so nobody may fill the log that way.
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(sparing{s.log.Handler(), rate.NewLimiter(0.1, 10)}, slog.LevelWarn), Protocols: &http.Protocols{},
	}
	server.Protocols.SetHTTP1(true)
	if setting == "admin_listen" { // Flight SQL is gRPC, which needs HTTP/2
		server.Protocols.SetHTTP2(true)
		server.Protocols.SetUnencryptedHTTP2(true)
	} else {
		server.WriteTimeout = 2 * readTimeout
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", fmt.Errorf("%w; free the port, or change %s in %s", err, setting, s.Config.File)
	}
	serve, scheme := server.Serve, "http://"
	if files.CertFile != "" {
		server.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: (&certificate{files: files, log: s.log}).get}
		serve, scheme = func(l net.Listener) error { return server.ServeTLS(l, "", "") }, "https://"
	}
	go func() {
		if err := serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			s.failed <- fmt.Errorf("%s: %w", setting, err)
		}
	}()
	s.listeners = append(s.listeners, func(ctx context.Context) {
		if server.Shutdown(ctx) != nil {
			server.Close()
		}
	})
	return scheme + listener.Addr().String(), nil
}

type sparing struct {
	slog.Handler
	limit *rate.Limiter
}

func (h sparing) Enabled(ctx context.Context, level slog.Level) bool {
	return h.Handler.Enabled(ctx, level) && h.limit.Allow()
}

// A certificate follows its files. While they do not make a pair, as in the middle of a renewal, the last good one stays.
type certificate struct {
	files config.TLS
	log   *slog.Logger

	mu      sync.Mutex
	current *tls.Certificate
	read    time.Time
	failing bool
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.read) < time.Second && c.current != nil {
		return c.current, nil
	}
	pair, err := c.files.Load()
	if c.read = time.Now(); err == nil {
		c.current = &pair
	} else if !c.failing {
		c.log.Error("the certificate's files cannot be used, so the one before stays", "file", c.files.CertFile, "error", err)
	}
	if c.failing = err != nil; c.current == nil {
		return nil, err
	}
	return c.current, nil
}
