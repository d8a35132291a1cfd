package apple

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// ErrGaveUp means that Await ran out of patience.
var ErrGaveUp = errors.New("gave up waiting for Apple")

// Await polls for something that Apple does in the background: often at first, and then every 15 seconds, which stays
// within the lowest of its rate limits.
func Await(ctx context.Context, patience time.Duration, done func() (bool, error)) error {
	deadline := time.Now().Add(patience)
	for wait := 250 * time.Millisecond; ; wait = min(wait*3/2, 15*time.Second) {
		if finished, err := done(); finished || err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%w after %s", ErrGaveUp, patience.Round(time.Second))
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(wait):
		}
	}
}
