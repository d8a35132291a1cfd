package rules

import (
	"maps"
	"slices"
	"strings"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

// AnyOtherProduct stands for the products that a snapshot does not name.
const AnyOtherProduct = "(any other product)"

// Products lists those that the snapshot names, and AnyOtherProduct.
func Products(s event.Snapshot) []string {
	products := []string{AnyOtherProduct}
	for _, d := range s.Defaults {
		products = append(products, d.ProductID)
	}
	for _, rule := range s.Rules {
		products = append(products, rule.Products...)
	}
	return slices.Compact(slices.Sorted(slices.Values(products)))
}

// checkReach works out whom each rule can reach, by the runtime's own matching, and checks its answers for those people.
func (c *compiler) checkReach(paths map[string]yamlfile.Path) {
	book, products := NewBook(c.Snapshot), Products(c.Snapshot)
	if c.Catalog != nil {
		products = slices.DeleteFunc(products, func(id string) bool { return id == AnyOtherProduct })
		products = slices.Compact(slices.Sorted(slices.Values(append(products, c.Catalog.ProductIDs()...))))
	}
	undefaulted := map[string][]string{} // locales by product
	for i := range c.Snapshot.Rules {
		rule, path := &c.Snapshot.Rules[i], paths[c.Snapshot.Rules[i].Name]
		reached, takenBy := book.reach(i, products)
		switch {
		case len(reached) > 0 || len(products) == 0:
		case len(takenBy) > 0:
			c.doc.Errorf(path, "rule %q is unreachable, as every request that it matches goes to %s first; give it a lower priority number, or remove it",
				rule.Name, strings.Join(takenBy, " or "))
		default:
			c.doc.Errorf(path, "rule %q is unreachable, as it can answer no product and locale; give all of its messages a language in common, and switch to another product", rule.Name)
		}
		for _, product := range slices.Sorted(maps.Keys(reached)) {
			for _, locale := range reached[product] {
				if book.written(rule, locale) && book.exact[book.defaults[product]][locale] == "" && product != AnyOtherProduct {
					undefaulted[product] = append(undefaulted[product], locale)
				}
			}
			for _, a := range c.actions[rule.Name] {
				c.checkCatalog(a.path, a.Action, product)
			}
		}
	}
	for _, product := range slices.Sorted(maps.Keys(undefaulted)) {
		c.doc.Warnf(yamlfile.Path("defaults").Key(product), "%s has no default message in %s, for Apple to show when Tenure does not answer; add one under defaults",
			product, strings.Join(slices.Compact(slices.Sorted(slices.Values(undefaulted[product]))), ", "))
	}
}

// reach returns the locales of each product in which a rule can win, and the rules that always win the rest.
func (b *Book) reach(index int, products []string) (reached map[string][]string, takenBy []string) {
	rule := &b.snapshot.Rules[index]
	var rivals []*event.Rule
	for i := range index {
		if covers(&b.snapshot.Rules[i], rule) {
			rivals = append(rivals, &b.snapshot.Rules[i])
		}
	}
	reached = map[string][]string{}
	for _, product := range products {
		for _, locale := range Locales {
			serves := func(r *event.Rule) bool { return b.cannotServe(r, product, locale) == serveable }
			if !serves(rule) {
				continue
			}
			if first := slices.IndexFunc(rivals, serves); first < 0 {
				reached[product] = append(reached[product], locale)
			} else if !slices.Contains(takenBy, rivals[first].Name) {
				takenBy = append(takenBy, rivals[first].Name)
			}
		}
	}
	return reached, takenBy
}

// written reports whether any of a rule's messages is in exactly this locale.
func (b *Book) written(rule *event.Rule, locale string) bool {
	return slices.ContainsFunc(rule.Actions(), func(a event.Action) bool { return b.exact[a.Message][locale] != "" })
}

// knownProduct says nothing without a catalog.
func (c *compiler) knownProduct(path yamlfile.Path, id string) {
	if c.Catalog != nil && !slices.Contains(c.Catalog.ProductIDs(), id) {
		c.doc.Errorf(path, "App Store Connect has no subscription %q in this app; %s", id, suggest.Cure(id, c.Catalog.ProductIDs()))
	}
}

// checkCatalog finds what Apple would pass over in silence for a subscriber of the product.
func (c *compiler) checkCatalog(path yamlfile.Path, a event.Action, productID string) {
	if c.Catalog == nil {
		return
	}
	current, err := c.Catalog.Product(productID)
	target, key := current, "offer"
	if other := a.SwitchTo + a.OfferProduct; other != "" && err == nil {
		if key = "switch_to"; a.SwitchTo == "" {
			key = "offer_product"
		}
		target, err = c.Catalog.Product(other)
	}
	if err != nil {
		return // knownProduct has said so
	}
	if target.GroupID != current.GroupID {
		c.doc.Errorf(path.Key(key), "%s is outside the subscription group of %s, so Apple would ignore it; choose a product of that group, or narrow when.products", target.ID, current.ID)
	}
	var offers []string
	for _, o := range target.Offers {
		if o.Kind == apple.KindPromotional {
			offers = append(offers, o.Offer)
		}
	}
	if a.Offer != "" && !slices.Contains(offers, a.Offer) {
		c.doc.Errorf(path.Key("offer"), "%s has no promotional offer %q, so Apple would ignore it; create it in App Store Connect, or narrow when.products; %s",
			target.ID, a.Offer, suggest.Cure(a.Offer, offers))
	}
}
