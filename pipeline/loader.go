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
	linger = 2 * time.Second
	// farBehind is a number of messages.
	farBehind = 10
	// siftBytes are loaded at a time while looking for an event that DuckDB refuses.
	siftBytes  = 1 << 20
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
			return nil //nolint:nilerr // being stopped is no failure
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
	position, _ := l.Position()
	// With nothing to load, no commit would ever show that a failure is over.
	if last, err := l.stream.Last(ctx, event.AllSubjects); err != nil {
		return err
	} else if last.Sequence <= position {
		l.record(position, nil)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	// One batch is filled while the one before it is committed.
	messages, batches := l.stream.Channel(ctx, cancel, position, event.AllSubjects), make(chan *warehouse.Batch)
	var filler sync.WaitGroup
	defer filler.Wait()
	defer cancel(nil)
	filler.Go(func() { l.fill(ctx, messages, batches) })
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case batch := <-batches:
			if err := l.commit(ctx, batch); err != nil {
				return err
			}
		}
	}
}

// fill offers a batch once it has lingered, or would release a reader, and goes on adding to it until it is taken or full.
func (l *Loader) fill(ctx context.Context, messages <-chan stream.Message, batches chan<- *warehouse.Batch) {
	batch, lingered := l.warehouse.NewBatch(), false
	var deadline <-chan time.Time
	for {
		more, offer := messages, batches
		if batch.Full() {
			more = nil
		} else if batch.Position == 0 || !lingered && !l.awaited(batch.Position) {
			offer = nil
		}
		select {
		case message := <-more:
			// While the stream is being read from far behind, only a full batch is worth a commit.
			if batch.Position == 0 || message.Pending > farBehind {
				deadline = time.After(linger)
			}
			batch.Add(message)
		case offer <- batch:
			batch, lingered, deadline = l.warehouse.NewBatch(), false, nil
		case <-deadline:
			lingered = true
		case <-l.hurry:
		case <-ctx.Done():
			return
		}
	}
}

func (l *Loader) commit(ctx context.Context, batch *warehouse.Batch) error {
	setAside, err := batch.SetAside, l.warehouse.Commit(ctx, batch)
	if warehouse.IsBadData(err) {
		setAside, err = l.sift(ctx, batch.Position)
	}
	if err != nil {
		return err
	}
	if setAside > 0 {
		l.log.Warn("events could not be loaded and were set aside; see the view set_aside", "count", setAside)
	}
	l.record(batch.Position, nil)
	return nil
}

// sift reads a refused batch's messages again, and loads all of them that can be.
func (l *Loader) sift(ctx context.Context, through uint64) (setAside int, _ error) {
	position, _ := l.Position()
	var some []stream.Message
	size := 0
	for message, err := range l.stream.Follow(ctx, position, event.AllSubjects) {
		if err != nil {
			return setAside, err
		}
		if message.Sequence > through { // the batch's last has been erased meanwhile, and this one is in the next
			count, err := l.warehouse.Load(ctx, some)
			return setAside + count, err
		}
		if some, size = append(some, message), size+len(message.Body); size < siftBytes && message.Sequence < through {
			continue
		}
		count, err := l.warehouse.Load(ctx, some)
		if setAside += count; err != nil || message.Sequence >= through {
			return setAside, err
		}
		some, size = nil, 0
	}
	return setAside, nil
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
