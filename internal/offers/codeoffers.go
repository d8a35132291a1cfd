package offers

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

// MaxActiveOffers is how many code offers a subscription may have active.
const MaxActiveOffers = 10

var printable = regexp.MustCompile(`^\P{C}+$`)

// A CodeOfferSpec is the offer that codes redeem, as people write it.
type CodeOfferSpec struct {
	Terms     `yaml:",inline"`
	Customers yamlfile.Words `yaml:"customers"`
	Intro     string         `yaml:"intro"`
	NoRenewal bool           `yaml:"no_renewal"`
}

// A CodeOffer is one in the catalog, with its subscription.
type CodeOffer struct {
	event.CatalogOffer
	Product event.Product
}

// CodeOffers lists a catalog's, inactive ones too.
func CodeOffers(c *catalog.Catalog) (all []CodeOffer) {
	for _, p := range c.Products {
		for _, o := range p.Offers {
			if o.Kind == apple.KindOfferCode {
				all = append(all, CodeOffer{o, p})
			}
		}
	}
	return all
}

// FindCodeOffer takes an offer's name or its id at Apple. The product is needed only if several have that name.
func FindCodeOffer(c *catalog.Catalog, name, product string) (CodeOffer, error) {
	var found []CodeOffer
	var names, products []string
	for _, o := range CodeOffers(c) {
		if product != "" && o.Product.ID != product && o.Product.AppleID != product {
			continue
		}
		if names = append(names, o.Name); o.Name == name || o.AppleID == name {
			found, products = append(found, o), append(products, o.Product.ID)
		}
	}
	switch {
	case name == "":
		return CodeOffer{}, errors.New("name an offer; " + suggest.Cure("", names))
	case len(found) == 0:
		return CodeOffer{}, fmt.Errorf("there is no code offer %q; %s", name, suggest.Cure(name, names))
	case len(found) > 1:
		return CodeOffer{}, fmt.Errorf("several subscriptions have an offer %q; give the product too: %s", name, strings.Join(products, ", "))
	}
	return found[0], nil
}

// ActiveCodeOffers counts those of a subscription.
func ActiveCodeOffers(p event.Product) (n int) {
	for _, o := range p.Offers {
		if o.Kind == apple.KindOfferCode && !o.Inactive {
			n++
		}
	}
	return n
}

// PlanCodeOffer checks a new offer. Its error is Problems, unless Apple could not be read.
func (m *Manager) PlanCodeOffer(ctx context.Context, spec CodeOfferSpec) (*Plan, error) {
	var ps Problems
	terms, err := m.checkTerms(ctx, spec.Terms, &ps)
	if err != nil {
		return nil, err
	}
	o := connect.CodeOffer{Terms: terms.Terms, Name: strings.TrimSpace(spec.Name), Periods: terms.periods}
	ps.text("name", o.Name, 64, printable, "printable characters")
	if slices.ContainsFunc(terms.product.Offers, func(other event.CatalogOffer) bool { return o.Name != "" && strings.EqualFold(other.Name, o.Name) }) {
		ps.addf("name", "%s has an offer of this name, and reports tell offers apart by name alone; choose another", terms.product.ID)
	}
	if ActiveCodeOffers(terms.product) >= MaxActiveOffers {
		ps.addf("product", "%s has Apple's limit of %d active code offers; deactivate one", terms.product.ID, MaxActiveOffers)
	}
	if len(spec.Customers) == 0 {
		spec.Customers = []string{""}
	}
	for _, who := range spec.Customers {
		o.Eligibilities = append(o.Eligibilities, ps.choice("customers", who, map[string]string{"new": "NEW", "existing": "EXISTING", "expired": "EXPIRED"}))
	}
	o.Eligibilities = slices.Compact(slices.Sorted(slices.Values(o.Eligibilities)))
	o.Stacking = ps.choice("intro", spec.Intro, map[string]string{"stack": "STACK_WITH_INTRO_OFFERS", "replace": "REPLACE_INTRO_OFFERS"})
	after := "renews at the standard price"
	if spec.NoRenewal {
		if o.AutoRenew, after = new(false), "ends"; o.Mode != freeTrial && o.Mode != "" {
			ps.addf("no_renewal", "only a free offer can end without renewing")
		}
	}
	return &Plan{
		Summary: append([]string{
			fmt.Sprintf("+ code offer %q, which can be deactivated but never changed or deleted", o.Name),
			fmt.Sprintf("  for %s customers, %s; then it %s", strings.Join(o.Eligibilities, " and "), o.Stacking, after),
		}, terms.summary()...),
		Warnings: terms.warnings, Request: connect.NewOffer(connect.CodeOfferKind, o, terms.product.AppleID, terms.prices), client: m.Client,
		find: func(ctx context.Context) (string, error) {
			all, err := m.CodeOffers(ctx, terms.product.AppleID)
			return firstID(all, func(r connect.Resource[connect.CodeOffer]) bool { return r.Attributes.Name == o.Name }), err
		},
	}, ps.err()
}

// PlanDeactivation is for a code offer, a batch or a custom code; what says which, for a person.
func (m *Manager) PlanDeactivation(kind connect.Kind, id, what string) *Plan {
	return &Plan{
		Summary: []string{"- " + what, "  Its unredeemed codes stop working at once, for good, and do not return to the quota. Subscribers keep what they have."},
		Request: connect.Deactivate(kind, id), client: m.Client,
	}
}
