// Package catalog keeps a copy of what App Store Connect knows of each app: groups, subscriptions and offers.
package catalog

import (
	"context"
	"fmt"
	"slices"

	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// A Catalog is one app's, at one time.
type Catalog struct {
	App event.CatalogApp
	// Products has one without an ID for each empty group.
	Products []event.Product
}

// Read returns the catalog as last synced, or nil if it never was.
func Read(ctx context.Context, s *stream.Stream, appID int64) (latest *Catalog, err error) {
	var syncedAt event.Millis
	partial := map[event.Millis][]event.Product{}
	_, err = stream.Replay(ctx, s, event.CatalogSubject(appID), func(entry event.CatalogEntry) error {
		partial[entry.SyncedAt] = append(partial[entry.SyncedAt], entry.Product)
		if products := partial[entry.SyncedAt]; int64(len(products)) == entry.Entries && entry.SyncedAt >= syncedAt {
			delete(partial, entry.SyncedAt)
			latest, syncedAt = &Catalog{App: entry.App, Products: products}, entry.SyncedAt
		}
		return nil
	})
	return latest, err
}

// ProductIDs lists the subscriptions' product ids.
func (c *Catalog) ProductIDs() (ids []string) {
	for _, p := range c.Products {
		if p.ID != "" {
			ids = append(ids, p.ID)
		}
	}
	return ids
}

// Product finds a subscription by its product id or its Apple ID.
func (c *Catalog) Product(id string) (event.Product, error) {
	if i := slices.IndexFunc(c.Products, func(p event.Product) bool { return id != "" && (p.ID == id || p.AppleID == id) }); i >= 0 {
		return c.Products[i], nil
	}
	return event.Product{}, fmt.Errorf("%s has no subscription %q; %s", c.App.BundleID, id, suggest.Cure(id, c.ProductIDs()))
}
