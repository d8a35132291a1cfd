package instance

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/profile"
	"github.com/tenure/tenure/queries"
)

var (
	hashPattern          = regexp.MustCompile(`^[0-9a-f]{32}$`)
	transactionIDPattern = regexp.MustCompile(`^\d{1,30}$`)
)

// FindSubscriber takes any of a subscriber's transaction ids, or the subscriber's hash. An id that has not been seen is
// taken to be an original one, and has no rows.
func (i *Instance) FindSubscriber(ctx context.Context, id string) (subscriber event.Hash, rows string, err error) {
	if subscriber = strings.ToLower(strings.TrimSpace(id)); transactionIDPattern.MatchString(subscriber) {
		subscriber = i.Key.Hash(subscriber)
	} else if !hashPattern.MatchString(subscriber) {
		return "", "", fmt.Errorf("%.40q is neither a transaction id nor a subscriber; give the id's digits, or the 32 characters that `tenure hash` prints", id)
	}
	return queries.Traces(ctx, i, subscriber)
}

// Forget erases a subscriber from the stream, the profiles and this folder's warehouse. Other warehouses follow the stream.
func (i *Instance) Forget(ctx context.Context, subscriber event.Hash, progress func(done, total uint64)) (messages int, err error) {
	if messages, err = i.Stream.Forget(ctx, subscriber, progress); err != nil {
		return messages, fmt.Errorf("%w; run the command again to finish", err)
	}
	if err := profile.Erase(ctx, i.Stream, subscriber); err != nil {
		return messages, fmt.Errorf("%w; run the command again to finish", err)
	}
	return messages, i.CatchUp(ctx)
}
