package runtime

import (
	"bytes"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/diskfile"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/runtime/internal/rules"
)

// A Plane manages one app's retention messages in one environment: in the file, at Apple, and in snapshots.
type Plane struct {
	Config      *config.Config
	App         config.App
	Environment apple.Environment
	Stream      *stream.Stream
	Key         *secret.Key
	// Offline keeps Draft, Publish and Rollback from calling Apple. The catalog is then the one last synced, if any.
	Offline bool
}

func (p *Plane) scope() event.Scope { return event.Scope{AppID: p.App.ID, Environment: p.Environment} }

func (p *Plane) apple() (*storekit.Client, error) {
	return storekit.New(p.Config, p.App, p.Environment)
}

//go:embed starter.yaml
var starter []byte

// WriteStarter writes a commented retention file where there is none, or an empty one.
func WriteStarter(path string) error {
	if text, err := os.ReadFile(path); err == nil && len(bytes.TrimSpace(text)) == 0 {
		return diskfile.Replace(path, starter, 0o644)
	}
	err := diskfile.Create(path, starter, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists and was left as it is; check it with `tenure retention validate`", path)
	}
	return err
}

// History returns the snapshots, oldest first. The last is in force.
func (p *Plane) History(ctx context.Context) ([]event.Snapshot, error) {
	history, _, err := published(ctx, p.Stream, p.scope())
	return history, err
}

// Diff lists what goes ("- …") and what comes ("+ …") between two snapshots.
func Diff(before, after event.Snapshot) []string { return rules.Diff(before, after) }

// A Draft is a compiled retention file that is not published yet.
type Draft struct {
	// Findings are the errors and warnings, in the order of the file.
	Findings []yamlfile.Finding
	// Changes says how it differs from the snapshot in force.
	Changes []string

	plane     *Plane
	compiled  *rules.Compiled
	fileErr   error // of the errors that Apple's review cannot cure
	inventory rules.Inventory
	history   []event.Snapshot
	follows   uint64 // the sequence of the snapshot that it was compared with
	defaults  []DefaultChange
	planned   bool
}

// Err joins the errors, any of which blocks Publish.
func (d *Draft) Err() error { return d.compiled.Err() }

// FileErr is Err without the errors that uploading and Apple's review can cure.
func (d *Draft) FileErr() error { return d.fileErr }

// Draft compiles the app's retention file, and checks it against what has been published, the catalog and Apple's
// review states. It fails only if it cannot read those; the file's own problems are in the Draft.
func (p *Plane) Draft(ctx context.Context) (d *Draft, err error) {
	if p.App.RetentionFile == "" {
		return nil, fmt.Errorf("app %d has no retention_file; name one in %s", p.App.ID, p.Config.File)
	}
	d = &Draft{plane: p}
	if d.history, d.follows, err = published(ctx, p.Stream, p.scope()); err != nil {
		return nil, err
	}
	against := rules.Context{Scope: p.scope(), CanSignOffers: p.App.PurchaseKey != nil, Published: d.history}
	var skipped string
	if against.Catalog, skipped, err = p.catalog(ctx); err != nil {
		return nil, err
	}
	d.compiled, err = rules.Compile(p.App.RetentionFile, against)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s does not exist; `tenure retention init` writes one, or correct retention_file in the configuration", p.App.RetentionFile)
	}
	if err != nil {
		return nil, err
	}
	if skipped != "" {
		d.compiled.Warn("products, offers and switches were not checked, as " + skipped)
	}
	if !p.Offline && p.App.PurchaseKey == nil {
		d.compiled.Fail("the app has no purchase_key, so its messages cannot be checked with Apple; set one in the configuration, or pass --offline")
	}
	if d.fileErr = d.compiled.Err(); !p.Offline && p.App.PurchaseKey != nil {
		if err := d.checkReview(ctx); err != nil {
			return nil, errors.Join(d.fileErr, err)
		}
	}
	d.Findings, d.Changes = d.compiled.Findings(), rules.Diff(inForce(d.history), d.compiled.Snapshot)
	return d, nil
}

// catalog also says why there is none.
func (p *Plane) catalog(ctx context.Context) (c *catalog.Catalog, skipped string, err error) {
	switch {
	case p.Config.Connect == nil:
		return nil, "the configuration has no connect section to read the catalog with", nil
	case p.Offline:
		if c, err = catalog.Read(ctx, p.Stream, p.App.ID); c == nil {
			skipped = "the catalog has never been synced; run `tenure catalog sync`"
		}
	default:
		c, err = catalog.Sync(ctx, p.Config, p.Stream, p.App)
	}
	return c, skipped, err
}

func (d *Draft) checkReview(ctx context.Context) (err error) {
	if d.inventory, err = d.plane.inventory(ctx); err != nil {
		return err
	}
	var elsewhere rules.Inventory
	if slices.ContainsFunc(rules.InUse(d.compiled.Snapshot), func(m event.Message) bool { return d.inventory[m.ID] == "" }) {
		other := *d.plane
		other.Environment = apple.Environments[1-slices.Index(apple.Environments, other.Environment)]
		elsewhere, _ = other.inventory(ctx) // it only improves a message
	}
	d.compiled.CheckReview(d.inventory, elsewhere)
	return nil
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
