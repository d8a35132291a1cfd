package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	day = event.Millis(24 * time.Hour / time.Millisecond)
	// History is read a window at a time, so that progress can be shown and an expired page token loses little.
	historyWindow = 7 * day
	// historyBatch notifications are stored together, and a checkpoint follows each batch.
	historyBatch = 500
	// firstSweep covers Apple's 157 hours of retries. Later sweeps overlap, in case history trails what Apple has sent.
	firstSweep   = 7 * day
	sweepOverlap = day / 12
)

// Backfill reads notification history from a time, or with the zero time as far back as Apple keeps it, up to now.
// It goes on from where an unfinished backfill of at least that reach stopped.
func (r *Repairer) Backfill(ctx context.Context, from time.Time) error {
	start := max(apple.At(from), apple.At(r.Client.HistoryStart()))
	if from.After(time.Now()) {
		return fmt.Errorf("--from %s is in the future; give an earlier day", from.Format(time.DateOnly))
	}
	at, err := r.lastCheckpoint(ctx, event.BackfillJob)
	if err != nil {
		return err
	}
	if r.Resumed = at.Job != "" && !at.Done && at.From <= start; !r.Resumed {
		at = event.Checkpoint{Job: event.BackfillJob, From: start, Reached: start}
	}
	return r.finish(r.walk(ctx, at))
}

// Sweep reads the history since the last sweep, however long ago that was.
func (r *Repairer) Sweep(ctx context.Context) error {
	at, err := r.lastCheckpoint(ctx, event.SweepJob)
	if err != nil {
		return err
	}
	if at.Job == "" || at.Done {
		start := apple.At(time.Now()) - firstSweep
		if at.Done {
			start = at.Reached - sweepOverlap
		}
		at = event.Checkpoint{Job: event.SweepJob, From: start, Reached: start}
	}
	return r.finish(r.walk(ctx, at))
}

func (r *Repairer) walk(ctx context.Context, at event.Checkpoint) error {
	end := apple.At(time.Now())
	for !at.Done {
		if oldest := apple.At(r.Client.HistoryStart()); at.Reached < oldest-day/12 {
			at.Reached, at.Token = oldest, nil
		}
		if at.Token == nil {
			at.WindowEnd = min(at.Reached+historyWindow, end)
		}
		if err := r.readWindow(ctx, &at); err != nil {
			return err
		}
		at.Reached, at.Token, at.Done = at.WindowEnd, nil, at.WindowEnd >= end
		if err := r.checkpoint(ctx, at); err != nil {
			return err
		}
		r.progress("Days of notification history", int((at.Reached-at.From+day-1)/day), int((end-at.From+day-1)/day))
	}
	return nil
}

// readWindow stores the pages that it has read even when the next one fails.
func (r *Repairer) readWindow(ctx context.Context, at *event.Checkpoint) error {
	// The millisecond on which two windows meet is asked for twice, as Apple does not say which end is open.
	query := storekit.HistoryQuery{Start: at.Reached - 1, End: at.WindowEnd}
	plain, _ := r.Key.Unseal(at.Token) // without a token, the window starts from its first page
	token, restarted := string(plain), false
	var items []storekit.HistoryItem
	for {
		page, err := r.Client.NotificationHistory(ctx, query, token)
		if storekit.IsStaleToken(err) && !restarted {
			token, restarted = "", true
			continue
		}
		if err == nil {
			items, token = append(items, page.Items...), page.Next
		}
		last := err == nil && token == ""
		if !last && err == nil && len(items) < historyBatch {
			continue
		}
		if storeErr := r.storeHistory(context.WithoutCancel(ctx), items); storeErr != nil || last {
			return cmp.Or(storeErr, err)
		}
		items, at.Token = nil, r.Key.Seal([]byte(token))
		if err := errors.Join(err, r.checkpoint(ctx, *at)); err != nil {
			return err
		}
	}
}
