package server

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

const apiQueryTimeout = time.Minute

// adminRoutes also says where the admin token is.
func (s *Server) adminRoutes() (_ http.Handler, tokenSource string, err error) {
	adminToken, tokenSource, adminErr := instance.Token(s.Config, "admin")
	codesToken, codesSource, codesErr := instance.Token(s.Config, "codes")
	if err = errors.Join(adminErr, codesErr); err == nil && adminToken == codesToken {
		err = fmt.Errorf("%s and %s hold the same token, so whoever hands out codes could run SQL; give each its own", tokenSource, codesSource)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", s.telemetry.Handler())
	mux.Handle("POST /api/sql", requireToken("admin", adminToken, s.serveSQL))
	mux.Handle("POST /api/codes/claim", requireToken("codes", codesToken, s.serveClaim))
	return mux, tokenSource, err
}

func requireToken(purpose, token string, next http.HandlerFunc) http.HandlerFunc {
	want := sha256.Sum256([]byte(token))
	return func(w http.ResponseWriter, r *http.Request) {
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if got := sha256.Sum256([]byte(given)); !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeError(w, http.StatusUnauthorized, "send the "+purpose+" token as `Authorization: Bearer <token>`")
			return
		}
		next(w, r)
	}
}

func (s *Server) serveSQL(w http.ResponseWriter, r *http.Request) {
	var request struct {
		SQL string `json:"sql"`
	}
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 2*queries.MaxQueryBytes)).Decode(&request); err != nil || request.SQL == "" {
		writeError(w, http.StatusBadRequest, `send JSON of the form {"sql": "SELECT …"}, with at most 256 KiB of SQL`)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), apiQueryTimeout)
	defer cancel()
	// The read deadline would cancel a long query, and a client that stops reading must not hold its place for ever.
	control := http.NewResponseController(w)
	err := errors.Join(control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Now().Add(apiQueryTimeout+readTimeout)))
	body := &startedWriter{ResponseWriter: w}
	out, _ := table.NewPrinter("json", body) // fails only for an unknown format
	w.Header().Set("Content-Type", "application/json")
	if err == nil {
		err = s.Query(ctx, request.SQL, out)
	}
	if err == nil {
		err = out.Close()
	}
	switch _, refused := errors.AsType[*queries.QueryError](err); {
	case err == nil:
	case body.started:
		panic(http.ErrAbortHandler) // breaks the connection, so that half a result does not look whole
	case refused:
		writeError(w, http.StatusBadRequest, err.Error())
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		writeError(w, http.StatusRequestTimeout, "the query ran for over a minute; narrow it, or run it with `tenure sql`, which has no limit")
	default:
		writeError(w, http.StatusServiceUnavailable, err.Error())
	}
}

type startedWriter struct {
	http.ResponseWriter
	started bool
}

func (w *startedWriter) Write(p []byte) (int, error) {
	w.started = true
	return w.ResponseWriter.Write(p)
}

func writeError(w http.ResponseWriter, status int, message string) {
	writeJSON(w, status, struct {
		Error string `json:"error"`
	}{message})
}

func writeJSON[B any](w http.ResponseWriter, status int, body B) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false) // so that a redeem URL can be copied from curl's output
	_ = encoder.Encode(body)     // fails only if the client has gone
}
