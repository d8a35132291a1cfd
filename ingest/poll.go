package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tenure/tenure/ingest/internal/datafile"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

const (
	pollWorkers = 8
	pollBatch   = 100 // ids between checkpoints
	// transactionsPerPoll keeps an event well within one message.
	transactionsPerPoll = 60
)

// ReadIDs reads a file of transaction ids: one to a line, or a table with a column of them. Repeats are dropped.
func ReadIDs(path string) ([]string, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return datafile.ReadIDs(file, path)
}

// BackfillIDs stores the whole history and present status of the customer behind each transaction id.
// It goes on from where an unfinished run of the same list stopped.
func (r *Repairer) BackfillIDs(ctx context.Context, ids []string) error {
	at, err := r.lastCheckpoint(ctx, event.IDsJob)
	if err != nil {
		return err
	}
	// Without the prefix, a list of one id would name its subscriber.
	if list := r.Key.Hash("ids\n" + strings.Join(ids, "\n")); at.Done || at.List != list {
		at = event.Checkpoint{Job: event.IDsJob, List: list}
	}
	r.Resumed = r.Resumed || at.Count > 0
	for batch := range slices.Chunk(ids[min(int(at.Count), len(ids)):], pollBatch) {
		done, err := r.ask(ctx, batch, r.askCustomer)
		at.Count += int64(done)
		at.Done = int(at.Count) == len(ids)
		if err := errors.Join(err, r.checkpoint(ctx, at)); err != nil {
			return r.finish(err)
		}
		r.progress("Transaction ids", int(at.Count), len(ids))
	}
	return r.finish(nil)
}

// Poll settles outcomes. For each sealed original transaction id it stores what BackfillIDs would, and the subscriber's
// own notifications, which alone say since when renewal has been off.
func (r *Repairer) Poll(ctx context.Context, subscribers []event.Sealed) error {
	ids := make([]string, len(subscribers))
	for i, sealed := range subscribers {
		id, err := r.Key.Unseal(sealed)
		if err != nil {
			return err
		}
		ids[i] = string(id)
	}
	for batch := range slices.Chunk(ids, pollBatch) {
		if _, err := r.ask(ctx, batch, r.askCustomerAndNotifications); err != nil {
			return r.finish(err)
		}
		r.progress("Subscribers polled", r.Asked, len(ids))
	}
	return r.finish(nil)
}

// LookUp stores what BackfillIDs would for one id, and returns the subscribers that its customer is. If Apple does not
// know the id, NotFound rises.
func (r *Repairer) LookUp(ctx context.Context, id string) (subscribers []event.Hash, err error) {
	a, err := r.askCustomer(ctx, id)
	if err != nil {
		return nil, err
	}
	polls := r.verify(a)
	for _, poll := range polls {
		for _, t := range poll.Transactions {
			subscribers = append(subscribers, t.Subscriber)
		}
	}
	slices.Sort(subscribers)
	return slices.Compact(subscribers), r.finish(stream.PublishAll(ctx, r.Stream, event.PollSubject, polls))
}

// An answer is what Apple gave for one id, not yet verified.
type answer struct {
	id            string
	unknown       bool
	transactions  []string
	statuses      []apple.SignedSubscription
	notifications []storekit.HistoryItem
}

// ask stores the answers up to the first id that failed, and returns how many those are.
func (r *Repairer) ask(ctx context.Context, ids []string, askOne func(context.Context, string) (*answer, error)) (int, error) {
	answers := make([]*answer, len(ids))
	group, failed := errgroup.WithContext(ctx) // after a failure, those under way still finish
	group.SetLimit(pollWorkers)
	for i, id := range ids {
		group.Go(func() error {
			if failed.Err() != nil {
				return ctx.Err()
			}
			got, err := askOne(ctx, id)
			if err == nil {
				answers[i] = got
			}
			return err
		})
	}
	failure := group.Wait()
	if gap := slices.Index(answers, nil); gap >= 0 {
		answers = answers[:gap]
	}
	var polls []event.Poll
	var notifications []storekit.HistoryItem
	for _, a := range answers {
		polls, notifications = append(polls, r.verify(a)...), append(notifications, a.notifications...)
	}
	storing := context.WithoutCancel(ctx)
	for batch := range slices.Chunk(notifications, historyBatch) {
		if err := r.storeHistory(storing, batch); err != nil {
			return 0, err
		}
	}
	if err := stream.PublishAll(storing, r.Stream, event.PollSubject, polls); err != nil {
		return 0, err
	}
	r.Asked += len(answers)
	return len(answers), failure
}

func (r *Repairer) askCustomer(ctx context.Context, id string) (a *answer, err error) {
	a = &answer{id: id}
	if a.transactions, err = r.Client.TransactionHistory(ctx, id); err == nil {
		a.statuses, err = r.Client.Statuses(ctx, id)
	}
	if storekit.IsUnknownID(err) {
		a.unknown, err = len(a.transactions) == 0, nil
	}
	return a, err
}

func (r *Repairer) askCustomerAndNotifications(ctx context.Context, id string) (*answer, error) {
	a, err := r.askCustomer(ctx, id)
	if err != nil || a.unknown {
		return a, err
	}
	query := storekit.HistoryQuery{Start: apple.At(r.Client.HistoryStart()), End: apple.At(time.Now()), TransactionID: id}
	for token := ""; ; {
		page, err := r.Client.NotificationHistory(ctx, query, token)
		if storekit.IsNoNotificationURL(err) || storekit.IsUnknownID(err) {
			return a, nil
		}
		if a.notifications, token = append(a.notifications, page.Items...), page.Next; err != nil || token == "" {
			return a, err
		}
	}
}

// verify returns at least one event, so that an id without an answer is not asked about again at once.
func (r *Repairer) verify(a *answer) []event.Poll {
	signed := a.statuses
	for _, token := range a.transactions {
		signed = append(signed, apple.SignedSubscription{SignedTransactionInfo: token})
	}
	var verified []apple.Subscription
	for _, one := range signed {
		// Renewal info names no app, so it is taken only beside a transaction that does.
		if s, err := r.Verifier.Subscription(one, r.Client.App, r.Client.Environment); err != nil {
			r.refuse(fmt.Errorf("in a customer's history: %w", err))
		} else if s.Transaction != nil {
			verified = append(verified, s)
		}
	}
	r.Transactions += len(a.transactions)
	if a.unknown {
		r.NotFound++
	}
	blank := event.Poll{Scope: r.Scope(), Subscriber: r.Key.Hash(a.id), AskedAt: apple.At(time.Now())}
	var polls []event.Poll
	for some := range slices.Chunk(verified, transactionsPerPoll) {
		poll := blank
		poll.Facts, poll.SignedAt = polledFacts(r.Key, some)
		poll.SignedAt = cmp.Or(poll.SignedAt, poll.AskedAt)
		polls = append(polls, poll)
	}
	if polls == nil {
		return []event.Poll{blank}
	}
	return polls
}
