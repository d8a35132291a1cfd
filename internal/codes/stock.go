package codes

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/offers"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	// Stock is low at a tenth of what the offer's working batches held.
	lowShare   = 10
	nearExpiry = 14 * 24 * time.Hour
)

// A Level is the stock of one offer.
type Level struct {
	OfferID, Offer, ProductID string
	Made, Claimed, Exported   int64
	// Unusable codes were never handed out, and have expired or been deactivated.
	Unusable, Available int64
	// NextExpiry is when the first of the available codes expire.
	NextExpiry event.Date
	Warnings   []string
}

// Levels returns the stock of each offer that has had any.
func (l *Ledger) Levels(ctx context.Context, at time.Time) (levels []Level, err error) {
	err = l.transact(ctx, at, func() (*event.CodeEntry, error) {
		for _, b := range l.batches {
			if !slices.ContainsFunc(levels, func(level Level) bool { return level.OfferID == b.OfferID }) {
				levels = append(levels, l.level(b, at))
			}
		}
		return nil, nil
	})
	return levels, err
}

func (l *Ledger) level(of *batch, at time.Time) Level {
	level := Level{OfferID: of.OfferID, Offer: of.Offer, ProductID: of.ProductID}
	var working, expiring int64
	for _, b := range l.batches {
		if b.OfferID != of.OfferID {
			continue
		}
		level.Made, level.Claimed, level.Exported = level.Made+b.Count, level.Claimed+b.claimed, level.Exported+b.used-b.claimed
		left := b.Count - b.used
		if !b.works(at) {
			level.Unusable += left
			continue
		}
		if working, level.Available = working+b.Count, level.Available+left; left > 0 && level.NextExpiry == "" {
			level.NextExpiry = b.ExpiresOn
		}
		if b.expiresAt().Sub(at) < nearExpiry {
			expiring += left
		}
	}
	// A batch that went to print whole has not run low.
	if working > 0 && level.Available*lowShare <= working && level.Available+level.Claimed > 0 {
		level.Warnings = append(level.Warnings, fmt.Sprintf("stock of %q is low: %d codes are left; add more with `tenure codes batches create`", level.Offer, level.Available))
	}
	if expiring > 0 {
		level.Warnings = append(level.Warnings, fmt.Sprintf("%d codes of %q expire within two weeks, from %s", expiring, level.Offer, level.NextExpiry))
	}
	return level
}

// CheckedLevels is Levels after asking Apple which of the codes that are left are still active.
func (d *Desk) CheckedLevels(ctx context.Context) ([]Level, error) {
	levels, err := d.Levels(ctx, time.Now())
	for i := 0; i < len(levels) && err == nil; i++ {
		if levels[i].Available > 0 {
			err = d.Recheck(ctx, levels[i].OfferID)
		}
	}
	if err != nil {
		return nil, err
	}
	return d.Levels(ctx, time.Now())
}

// StockFrom waits until Apple has made a batch's codes, and stocks them.
func (l *Ledger) StockFrom(ctx context.Context, m *offers.Manager, issued offers.Issued, progress func(done, total int)) (added bool, err error) {
	values, err := m.AwaitCodes(ctx, issued, progress)
	if err != nil {
		return false, err
	}
	return l.Stock(ctx, m.Now(), event.Batch{ID: issued.ID, OfferID: issued.Offer.AppleID, Offer: issued.Offer.Name, ProductID: issued.Offer.Product.ID, ExpiresOn: issued.Expires}, values)
}
