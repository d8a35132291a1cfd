// Package pipeline carries events from the stream to the warehouse.
package pipeline

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/pipeline/warehouse"
)

const (
	// A commit costs much the same for one event as for a thousand, so the loader waits for more unless a reader waits too.
	linger     = 250 * time.Millisecond
	batchBytes = 8 << 20
	// Report parts are compressed about this much.
	partWeight = 8
	retryDelay = time.Second
)

// A Loader keeps a warehouse up with a stream. Its position is committed with the rows, in the warehouse, so a crash
// neither loses nor repeats anything, and a deleted warehouse is built again from the start.
type Loader struct {
	stream    *stream.Stream
	warehouse *warehouse.Warehouse
	log       *slog.Logger
	hurry     chan struct{}

	mu       sync.Mutex
	position uint64
	wanted   uint64        // the highest sequence that a reader waits for
	failure  error         // of the last attempt
	changed  chan struct{} // closed after each attempt
}

// NewLoader goes on from the position that the warehouse's Resume gave. Nothing is loaded until Run.
func NewLoader(s *stream.Stream, w *warehouse.Warehouse, position uint64, log *slog.Logger) *Loader {
	return &Loader{stream: s, warehouse: w, log: log, position: position, hurry: make(chan struct{}, 1), changed: make(chan struct{})}
}

// Run loads until ctx ends, or the warehouse fails in a way that needs it closed. After any other failure it starts
// again from the last commit.
func (l *Loader) Run(ctx context.Context) error {
	complain := rate.Sometimes{Interval: time.Minute}
	for {
		err := l.follow(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if l.record(0, err); warehouse.IsFatal(err) {
			return err
		}
		complain.Do(func() { l.log.Error("loading the warehouse failed, and is tried again; nothing is lost", "error", err) })
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(retryDelay):
		}
	}
}

// CatchUp returns once everything that the stream held when it was called is in the warehouse.
func (l *Loader) CatchUp(ctx context.Context) error {
	last, err := l.stream.Last(ctx, event.AllSubjects)
	if err != nil {
		return err
	}
	for waited := false; ; waited = true {
		l.mu.Lock()
		l.wanted = max(l.wanted, last.Sequence)
		position, failure, changed := l.position, l.failure, l.changed
		l.mu.Unlock()
		if position >= last.Sequence {
			return nil
		}
		if waited && failure != nil {
			return fmt.Errorf("the warehouse is behind the stream: %w", failure)
		}
		select {
		case l.hurry <- struct{}{}:
		default:
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Position is the sequence of the last message committed. The error is that of the last attempt.
func (l *Loader) Position() (uint64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.position, l.failure
}

func (l *Loader) follow(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	position, _ := l.Position()
	// With nothing to load, no commit would ever show that a failure is over.
	if last, err := l.stream.Last(ctx, event.AllSubjects); err != nil {
		return err
	} else if last.Sequence <= position {
		l.record(position, nil)
	}
	messages := l.stream.Channel(ctx, cancel, position, event.AllSubjects)
	for {
		batch := l.gather(ctx, messages)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		setAside, err := l.warehouse.Load(ctx, batch)
		if err != nil {
			return err
		}
		if setAside > 0 {
			l.log.Warn("events could not be loaded and were set aside; see the view set_aside", "count", setAside)
		}
		l.record(batch[len(batch)-1].Sequence, nil)
	}
}

// gather returns at least one message, unless ctx ends.
func (l *Loader) gather(ctx context.Context, messages <-chan stream.Message) []stream.Message {
	var batch []stream.Message
	var deadline <-chan time.Time
	for size := 0; size < batchBytes; {
		select {
		case message := <-messages:
			if batch = append(batch, message); len(batch) == 1 {
				deadline = time.After(linger)
			}
			if message.Subject == event.ReportPartSubject {
				size += len(message.Body) * partWeight
			} else {
				size += len(message.Body)
			}
		case <-l.hurry:
		case <-deadline:
			return batch
		case <-ctx.Done():
			return nil
		}
		if len(batch) > 0 && l.awaited(batch[len(batch)-1].Sequence) {
			break
		}
	}
	return batch
}

// awaited reports whether committing up to sequence would release every waiting reader.
func (l *Loader) awaited(sequence uint64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.wanted > l.position && sequence >= l.wanted
}

func (l *Loader) record(position uint64, failure error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.position, l.failure = max(l.position, position), failure
	close(l.changed)
	l.changed = make(chan struct{})
}
