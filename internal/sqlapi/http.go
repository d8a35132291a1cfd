// Package sqlapi lets analysts' own tools run SQL, over HTTP and over Arrow Flight SQL.
package sqlapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

// stallTime is how long a client that has stopped reading keeps its place among the running queries.
const stallTime = 30 * time.Second

var mediaTypes = map[string]string{"json": "application/json", "csv": "text/csv", "arrow": "application/vnd.apache.arrow.stream"}

// Serve answers a POST of {"sql": "…"}. The format is named in the body, in the URL or by the Accept header.
func Serve(w http.ResponseWriter, r *http.Request, source queries.Source) {
	var request struct {
		SQL    string `json:"sql"`
		Format string `json:"format"`
	}
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 2*queries.MaxQueryBytes)).Decode(&request); err != nil || request.SQL == "" {
		access.WriteError(w, http.StatusBadRequest, `send JSON of the form {"sql": "SELECT …"}, with at most 256 KiB of SQL`)
		return
	}
	format := cmp.Or(request.Format, r.URL.Query().Get("format"), accepted(r))
	if mediaTypes[format] == "" {
		access.WriteError(w, http.StatusBadRequest, "the format must be json, csv or arrow")
	} else if err := Stream(w, r, source, request.SQL, format); err != nil {
		access.WriteError(w, Status(err), err.Error())
	}
}

func accepted(r *http.Request) string {
	for _, format := range []string{"arrow", "csv"} {
		if strings.Contains(r.Header.Get("Accept"), mediaTypes[format]) {
			return format
		}
	}
	return "json"
}

// Status tells a fault of the query from one of the server.
func Status(err error) int {
	if _, refused := errors.AsType[*queries.QueryError](err); refused {
		return http.StatusBadRequest
	}
	if limit, ok := errors.AsType[*queries.LimitError](err); ok && limit.Busy {
		return http.StatusTooManyRequests
	} else if ok {
		return http.StatusUnprocessableEntity
	}
	return http.StatusServiceUnavailable
}

// Stream sends a query's result as json, csv or arrow. It returns an error only if it has sent nothing yet; after that it
// breaks the connection, so that half a result does not look whole.
func Stream(w http.ResponseWriter, r *http.Request, source queries.Source, sql, format string) (err error) {
	body := &streamWriter{ResponseWriter: w, mediaType: mediaTypes[format]}
	out := table.NewArrowPrinter(body)
	if format != "arrow" {
		out, err = table.NewPrinter(format, body)
	}
	if err == nil {
		err = source.Query(r.Context(), sql, out)
	}
	if err == nil {
		err = out.Close()
	}
	if err != nil && body.started {
		panic(http.ErrAbortHandler)
	}
	return err
}

type streamWriter struct {
	http.ResponseWriter
	mediaType string
	started   bool
}

func (w *streamWriter) Write(p []byte) (int, error) {
	if !w.started {
		if w.started = true; w.mediaType == mediaTypes["csv"] {
			w.mediaType += "; charset=utf-8"
		}
		w.Header().Set("Content-Type", w.mediaType)
	}
	if err := http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(stallTime)); err != nil {
		return 0, err
	}
	return w.ResponseWriter.Write(p)
}
