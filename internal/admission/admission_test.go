package admission

import (
	"runtime"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/testkit"
)

func TestWorkIsShedOnlyWhileEveryWorkerIsBusy(t *testing.T) {
	g := NewGate(1, time.Millisecond)
	var nest func(depth int) error
	nest = func(depth int) error {
		if depth == 0 {
			return nil
		}
		return g.Work(func() error { return nest(depth - 1) })
	}
	testkit.Equal(t, "one too many", nest(cap(g.workers)+1), ErrOverloaded)
	testkit.NoError(t, nest(cap(g.workers)))
}

func TestSpareThreadsDoNotWidenAGate(t *testing.T) {
	t.Cleanup(runtime.SetDefaultGOMAXPROCS)
	threads, workers := runtime.GOMAXPROCS(0), cap(NewGate(1, 0).workers)
	t.Setenv("GOMAXPROCS", "1")
	AddSpareThreads()
	testkit.Equal(t, "threads, when the operator has chosen", runtime.GOMAXPROCS(0), threads)
	t.Setenv("GOMAXPROCS", "")
	AddSpareThreads()
	testkit.Equal(t, "threads", runtime.GOMAXPROCS(0), threads+2)
	testkit.Equal(t, "workers", cap(NewGate(1, 0).workers), workers)
}
