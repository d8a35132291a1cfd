// Package offers creates and changes win-back offers and offer codes in App Store Connect. Little of that can be
// undone, so everything is first a Plan: checked, with all problems reported at once, and fit to be shown.
package offers

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/pipeline/stream"
)

// lookPatience is how long something that Apple did not confirm gets to appear, before it is sent again.
const lookPatience = 5 * time.Second

// A Manager works on one app's offers. They are the same in both environments, except for batches of codes.
type Manager struct {
	*connect.Client
	App config.App
	// Now decides which dates are in the future.
	Now func() time.Time

	config *config.Config
	stream *stream.Stream
}

// New needs the connect section.
func New(cfg *config.Config, s *stream.Stream, app config.App) (*Manager, error) {
	client, err := catalog.Client(cfg)
	return &Manager{Client: client, App: app, Now: time.Now, config: cfg, stream: s}, err
}

// Catalog reads it from Apple, and stores it for the reports.
func (m *Manager) Catalog(ctx context.Context) (*catalog.Catalog, error) {
	return catalog.Sync(ctx, m.config, m.stream, m.App)
}

// SubscriptionIDs returns the Apple ID of one product, or with "" those of all.
func (m *Manager) SubscriptionIDs(ctx context.Context, productID string) (ids []string, err error) {
	known, err := m.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	if productID != "" {
		p, err := known.Product(productID)
		return []string{p.AppleID}, err
	}
	for _, p := range known.Products {
		if p.AppleID != "" {
			ids = append(ids, p.AppleID)
		}
	}
	return ids, nil
}

// today is the UTC day, which is never behind Apple's: it does not say which time zone its "tomorrow" is in.
func (m *Manager) today() time.Time { return m.Now().UTC().Truncate(24 * time.Hour) }

// A Plan is a change that has passed every check that can be made without sending it.
type Plan struct {
	// Summary describes it for a person, a line at a time.
	Summary  []string
	Warnings []string
	Request  connect.Request

	client *connect.Client
	// find returns the id of what a creation made, or "" if that is not at Apple.
	find func(context.Context) (string, error)
}

// Send carries the plan out, and returns the id of what it made or changed. If Apple does not confirm a creation, Send
// looks for it before it sends again, and sends twice at most.
func (p *Plan) Send(ctx context.Context) (id string, err error) {
	for attempt := range 2 {
		id, err = p.client.Do(ctx, p.Request)
		// The second may collide with a first that was only slow.
		if late := attempt == 1 && connect.HasStatus(err, http.StatusConflict); !late && !errors.Is(err, connect.ErrUncertain) {
			return id, err
		}
		looked := apple.Await(ctx, lookPatience, func() (found bool, err error) {
			id, err = p.find(ctx)
			return id != "", err
		})
		if looked == nil {
			return id, nil
		}
		if !errors.Is(looked, apple.ErrGaveUp) {
			err = errors.Join(err, looked)
			break
		}
	}
	return "", fmt.Errorf("%w\nit may still have been made, so list what is at Apple before you try again", err)
}

// firstID returns the id of the first resource that matches, or "".
func firstID[A any](all []connect.Resource[A], matches func(connect.Resource[A]) bool) string {
	for _, r := range all {
		if matches(r) {
			return r.ID
		}
	}
	return ""
}
