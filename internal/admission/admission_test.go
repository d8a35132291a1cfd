package admission

import (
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
