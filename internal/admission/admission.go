// Package admission turns requests away when there are more than the server can answer in time.
package admission

import (
	"errors"
	"net/http"
	"os"
	"runtime"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// budgetBytes bounds the bodies that one gate has let in. Each counts as at least leastBytes.
	budgetBytes = 64 << 20
	leastBytes  = 16 << 10
)

// processors is how many the machine or its container gives, read before AddSpareThreads.
var processors = runtime.GOMAXPROCS(0)

// spareThreads is enough for an import and the loader. More were not seen to answer sooner.
const spareThreads = 2

// AddSpareThreads lets more goroutines run at once than there are processors, unless GOMAXPROCS is set. Go makes a
// request wait its turn behind long work; the system's scheduler runs a thread that has just woken first.
func AddSpareThreads() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(processors + spareThreads)
	}
}

// ErrOverloaded is answered with 503.
var ErrOverloaded = errors.New("too many requests are waiting")

// A Gate bounds one route's use of memory and of the processors.
type Gate struct {
	maxBody  int64
	patience time.Duration
	memory   *semaphore.Weighted
	workers  chan struct{}
}

// NewGate lets a request wait up to patience for a processor. It leaves one free, if there are several, so that a burst
// on one route does not hold up the other, and so that the queue forms here, where it can be seen and cut.
func NewGate(maxBody int64, patience time.Duration) *Gate {
	return &Gate{maxBody: maxBody, patience: patience, memory: semaphore.NewWeighted(budgetBytes), workers: make(chan struct{}, max(processors-1, 1))}
}

// Admit runs serve if there is room for the request's body.
func (g *Gate) Admit(r *http.Request, serve func() error) error {
	size := max(r.ContentLength, leastBytes)
	if r.ContentLength < 0 || r.ContentLength > g.maxBody {
		size = g.maxBody
	}
	if !g.memory.TryAcquire(size) {
		return ErrOverloaded
	}
	defer g.memory.Release(size)
	return serve()
}

// Busy reports whether any request has a processor.
func (g *Gate) Busy() bool { return len(g.workers) > 0 }

// Work runs work, which must not wait for anything, when a processor is free.
func (g *Gate) Work(work func() error) error {
	select {
	case g.workers <- struct{}{}:
	default:
		patience := time.NewTimer(g.patience)
		defer patience.Stop()
		select {
		case g.workers <- struct{}{}:
		case <-patience.C:
			return ErrOverloaded
		}
	}
	defer func() { <-g.workers }()
	return work()
}
