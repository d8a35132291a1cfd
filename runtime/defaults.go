package runtime

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	concurrentCalls = 4
	leasePatience   = 2 * time.Minute
)

// A Default is what Apple shows for a product and locale when Tenure does not answer.
type Default struct {
	ProductID, Locale string
	// Message and Wanted are the name and id in the snapshot, and empty if it has no default here.
	Message, Wanted string
	AtApple         string // empty for none
}

// A DefaultChange is a Default where Apple differs.
type DefaultChange Default

func (c DefaultChange) String() string {
	if c.Wanted == "" {
		return fmt.Sprintf("- default at Apple for %s in %s", c.ProductID, c.Locale)
	}
	return fmt.Sprintf("+ default at Apple for %s in %s: %s (now %s)", c.ProductID, c.Locale, c.Message, cmp.Or(c.AtApple, "none"))
}

type place struct{ productID, locale string }

func defaultsOf(s event.Snapshot) map[place]event.Message {
	defaults := map[place]event.Message{}
	for _, d := range s.Defaults {
		for _, m := range s.Messages {
			if m.Name == d.Message {
				defaults[place{d.ProductID, m.Locale}] = m
			}
		}
	}
	return defaults
}

// readDefaults asks about each place that any snapshot has named, since Apple cannot list its defaults. It leaves out
// those that the wanted snapshot does not name and that someone else has set since.
func (p *Plane) readDefaults(ctx context.Context, history []event.Snapshot, wanted event.Snapshot) ([]Default, error) {
	client, err := p.apple()
	if err != nil {
		return nil, err
	}
	ours, want := map[place][]string{}, defaultsOf(wanted)
	for _, s := range append(slices.Clip(history), wanted) {
		for at, m := range defaultsOf(s) {
			ours[at] = append(ours[at], m.ID)
		}
	}
	places := slices.SortedFunc(maps.Keys(ours), func(a, b place) int {
		return cmp.Or(cmp.Compare(a.productID, b.productID), cmp.Compare(a.locale, b.locale))
	})
	defaults := make([]Default, len(places))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(concurrentCalls)
	for i, at := range places {
		group.Go(func() error {
			id, err := client.Default(ctx, at.productID, at.locale)
			defaults[i] = Default{ProductID: at.productID, Locale: at.locale, Message: want[at].Name, Wanted: want[at].ID, AtApple: id}
			if err != nil && want[at].ID == "" && storekit.IsUnknownProduct(err) {
				return nil // a mistake in a snapshot that was published offline
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, fmt.Errorf("read the defaults at Apple: %w", err)
	}
	return slices.DeleteFunc(defaults, func(d Default) bool {
		return d.Wanted == "" && !slices.Contains(ours[place{d.ProductID, d.Locale}], d.AtApple)
	}), nil
}

func (p *Plane) defaultChanges(ctx context.Context, history []event.Snapshot, wanted event.Snapshot) ([]DefaultChange, error) {
	defaults, err := p.readDefaults(ctx, history, wanted)
	return Differing(defaults), err
}

// Differing picks the defaults where Apple's is not the one wanted.
func Differing(defaults []Default) (changes []DefaultChange) {
	for _, d := range defaults {
		if d.Wanted != d.AtApple {
			changes = append(changes, DefaultChange(d))
		}
	}
	return changes
}

// Defaults sets those of the snapshot in force beside Apple's.
func (p *Plane) Defaults(ctx context.Context) ([]Default, error) {
	history, err := p.History(ctx)
	if err != nil {
		return nil, err
	}
	return p.readDefaults(ctx, history, inForce(history))
}

func (p *Plane) setDefaults(ctx context.Context, changes []DefaultChange) error {
	if len(changes) == 0 {
		return nil
	}
	client, err := p.apple()
	if err != nil {
		return err
	}
	// One message that Apple refuses must not keep the other places from being set.
	var failures []error
	for _, c := range changes {
		if err := client.SetDefault(ctx, c.ProductID, c.Locale, c.Wanted); err != nil {
			if failures = append(failures, fmt.Errorf("the default for %s in %s: %w", c.ProductID, c.Locale, err)); !storekit.IsRefusal(err) {
				break
			}
		}
	}
	if failures != nil {
		failures = append(failures, fmt.Errorf("the defaults at Apple are not all set; `tenure retention defaults sync --environment %s` finishes them", p.Environment.Lower()))
	}
	return errors.Join(failures...)
}

// SyncDefaults makes Apple's defaults those of the snapshot in force, after any publish under way, and returns what it changed.
func (p *Plane) SyncDefaults(ctx context.Context) (changes []DefaultChange, err error) {
	for deadline := time.Now().Add(leasePatience); ; {
		err := p.exclusively(ctx, func(ctx context.Context) error {
			history, err := p.History(ctx)
			if err == nil {
				changes, err = p.defaultChanges(ctx, history, inForce(history))
			}
			if err != nil {
				return err
			}
			return p.setDefaults(ctx, changes)
		})
		if !errors.Is(err, errBusy) || time.Now().After(deadline) {
			return changes, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(100 * time.Millisecond):
		}
	}
}
