package ingest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// A Repairer asks Apple for what one app's notifications in one environment have not brought. It runs one job at a time.
type Repairer struct {
	Client    *storekit.Client
	Verifier  *apple.Verifier
	Stream    *stream.Stream
	Key       *secret.Key
	Forwarder *Forwarder
	// Stored returns those of the ids that are already stored, so that reading history again does not grow the stream.
	// The notifications were signed between from and to.
	Stored func(ctx context.Context, ids []string, from, to time.Time) ([]string, error)
	// Progress may be nil.
	Progress func(step string, done, total int)

	// Repaired counts what its jobs have done so far, also after an error.
	Repaired
}

// Repaired counts the work of a Repairer.
type Repaired struct {
	Read, New       int // notifications
	Asked, NotFound int // ids
	Transactions    int
	// Refused counts payloads that did not verify, and FirstRefusal says why the first did not.
	Refused      int
	FirstRefusal error
	Resumed      bool
}

// Scope is the app and environment that it repairs.
func (r *Repairer) Scope() event.Scope {
	return event.Scope{AppID: r.Client.App.ID, Environment: r.Client.Environment}
}

func (r *Repairer) progress(step string, done, total int) {
	if r.Progress != nil {
		r.Progress(step, done, total)
	}
}

// refuse notes a payload that did not verify. One bad payload must not keep the rest out.
func (r *Repairer) refuse(err error) {
	if r.Refused++; r.FirstRefusal == nil {
		r.FirstRefusal = err
	}
}

// finish turns refusals into a failure once everything else is stored.
func (r *Repairer) finish(err error) error {
	if r.Refused > 0 {
		return errors.Join(err, fmt.Errorf("%d of Apple's payloads did not verify and were left out; the first: %w", r.Refused, r.FirstRefusal))
	}
	return err
}

func (r *Repairer) lastCheckpoint(ctx context.Context, job string) (last event.Checkpoint, err error) {
	err = stream.ReadLast(ctx, r.Stream, r.Scope().CheckpointSubject(job), &last)
	return last, err
}

// checkpoint is also written when ctx has ended: that is when it matters most.
func (r *Repairer) checkpoint(ctx context.Context, c event.Checkpoint) error {
	c.Scope, c.At = r.Scope(), apple.At(time.Now())
	return stream.Publish(context.WithoutCancel(ctx), r.Stream, c.CheckpointSubject(c.Job), c)
}

// storeHistory stores the notifications that are new. It forwards only those that Apple never delivered: the others
// reached this server, or the team's own before it.
func (r *Repairer) storeHistory(ctx context.Context, items []storekit.HistoryItem) error {
	byID := map[string]int{}
	var ids []string
	var from, to time.Time
	events := make([]event.Notification, len(items))
	for i, item := range items {
		n, err := r.Verifier.Notification(item.SignedPayload, []apple.App{r.Client.App})
		if err == nil && n.Environment != r.Client.Environment {
			err = apple.Refuse(apple.WrongEnvironment, "the history of %s holds a notification from %s", r.Client.Environment, n.Environment)
		}
		if err != nil {
			r.refuse(err)
			continue
		}
		at := n.SignedDate.Time()
		if len(ids) == 0 || at.Before(from) {
			from = at
		}
		if at.After(to) {
			to = at
		}
		events[i], byID[n.UUID], ids = notificationEvent(r.Key, n), i, append(ids, n.UUID)
	}
	if len(ids) == 0 {
		return nil
	}
	stored, err := r.Stored(ctx, ids, from, to)
	if err != nil {
		return err
	}
	for _, id := range stored {
		delete(byID, id)
	}
	var fresh []event.Notification
	for _, id := range ids {
		i, isNew := byID[id]
		if delete(byID, id); !isNew {
			continue
		}
		// Queued first: once the notification is stored, no later run would take it for new.
		if fresh = append(fresh, events[i]); !items[i].Delivered() {
			if err := r.Forwarder.add(ctx, events[i], []byte(`{"signedPayload":"`+items[i].SignedPayload+`"}`)); err != nil {
				return err
			}
		}
	}
	r.Read, r.New = r.Read+len(ids), r.New+len(fresh)
	return stream.PublishAll(ctx, r.Stream, event.NotificationSubject, fresh)
}
