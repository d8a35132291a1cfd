package runtime

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/runtime/internal/rules"
)

// An Item is a message or an image at Apple, with what Tenure knows of it.
type Item struct {
	storekit.Item
	IsImage bool
	// UsedBy names, as "stay en-US", where the file or a snapshot has it. Header is a message's.
	UsedBy, Header string
	InFile         bool
	InForce        bool // a rule or default of the snapshot in force can show it
}

func (p *Plane) list(ctx context.Context) (items []Item, err error) {
	client, err := p.apple()
	if err != nil {
		return nil, err
	}
	for i, read := range []func(context.Context) ([]storekit.Item, error){client.Messages, client.Images} {
		found, err := read(ctx)
		if err != nil {
			return nil, fmt.Errorf("list what is at Apple in %s: %w", p.Environment.Lower(), err)
		}
		for _, item := range found {
			items = append(items, Item{Item: item, IsImage: i == 1})
		}
	}
	return items, nil
}

func (p *Plane) inventory(ctx context.Context) (rules.Inventory, error) {
	items, err := p.list(ctx)
	inventory := rules.Inventory{}
	for _, item := range items {
		inventory[item.ID] = item.State
	}
	return inventory, err
}

// Items lists the messages and images at Apple, which cannot give their content back.
func (p *Plane) Items(ctx context.Context) ([]Item, error) {
	items, err := p.list(ctx)
	if err != nil {
		return nil, err
	}
	history, err := p.History(ctx)
	byID := map[string]*Item{}
	for i := range items {
		byID[items[i].ID] = &items[i]
	}
	mark := func(messages []event.Message, note func(*Item)) {
		for _, m := range messages {
			for _, part := range append(m.Images(), event.Image{ID: m.ID}) {
				if item := byID[part.ID]; item != nil {
					item.UsedBy, item.Header = m.Name+" "+m.Locale, m.Header
					note(item)
				}
			}
		}
	}
	for _, s := range history {
		mark(s.Messages, func(*Item) {})
	}
	mark(rules.InUse(inForce(history)), func(item *Item) { item.InForce = true })
	if file, _ := rules.Compile(p.App.RetentionFile, rules.Context{Scope: p.scope()}); file != nil { // a bad file only leaves names out
		mark(file.Snapshot.Messages, func(item *Item) { item.InFile = true })
	}
	slices.SortFunc(items, func(a, b Item) int { return cmp.Or(cmp.Compare(a.UsedBy, b.UsedBy), cmp.Compare(a.ID, b.ID)) })
	return items, err
}

// Delete removes a message or an image from Apple for good, unless the snapshot in force can show it.
func (p *Plane) Delete(ctx context.Context, item Item) error {
	if item.InForce {
		return fmt.Errorf("%s is used by %s in the snapshot in force; publish a file without it first", item.ID, item.UsedBy)
	}
	client, err := p.apple()
	if err != nil {
		return err
	}
	if item.IsImage {
		return client.DeleteImage(ctx, item.ID)
	}
	defaults, err := p.Defaults(ctx)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(defaults, func(d Default) bool { return d.AtApple == item.ID }); i >= 0 {
		return fmt.Errorf("%s is still the default at Apple for %s in %s; run `tenure retention defaults sync` first", item.ID, defaults[i].ProductID, defaults[i].Locale)
	}
	return client.DeleteMessage(ctx, item.ID)
}

// An Upload is a message or an image that the file has and Apple lacks.
type Upload struct {
	ID, What string

	send func(context.Context, *storekit.Client) error
}

func (u Upload) String() string { return fmt.Sprintf("+ upload %s as %s", u.What, u.ID) }

// Uploads lists what Upload would send, images first. It covers messages that no rule uses yet, so that they can be
// reviewed ahead of time. An offline draft has none.
func (d *Draft) Uploads() []Upload {
	if d.inventory == nil {
		return nil
	}
	var images, messages []Upload
	listed := map[string]bool{}
	lacks := func(id string) bool {
		first := !listed[id] && d.inventory[id] == ""
		listed[id] = true
		return first
	}
	for _, m := range d.compiled.Snapshot.Messages {
		for _, image := range m.Images() {
			if file, ok := d.compiled.Images[image.ID]; ok && lacks(file.ID) {
				images = append(images, Upload{file.ID, "image " + filepath.Base(file.Path), func(ctx context.Context, c *storekit.Client) error {
					return c.UploadImage(ctx, file.ID, file.Size, file.PNG)
				}})
			}
		}
		if m.HasText() && lacks(m.ID) {
			messages = append(messages, Upload{m.ID, fmt.Sprintf("message %s in %s", m.Name, m.Locale), func(ctx context.Context, c *storekit.Client) error {
				return c.UploadMessage(ctx, m)
			}})
		}
	}
	return append(images, messages...)
}

// Upload sends what Apple lacks, and tells uploaded of each that Apple then lists, with its review state. Ids follow
// from content, so repeating it after a failure sends only the rest.
func (d *Draft) Upload(ctx context.Context, uploaded func(u Upload, state string)) error {
	client, err := d.plane.apple()
	if err = cmp.Or(d.fileErr, err); err != nil {
		return err
	}
	var sent []Upload
	var failures []error
	for _, u := range d.Uploads() {
		if err := u.send(ctx, client); err == nil {
			sent = append(sent, u)
		} else if failures = append(failures, fmt.Errorf("%s: %w", u.What, err)); !storekit.IsRefusal(err) {
			break
		}
	}
	after, err := d.plane.inventory(ctx)
	for _, u := range sent {
		if state := after[u.ID]; state != "" {
			uploaded(u, state)
		} else if err == nil {
			failures = append(failures, fmt.Errorf("%s: Apple took it, but does not list it", u.What))
		}
	}
	if err := errors.Join(append(failures, err)...); err != nil {
		return fmt.Errorf("%w\nit is safe to run the upload again", err)
	}
	return nil
}

// Review asks Apple whether it would still show every message of the snapshot in force, and records the answer when
// that has changed. It returns a sentence for each that it would not.
func (p *Plane) Review(ctx context.Context) (problems []string, err error) {
	history, err := p.History(ctx)
	if err != nil {
		return nil, err
	}
	if used := rules.InUse(inForce(history)); len(used) > 0 {
		inventory, err := p.inventory(ctx)
		if err != nil {
			return nil, err
		}
		for _, m := range used {
			if problem := inventory.Unusable(m, p.Environment); problem != "" {
				problems = append(problems, problem)
			}
		}
	}
	known, err := p.LastReview(ctx)
	if err != nil || strings.Join(known, "\n") == strings.Join(problems, "\n") {
		return problems, err
	}
	review := event.Review{Scope: p.scope(), Snapshot: inForce(history).Number, At: apple.At(time.Now()), Problems: problems}
	return problems, stream.Publish(ctx, p.Stream, review.ReviewSubject(), review)
}

// LastReview returns what Review last found of the snapshot in force, without calling Apple.
func (p *Plane) LastReview(ctx context.Context) ([]string, error) {
	var review event.Review
	var current event.Snapshot
	err := errors.Join(stream.ReadLast(ctx, p.Stream, p.scope().ReviewSubject(), &review), stream.ReadLast(ctx, p.Stream, p.scope().SnapshotSubject(), &current))
	if review.Snapshot != current.Number {
		return nil, err
	}
	return review.Problems, err
}
