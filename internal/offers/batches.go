package offers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/connect"
)

const (
	// QuarterlyCodes is how many codes an app may make in a quarter.
	QuarterlyCodes = 1_000_000
	maxCodes       = 25_000 // in one request
	codePatience   = 30 * time.Minute
)

var customCodePattern = regexp.MustCompile(`^[A-Za-z0-9]+$`)

// Issued is a batch of one-time codes, or a custom code, at Apple.
type Issued struct {
	connect.Codes
	Kind  connect.Kind
	ID    string
	Offer CodeOffer
}

// Env is production for a custom code, which has no other.
func (i Issued) Env() apple.Environment {
	if i.Environment == "SANDBOX" {
		return apple.Sandbox
	}
	return apple.Production
}

func (i Issued) String() string {
	if i.Kind == connect.CustomCodeKind {
		return fmt.Sprintf("custom code %s of %q", i.CustomCode, i.Offer.Name)
	}
	return fmt.Sprintf("batch %s of %q: %d codes for %s, expiring %s", i.ID, i.Offer.Name, i.Count, i.Env().Lower(), i.Expires)
}

// FindIssued looks a batch or a custom code up by its id, among those of this app.
func (m *Manager) FindIssued(ctx context.Context, kind connect.Kind, id string) (Issued, error) {
	c, err := m.Catalog(ctx)
	if err != nil {
		return Issued{}, err
	}
	all, err := m.ListIssued(ctx, CodeOffers(c), kind)
	if i := slices.IndexFunc(all, func(i Issued) bool { return i.ID == id }); i >= 0 {
		return all[i], nil
	}
	list := map[connect.Kind]string{connect.BatchKind: "batches", connect.CustomCodeKind: "custom"}[kind]
	return Issued{}, cmp.Or(err, fmt.Errorf("%s has none with id %q; use the id column of `tenure codes %s list`", m.App.BundleID, id, list))
}

// ListIssued returns the batches and custom codes of some offers.
func (m *Manager) ListIssued(ctx context.Context, offers []CodeOffer, kinds ...connect.Kind) (all []Issued, err error) {
	for _, offer := range offers {
		for _, kind := range kinds {
			found, err := m.CodesOf(ctx, kind, offer.AppleID)
			if err != nil {
				return nil, err
			}
			for _, r := range found {
				all = append(all, Issued{r.Attributes, kind, r.ID, offer})
			}
		}
	}
	return all, nil
}

// AllIssued is ListIssued for both kinds and the whole app.
func (m *Manager) AllIssued(ctx context.Context, c *catalog.Catalog) ([]Issued, error) {
	return m.ListIssued(ctx, CodeOffers(c), connect.BatchKind, connect.CustomCodeKind)
}

// MadeThisQuarter adds up production batches and the caps of custom codes by calendar quarter, as Apple does not tell.
func (m *Manager) MadeThisQuarter(all []Issued) (made int64) {
	today := apple.ReportDay(m.Now())
	start := time.Date(today.Year(), today.Month()-(today.Month()-1)%3, 1, 0, 0, 0, 0, apple.Pacific)
	for _, i := range all {
		if i.Env() == apple.Production && !i.Created.Before(start) {
			made += i.Count
		}
	}
	return made
}

// A CodesSpec asks for a batch, or with Code for a custom code.
type CodesSpec struct {
	Offer, Product string
	Kind           connect.Kind
	Code           string
	Count          int64
	Expires        string
	Environment    apple.Environment
}

