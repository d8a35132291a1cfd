package instance

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

// A Host is the running server, as the commands that join it see it.
type Host interface {
	queries.Source
	Vitals(ctx context.Context) (Vitals, error)
}

// A frame is one line of a query's answer. The last has Done, so that a broken connection is not taken for the end.
type frame struct {
	Columns []table.Column `json:"columns,omitempty"`
	Row     table.Row      `json:"row,omitempty"`
	Done    bool           `json:"done,omitempty"`
	Error   string         `json:"error,omitempty"`
}

type frameWriter struct{ *json.Encoder }

func (w frameWriter) Header(columns []table.Column) error { return w.Encode(frame{Columns: columns}) }
func (w frameWriter) Row(row table.Row) error             { return w.Encode(frame{Row: row}) }

// Share lets other commands join, until stop is called. stop waits for their queries while its context lasts.
func (i *Instance) Share(host Host) (stop func(context.Context), err error) {
	if i.embedded != nil {
		listener, err := i.sockets.listen(natsSocket)
		if err != nil {
			return nil, err
		}
		i.onClose(func() { listener.Close() })
		go relay(listener, i.embedded.Dial)
	}
	listener, err := i.sockets.listen(controlSocket)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /query", func(w http.ResponseWriter, r *http.Request) {
		out, last := frameWriter{json.NewEncoder(w)}, frame{Done: true}
		sql, err := io.ReadAll(io.LimitReader(r.Body, queries.MaxQueryBytes+1))
		if err == nil {
			err = host.Query(r.Context(), string(sql), out)
		}
		if err != nil {
			last.Error = err.Error()
		}
		_ = out.Encode(last) // fails only if the command has gone
	})
	mux.HandleFunc("GET /vitals", func(w http.ResponseWriter, r *http.Request) {
		if vitals, err := host.Vitals(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		} else {
			_ = json.NewEncoder(w).Encode(vitals) // likewise
		}
	})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }() // it returns when stopped
	return func(ctx context.Context) {
		if server.Shutdown(ctx) != nil {
			server.Close()
		}
	}, nil
}

// remote is the other end of Share.
type remote struct{ client *http.Client }

func newRemote(dial func() (net.Conn, error)) *remote {
	return &remote{&http.Client{Transport: &http.Transport{
		DialContext: func(context.Context, string, string) (net.Conn, error) { return dial() },
	}}}
}

func (r *remote) call(ctx context.Context, method, path, body string) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://tenure"+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := r.client.Do(request)
	if err != nil {
		return nil, lostServer(err)
	}
	if response.StatusCode != http.StatusOK {
		defer response.Body.Close()
		line, _ := bufio.NewReader(response.Body).ReadString('\n') // whatever there is
		return nil, fmt.Errorf("the running server answered: %s", strings.TrimSpace(line))
	}
	return response.Body, nil
}

func lostServer(err error) error {
	return fmt.Errorf("the running server went away (%w); run the command again", err)
}

func (r *remote) query(ctx context.Context, sql string, out table.Writer) error {
	body, err := r.call(ctx, http.MethodPost, "/query", sql)
	if err != nil {
		return err
	}
	defer body.Close()
	for decoder := json.NewDecoder(body); err == nil; {
		var f frame
		switch err = decoder.Decode(&f); {
		case err != nil:
			return lostServer(err)
		case f.Error != "":
			return errors.New(f.Error)
		case f.Done:
			return nil
		case f.Columns != nil:
			err = out.Header(f.Columns)
		default:
			err = out.Row(f.Row)
		}
	}
	return err
}
