package queries

import (
	"context"
	"fmt"
	"time"

	"github.com/prometheus/procfs"

	"github.com/tenure/tenure/internal/table"
)

const memoryPoll = 50 * time.Millisecond

// Limits bound the queries of analysts and readers.
type Limits struct {
	// Time covers the wait for a place and the work, but not the sending of the result.
	Time       time.Duration
	Concurrent int
	// Memory is DuckDB's own limit, in bytes.
	Memory uint64
}

// A LimitError means that a query was stopped, or, if Busy, that it never got its turn.
type LimitError struct {
	Message string
	Busy    bool
}

func (e *LimitError) Error() string { return e.Message }

// Guarded is Query within the engine's Limits.
func (e *Engine) Guarded(ctx context.Context, query string, out table.Writer) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	clock := time.AfterFunc(e.limits.Time, func() {
		stop(&LimitError{Message: fmt.Sprintf("the query was stopped after %s; narrow it, or raise sql.timeout", e.limits.Time)})
	})
	defer clock.Stop()
	select {
	case e.guests <- struct{}{}:
		defer func() { <-e.guests }()
	case <-ctx.Done():
		if !clock.Stop() {
			return &LimitError{Busy: true, Message: fmt.Sprintf("other queries held all %d places for %s; try again, or raise sql.concurrency", cap(e.guests), e.limits.Time)}
		}
		return context.Cause(ctx)
	}
	working, finish := context.WithCancel(ctx)
	defer finish()
	go e.watchMemory(working, stop)
	return e.run(ctx, query, onHeader{out, func() { clock.Stop(); finish() }})
}

// onHeader tells when DuckDB has finished, which is before the first row.
type onHeader struct {
	table.Writer
	notify func()
}

func (w onHeader) Header(columns []table.Column) error {
	w.notify()
	return w.Writer.Header(columns)
}

// watchMemory covers what DuckDB's own limit does not, above all the result, which it builds whole. It works on Linux.
func (e *Engine) watchMemory(ctx context.Context, stop context.CancelCauseFunc) {
	limit := max(residentBytes(), e.limits.Memory) + e.limits.Memory*3/4
	for tick := time.Tick(memoryPoll); e.limits.Memory > 0; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			if residentBytes() > limit {
				stop(&LimitError{Message: "the query was stopped for using too much memory; ask for fewer rows, use `tenure export`, or raise warehouse.memory_limit"})
			}
		}
	}
}

func residentBytes() uint64 {
	self, err := procfs.Self()
	if err != nil {
		return 0
	}
	stat, _ := self.Stat() // zero on failure
	return uint64(max(stat.ResidentMemory(), 0))
}
