package stream

import (
	"context"
	"sync"
	"time"

	fastjson "github.com/segmentio/encoding/json"
)

// groupBytes keeps a message of several events well under the 1 MiB that NATS allows by default.
const groupBytes = 256 << 10

const gatherTime = 10 * time.Millisecond

// A Writer stores events for callers who must know that they are on disk. Events that arrive while one message is being
// synced go together in the next, so that concurrent callers share a sync.
type Writer[E any] struct {
	// MoreComing may say that other events are about to be written. A group then waits a moment for them, since a
	// message costs about as much CPU as checking a signature does.
	MoreComing func() bool

	stream  *Stream
	subject string

	sending sync.Mutex // held by the caller who is publishing a group
	mu      sync.Mutex
	open    *group // the group that new events join
}

type group struct {
	body []byte
	done chan struct{}
	err  error
}

// NewWriter writes to one subject.
func NewWriter[E any](s *Stream, subject string) *Writer[E] {
	return &Writer[E]{stream: s, subject: subject}
}

// Write returns nil only after the server has acknowledged the event. After an error it may or may not be stored.
func (w *Writer[E]) Write(ctx context.Context, e E) error {
	line, err := fastjson.Marshal(e)
	if err != nil {
		return err
	}
	g, first := w.join(line)
	if !first {
		<-g.done
		return g.err
	}

	if w.MoreComing != nil && w.MoreComing() {
		time.Sleep(gatherTime)
	}
	// Others depend on this publish, so it outlives its own caller's request. The deadline starts now, so that groups
	// queued behind a stalled server fail together rather than in turn.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), writeTimeout)
	defer cancel()
	w.sending.Lock()
	defer w.sending.Unlock()
	w.mu.Lock()
	if w.open == g {
		w.open = nil
	}
	w.mu.Unlock()
	g.err = w.stream.PublishRaw(ctx, w.subject, g.body)
	close(g.done)
	return g.err
}

// join adds the line to the open group. Whoever opens a group publishes it.
func (w *Writer[E]) join(line []byte) (g *group, first bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.open == nil || len(w.open.body)+len(line) > groupBytes {
		w.open, first = &group{done: make(chan struct{})}, true
	}
	w.open.body = append(append(w.open.body, line...), '\n')
	return w.open, first
}
