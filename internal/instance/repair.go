package instance

import (
	"context"
	"time"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/queries"
)

// pollsPerRun takes about four minutes at the client's pace, and leaves the rest to the next run.
const pollsPerRun = 10_000

// Repairer joins a source to the warehouse, which the source itself must not know. It needs the app's purchase key.
func (i *Instance) Repairer(ctx context.Context, app config.App, env apple.Environment) (r *ingest.Repairer, err error) {
	r = &ingest.Repairer{Stream: i.Stream, Key: i.Key}
	r.Stored = func(ctx context.Context, ids []string, from, to time.Time) ([]string, error) {
		return queries.StoredNotifications(ctx, i, r.Scope(), ids, from, to)
	}
	if r.Client, err = storekit.New(i.Config, app, env); err != nil {
		return nil, err
	}
	if r.Verifier = apple.NewVerifier(i.Config.Apple.Roots); i.Config.Apple.RevocationChecks {
		if err := ingest.LoadRevocations(ctx, r.Verifier, i.Stream); err != nil {
			return nil, err
		}
	}
	r.Forwarder, err = ingest.NewForwarder(ctx, i.Config, i.Stream, i.Key)
	return r, err
}

// PollDue asks Apple about the subscribers whose outcome is due and unconfirmed.
func (i *Instance) PollDue(ctx context.Context, r *ingest.Repairer) error {
	due, err := queries.PollsDue(ctx, i, r.Scope(), pollsPerRun)
	if err != nil {
		return err
	}
	return r.Poll(ctx, due)
}

// HasNotification reports whether the notification in a signed payload is stored.
func (i *Instance) HasNotification(ctx context.Context, app config.App, signedPayload string) (bool, error) {
	n, err := apple.NewVerifier(i.Config.Apple.Roots).Notification(signedPayload, []apple.App{app.Identity()})
	if err != nil {
		return false, err
	}
	at := n.SignedDate.Time()
	stored, err := queries.StoredNotifications(ctx, i, event.Scope{AppID: app.ID, Environment: n.Environment}, []string{n.UUID}, at, at)
	return len(stored) > 0, err
}