// PlanCodes checks a new batch or custom code, and also returns what it will be, without an id.
func (m *Manager) PlanCodes(ctx context.Context, spec CodesSpec) (*Plan, Issued, error) {
	c, err := m.Catalog(ctx)
	if err != nil {
		return nil, Issued{}, err
	}
	before, err := m.AllIssued(ctx, c)
	if err != nil {
		return nil, Issued{}, err
	}
	var ps Problems
	made := Issued{Kind: spec.Kind, Codes: connect.Codes{CustomCode: spec.Code, Count: spec.Count, Expires: spec.Expires}}
	if made.Offer, err = FindCodeOffer(c, spec.Offer, spec.Product); err != nil {
		ps.addf("offer", "%v", err)
	} else if made.Offer.Inactive {
		ps.addf("offer", "%q has been deactivated; create a new offer", made.Offer.Name)
	}
	what := m.checkCodes(&made, spec.Environment, before, &ps)
	used := m.MadeThisQuarter(before)
	if made.Env() == apple.Production && used+made.Count > QuarterlyCodes {
		ps.addf("count", "the app has made %d of its %d codes this quarter; ask for at most %d", used, QuarterlyCodes, max(0, QuarterlyCodes-used))
	}
	return &Plan{
		Summary: []string{
			fmt.Sprintf("+ %s for %q on %s, expiring %s", what, made.Offer.Name, made.Offer.Product.ID, cmp.Or(made.Expires, "never")),
			fmt.Sprintf("  This cannot be undone. So far the app has made %d of its %d production codes this quarter.", used, QuarterlyCodes),
		},
		Request: connect.NewCodes(made.Kind, made.Codes, made.Offer.AppleID), client: m.Client,
		// Codes have no name of their own, so they are known by being new and alike.
		find: func(ctx context.Context) (string, error) {
			now, err := m.CodesOf(ctx, made.Kind, made.Offer.AppleID)
			return firstID(now, func(r connect.Resource[connect.Codes]) bool {
				return r.Attributes.Count == made.Count && r.Attributes.Expires == made.Expires && strings.EqualFold(r.Attributes.CustomCode, made.CustomCode) &&
					!slices.ContainsFunc(before, func(old Issued) bool { return old.Kind == made.Kind && old.ID == r.ID })
			}), err
		},
	}, made, ps.err()
}

// checkCodes fills in the defaults, and says in words what is made.
func (m *Manager) checkCodes(made *Issued, env apple.Environment, before []Issued, ps *Problems) string {
	first, last := m.today().AddDate(0, 0, 1), apple.ReportDay(m.Now()).AddDate(0, 6, 0)
	if last.Day() != apple.ReportDay(m.Now()).Day() { // that month is shorter
		last = last.AddDate(0, 0, -last.Day())
	}
	if day := ps.day("expires", made.Expires); !day.IsZero() && (day.Before(first) || day.After(last)) {
		ps.addf("expires", "Apple allows up to six months; use a day from %s to %s", iso(first), iso(last))
	}
	if made.Kind == connect.BatchKind {
		made.Expires, made.Environment = cmp.Or(made.Expires, iso(last)), strings.ToUpper(string(env))
		if env == apple.Sandbox {
			ps.between("count", made.Count, 10, 10_000)
		} else {
			ps.between("count", made.Count, 500, maxCodes)
		}
		return fmt.Sprintf("%d one-time codes in %s", made.Count, env.Lower())
	}
	ps.between("count", made.Count, 1, maxCodes)
	ps.text("code", made.CustomCode, 64, customCodePattern, "letters and digits")
	for _, other := range before {
		if other.Kind == made.Kind && strings.EqualFold(other.CustomCode, made.CustomCode) && other.Offer.AppleID != made.Offer.AppleID && !other.Offer.Inactive && connect.IsActive(other.Active) {
			ps.addf("code", "the active offer %q has this code; choose another, or deactivate that one", other.Offer.Name)
			break
		}
	}
	return fmt.Sprintf("the custom code %s, for %d redemptions,", made.CustomCode, made.Count)
}

// AwaitCodes returns a batch's codes once Apple has made all of them.
func (m *Manager) AwaitCodes(ctx context.Context, batch Issued, progress func(done, total int)) (codes []string, err error) {
	err = apple.Await(ctx, codePatience, func() (bool, error) {
		// Until they are made, the call fails in ways that Apple does not document.
		if codes, err = m.BatchValues(ctx, batch.ID); errors.Is(err, connect.ErrAccess) || errors.Is(err, connect.ErrRateLimited) {
			return false, err
		}
		if int64(len(codes)) > batch.Count {
			return false, fmt.Errorf("the batch has %d codes, but Apple sent %d", batch.Count, len(codes))
		}
		progress(len(codes), int(batch.Count))
		return err == nil && int64(len(codes)) == batch.Count, nil
	})
	return codes, err
}
