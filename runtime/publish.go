package runtime

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/runtime/internal/rules"
)

// maxSnapshotBytes keeps a snapshot within one NATS message.
const maxSnapshotBytes = 900 << 10

var errBusy = errors.New("another publish or rollback is under way, so nothing was changed; run the command again when it has finished")

// exclusively keeps the steps of two publishes, or of a publish and a rollback, from interleaving at Apple.
func (p *Plane) exclusively(ctx context.Context, work func(context.Context) error) error {
	err := p.Stream.WithLease(ctx, fmt.Sprintf("publish.%d.%s", p.App.ID, p.Environment), work)
	if errors.Is(err, stream.ErrLeased) {
		return errBusy
	}
	return err
}

// PlanDefaults returns the changes that Publish would make to the defaults at Apple. Offline there are none.
func (d *Draft) PlanDefaults(ctx context.Context) (_ []DefaultChange, err error) {
	if d.plane.Offline || d.planned {
		return d.defaults, nil
	}
	// While another publish sets defaults, what is read of them would be out of date at once.
	err = d.plane.exclusively(ctx, func(ctx context.Context) (err error) {
		d.defaults, err = d.plane.defaultChanges(ctx, d.history, d.compiled.Snapshot)
		return err
	})
	d.planned = err == nil
	return d.defaults, err
}

// Publish puts the draft in force, and then sets the defaults at Apple. It fails if the draft has errors, or another
// snapshot was published since it was made. If it returns a number with an error, only the defaults are unfinished.
func (d *Draft) Publish(ctx context.Context, note string) (number int64, err error) {
	if err := d.Err(); err != nil {
		return 0, err
	}
	if _, err := d.PlanDefaults(ctx); err != nil {
		return 0, err
	}
	snapshot := d.compiled.Snapshot
	snapshot.Number, snapshot.Note = inForce(d.history).Number+1, note
	err = d.plane.exclusively(ctx, func(ctx context.Context) error {
		if err := d.plane.store(ctx, snapshot, d.follows); err != nil {
			return err
		}
		number = snapshot.Number
		return d.plane.setDefaults(ctx, d.defaults)
	})
	return number, err
}

func (p *Plane) store(ctx context.Context, snapshot event.Snapshot, follows uint64) error {
	snapshot.PublishedAt = apple.At(time.Now())
	body, err := json.Marshal(snapshot)
	if err != nil {
		return err
	}
	if len(body) > maxSnapshotBytes {
		return fmt.Errorf("the snapshot is %d KiB, over the limit of %d; remove messages that no rule uses, or shorten the note", len(body)>>10, maxSnapshotBytes>>10)
	}
	err = p.Stream.PublishAfter(ctx, snapshot.SnapshotSubject(), body, follows)
	if errors.Is(err, stream.ErrConflict) {
		return errors.New("another snapshot was published meanwhile, so this one was not; run the command again to see the change from that one")
	}
	return err
}

// A Rollback is an earlier snapshot, ready to be put in force again under a new number.
type Rollback struct {
	To      int64
	Changes []string

	plane    *Plane
	snapshot event.Snapshot
	follows  uint64
}

// Rollback prepares a return to a snapshot, or with 0 to the one before that in force. After a rollback, that is the
// one before the snapshot restored, so that rolling back twice goes further back rather than to and fro.
func (p *Plane) Rollback(ctx context.Context, to int64) (*Rollback, error) {
	history, last, err := published(ctx, p.Stream, p.scope())
	if err != nil {
		return nil, err
	}
	current := inForce(history)
	if to == 0 {
		if to = current.Number - 1; current.Restores != 0 {
			to = current.Restores - 1
		}
	}
	index := slices.IndexFunc(history, func(s event.Snapshot) bool { return s.Number == to })
	if index < 0 {
		return nil, fmt.Errorf("there is no such earlier snapshot in %s; see `tenure retention history`, or publish `rules: []` to answer nothing", p.Environment.Lower())
	}
	r := &Rollback{To: to, Changes: rules.Diff(current, history[index]), plane: p, snapshot: history[index], follows: last}
	r.snapshot.Number, r.snapshot.Restores = current.Number+1, to
	return r, nil
}

// Apply changes the runtime's answers, and waits for neither Apple nor a publish under way. Call SyncDefaults next.
func (r *Rollback) Apply(ctx context.Context, note string) (number int64, err error) {
	r.snapshot.Note = note
	return r.snapshot.Number, r.plane.store(ctx, r.snapshot, r.follows)
}
