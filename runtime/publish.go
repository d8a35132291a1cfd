package runtime

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/runtime/internal/rules"
)

// maxSnapshotBytes keeps a snapshot within one NATS message.
const maxSnapshotBytes = 900 << 10

// A Draft is a compiled retention file that is not published yet.
type Draft struct {
	// Changes says how it differs from the snapshot in force.
	Changes  []string
	Warnings []string

	stream   *stream.Stream
	snapshot event.Snapshot
	follows  uint64 // the sequence of the snapshot that it was compared with
}

// NewDraft compiles the app's retention file and checks it against what has been published.
func NewDraft(ctx context.Context, s *stream.Stream, app config.App, env apple.Environment) (*Draft, error) {
	scope := event.Scope{AppID: app.ID, Environment: env}
	history, last, err := published(ctx, s, scope)
	if err != nil {
		return nil, err
	}
	draft, err := compile(app, history)
	if err != nil {
		return nil, err
	}
	current := inForce(history)
	draft.stream, draft.follows = s, last
	draft.snapshot.Scope, draft.snapshot.Number = scope, current.Number+1
	draft.Changes = rules.Diff(current, draft.snapshot)
	return draft, nil
}

func compile(app config.App, history []event.Snapshot) (*Draft, error) {
	if app.RetentionFile == "" {
		return nil, fmt.Errorf("app %d has no retention_file; name one in the configuration", app.ID)
	}
	snapshot, warnings, err := rules.Compile(app.RetentionFile, rules.Context{CanSignOffers: app.PurchaseKey != nil, Published: history})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s does not exist; write it, or correct retention_file in the configuration", app.RetentionFile)
	}
	if err != nil {
		return nil, err
	}
	draft := &Draft{snapshot: snapshot}
	for _, warning := range warnings {
		draft.Warnings = append(draft.Warnings, warning.String())
	}
	return draft, nil
}

// Publish puts the draft in force and returns its number. It fails if another was published since NewDraft.
func (d *Draft) Publish(ctx context.Context, note string) (int64, error) {
	d.snapshot.PublishedAt, d.snapshot.Note = apple.At(time.Now()), note
	body, err := json.Marshal(d.snapshot)
	if err != nil {
		return 0, err
	}
	if len(body) > maxSnapshotBytes {
		return 0, fmt.Errorf("the snapshot is %d KiB, over the limit of %d; remove messages that no rule uses", len(body)>>10, maxSnapshotBytes>>10)
	}
	err = d.stream.PublishAfter(ctx, d.snapshot.SnapshotSubject(), body, d.follows)
	if errors.Is(err, stream.ErrConflict) {
		return 0, errors.New("another snapshot was published meanwhile, so this one was not; run the command again to see the change from that one")
	}
	return d.snapshot.Number, err
}

// published returns the scope's readable snapshots, oldest first, and the sequence of its last message.
func published(ctx context.Context, s *stream.Stream, scope event.Scope) (history []event.Snapshot, last uint64, err error) {
	last, err = stream.Replay(ctx, s, scope.SnapshotSubject(), func(snapshot event.Snapshot) error {
		if snapshot.Number > 0 {
			history = append(history, snapshot)
		}
		return nil
	})
	return history, last, err
}

func inForce(history []event.Snapshot) event.Snapshot {
	if len(history) == 0 {
		return event.Snapshot{}
	}
	return history[len(history)-1]
}
