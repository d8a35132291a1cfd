package ingest

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

const (
	forwardWorkers  = 8 // for each target
	forwardPatience = 7 * 24 * time.Hour
	longestRetry    = 15 * time.Minute
)

// A Forwarder passes verified notifications on, byte for byte, to a team's other servers. Each is delivered at least
// once, in no fixed order, as Apple does.
type Forwarder struct {
	key     *secret.Key
	targets []*target
}

type target struct {
	config.Forward
	appID int64
	queue *stream.Queue
}

// NewForwarder opens a queue for each configured target. With none, it does nothing.
func NewForwarder(ctx context.Context, cfg *config.Config, s *stream.Stream, key *secret.Key) (*Forwarder, error) {
	f := &Forwarder{key: key}
	for _, app := range cfg.Apps {
		for _, forward := range app.Forward {
			t := &target{Forward: forward, appID: app.ID}
			var err error
			if t.queue, err = s.Queue(ctx, queueName(key, app, forward)); err != nil {
				return nil, err
			}
			f.targets = append(f.targets, t)
		}
	}
	return f, nil
}

// queueName is hashed, because a URL may hold a password.
func queueName(key *secret.Key, app config.App, target config.Forward) string {
	return "forward-" + key.Hash(fmt.Sprintf("%d %s %s", app.ID, target.Environment, cmp.Or(target.Name, target.URL)))
}

// add returns once the body is on disk for each target that wants it.
func (f *Forwarder) add(ctx context.Context, n event.Notification, body []byte) error {
	for _, t := range f.targets {
		if t.appID == n.AppID && (t.Environment == "" || t.Environment == n.Environment) {
			if err := t.queue.Add(ctx, string(n.Environment)+n.ID, f.key.Seal(body)); err != nil {
				return err
			}
		}
	}
	return nil
}

// Run delivers until ctx ends.
func (f *Forwarder) Run(ctx context.Context, log *slog.Logger) {
	client := apple.NewHTTPClient(stream.TaskTimeout / 2)
	defer client.CloseIdleConnections()
	var group sync.WaitGroup
	for _, t := range f.targets {
		log, complain := log.With("target", t.Label()), &rate.Sometimes{First: 3, Interval: time.Minute}
		group.Go(func() {
			t.queue.Work(ctx, forwardWorkers, func(task stream.Task) time.Duration {
				switch err := f.deliver(ctx, client, t.URL, task.Body); {
				case err == nil:
					return 0
				case ctx.Err() != nil:
					return time.Millisecond
				case time.Since(task.Added) > forwardPatience:
					log.Error("gave up forwarding a notification after a week", "error", err)
					return 0
				default:
					complain.Do(func() { log.Warn("forwarding failed and will be tried again", "error", err) })
					return min(time.Second<<min(task.Attempt-1, 20), longestRetry)
				}
			})
		})
	}
	group.Wait()
}

func (f *Forwarder) deliver(ctx context.Context, client *http.Client, url string, sealed []byte) error {
	body, err := f.key.Unseal(sealed)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return apple.WithoutURL(err)
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if err != nil {
		return apple.WithoutURL(err)
	}
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, io.LimitReader(response.Body, 64<<10)) // only so that the connection can be used again
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("it answered %d", response.StatusCode)
	}
	return nil
}

// A Backlog is the number of notifications that one target has not accepted yet.
type Backlog struct {
	Target  string
	Waiting uint64
}

// Backlogs lists each target, and then what waits for targets that have left the configuration, if anything does.
func Backlogs(ctx context.Context, cfg *config.Config, s *stream.Stream, key *secret.Key) ([]Backlog, error) {
	counts, err := s.Queued(ctx)
	var backlogs []Backlog
	for _, app := range cfg.Apps {
		for _, target := range app.Forward {
			name := queueName(key, app, target)
			backlogs = append(backlogs, Backlog{target.Label(), counts[name]})
			delete(counts, name)
		}
	}
	for _, waiting := range counts {
		backlogs = append(backlogs, Backlog{"a target that is no longer configured", waiting})
	}
	return backlogs, err
}
