package stream

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"sync"
	"time"
)

const (
	outboxBytes  = 64 << 20 // about 130,000 decisions
	outboxLinger = 50 * time.Millisecond
	outboxRetry  = 500 * time.Millisecond
)

// ErrOutboxFull means that the server has been away for so long that an event had to be dropped.
var ErrOutboxFull = errors.New("the outbox is full")

// An Outbox stores events for callers who cannot wait. It holds them in memory until the server takes them.
type Outbox[E any] struct {
	stream  *Stream
	subject string
	filled  chan struct{}

	flushing sync.Mutex
	mu       sync.Mutex
	bodies   [][]byte // oldest first
	sealed   int      // how many of bodies a flush has claimed; no event is added to those
	size     int
}

// NewOutbox writes to one subject. Nothing is sent until Run or Flush.
func NewOutbox[E any](s *Stream, subject string) *Outbox[E] {
	return &Outbox[E]{stream: s, subject: subject, filled: make(chan struct{}, 1)}
}

// Add queues an event and never blocks on the server.
func (o *Outbox[E]) Add(e E) error {
	line, err := json.Marshal(e)
	if err != nil {
		return err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.size+len(line) > outboxBytes {
		return ErrOutboxFull
	}
	if len(o.bodies) == o.sealed || len(o.bodies[len(o.bodies)-1])+len(line) > groupBytes {
		o.bodies = append(o.bodies, nil)
	}
	last := &o.bodies[len(o.bodies)-1]
	*last = append(append(*last, line...), '\n')
	o.size += len(line) + 1
	select {
	case o.filled <- struct{}{}:
	default:
	}
	return nil
}

// Flush returns nil once every event added before the call is stored. What fails stays queued.
func (o *Outbox[E]) Flush(ctx context.Context) error {
	o.flushing.Lock()
	defer o.flushing.Unlock()
	o.mu.Lock()
	o.sealed = len(o.bodies)
	claimed := o.bodies
	o.mu.Unlock()
	for _, body := range claimed {
		if err := o.stream.PublishRaw(ctx, o.subject, body); err != nil {
			return err
		}
		o.mu.Lock()
		o.bodies[0] = nil
		o.bodies, o.sealed, o.size = o.bodies[1:], o.sealed-1, o.size-len(body)
		o.mu.Unlock()
	}
	return nil
}

// Run sends events shortly after they are added, until ctx ends. Call Flush after that for the last of them.
func (o *Outbox[E]) Run(ctx context.Context, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-o.filled:
		}
		for wait := outboxLinger; ; wait = outboxRetry {
			select {
			case <-ctx.Done():
				return
			case <-time.After(wait):
			}
			err := o.Flush(ctx)
			if err == nil {
				break
			}
			if wait == outboxLinger && ctx.Err() == nil {
				log.Warn("holding events until NATS is back", "subject", o.subject, "error", err)
			}
		}
	}
}
