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
	"net/url"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/queries"
)

// A Host is the running server, as the commands that join it see it.
type Host interface {
	Vitals(ctx context.Context) (Vitals, error)
	// Link signs in. It is asked of the server, whose tokens may come from its own environment.
	Link(role access.Role) string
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
		if via := r.URL.Query().Get("via"); err == nil && via != "" {
			err = i.Guarded(via).Query(r.Context(), string(sql), out)
		} else if err == nil {
			err = i.Query(r.Context(), string(sql), out)
		}
		if err != nil {
			last.Error = err.Error()
		}
		_ = out.Encode(last) // fails only if the command has gone
	})
	mux.Handle("GET /vitals", answer(func(ctx context.Context, _ string) (Vitals, error) { return host.Vitals(ctx) }))
	mux.Handle("POST /export", answer(i.Export))
	mux.Handle("POST /flush", answer(func(ctx context.Context, _ string) (bool, error) { return true, i.FlushDecisions(ctx) }))
	mux.Handle("POST /discard", answer(func(ctx context.Context, _ string) (bool, error) { return true, i.DiscardWarehouse(ctx) }))
	mux.Handle("GET /progress", answer(func(ctx context.Context, _ string) (uint64, error) { return i.Progress(ctx), nil }))
	mux.Handle("POST /link", answer(func(_ context.Context, role string) (string, error) { return host.Link(access.Role(role)), nil }))
	server := &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }() // it returns when stopped
	return func(ctx context.Context) {
		if server.Shutdown(ctx) != nil {
			server.Close()
		}
	}, nil
}

// answer serves a call whose argument is the request's body. remote.ask is its other end.
func answer[R any](work func(ctx context.Context, argument string) (R, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		argument, _ := io.ReadAll(r.Body) // if the command has gone, so has the context
		if result, err := work(r.Context(), string(argument)); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		} else {
			access.WriteJSON(w, http.StatusOK, result)
		}
	}
}

// SignInLink returns a URL that opens the running server's dashboards.
func (i *Instance) SignInLink(ctx context.Context, role access.Role) (link string, err error) {
	if !i.Joined() {
		return "", errors.New("no server is running on " + i.Config.DataDir + "; start `tenure serve` first")
	}
	err = i.server.ask(ctx, http.MethodPost, "/link", string(role), &link)
	return link, err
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

func (r *remote) ask(ctx context.Context, method, path, argument string, result any) error {
	body, err := r.call(ctx, method, path, argument)
	if err != nil {
		return err
	}
	defer body.Close()
	return json.NewDecoder(body).Decode(result)
}

func lostServer(err error) error {
	return fmt.Errorf("the running server went away (%w); run the command again", err)
}

// query is guarded unless via is empty.
func (r *remote) query(ctx context.Context, via, sql string, out table.Writer) error {
	body, err := r.call(ctx, http.MethodPost, "/query?via="+url.QueryEscape(via), sql)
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
