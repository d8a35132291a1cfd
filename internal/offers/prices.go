package offers

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/connect"
)

// homeTerritories are where a price is looked up if several territories use its currency.
var homeTerritories = map[string]string{"USD": "USA", "EUR": "DEU"}

// With three digits after the mark, it could as well be a thousands separator.
var pricePattern = regexp.MustCompile(`^([A-Z]{3})? ?(\d{1,9})(?:[.,](\d{1,2}))? ?([A-Z]{3})?$`)

func parsePrice(text string) (amount decimal.Decimal, currency string, ok bool) {
	parts := pricePattern.FindStringSubmatch(strings.ToUpper(strings.Join(strings.Fields(text), " ")))
	if parts == nil || len(parts[1]+parts[4]) != 3 {
		return amount, "", false
	}
	amount, err := decimal.NewFromString(parts[2] + "." + parts[3] + "0")
	return amount, parts[1] + parts[4], err == nil && amount.IsPositive()
}

// findPrices gives c a price for each territory: the exact point in the price's own currency, and Apple's equivalents of it.
func (m *Manager) findPrices(ctx context.Context, t Terms, c *checkedTerms, ps *Problems) error {
	currencies, err := m.Currencies(ctx)
	if err != nil {
		return err
	}
	territories, everywhere, err := m.territories(ctx, t.Territories, c.product.AppleID, currencies, ps)
	amount, currency, isPrice := parsePrice(t.Price)
	switch {
	case err != nil || c.Mode == "":
		return err
	case c.Mode == freeTrial:
		if t.Price != "" {
			ps.addf("price", "a free offer has none; leave it out, or choose another mode")
		}
		for _, territory := range territories {
			c.prices = append(c.prices, connect.Price{Territory: territory})
		}
		return nil
	case !isPrice:
		ps.addf("price", "it is %q; write it with its currency, such as 4.99 USD", t.Price)
		return nil
	case c.product.AppleID == "":
		return nil
	}
	base, err := m.findPoint(ctx, c.product.AppleID, homeOf(currency, territories, currencies), amount, currency, ps)
	if err != nil || base.PointID == "" {
		return err
	}
	equivalents := []connect.Price{base}
	if !slices.Equal(territories, []string{base.Territory}) {
		others, err := m.Equalizations(ctx, base.PointID)
		if err != nil {
			return err
		}
		equivalents = append(equivalents, others...)
	}
	for _, territory := range territories {
		switch i := slices.IndexFunc(equivalents, func(p connect.Price) bool { return p.Territory == territory }); {
		case i >= 0:
			equivalents[i].Currency = currencies[territory]
			c.prices = append(c.prices, equivalents[i])
		case everywhere:
			c.warnings = append(c.warnings, fmt.Sprintf("Apple has no equivalent of this price in %s, which is left out", territory))
		default:
			ps.addf("territories", "Apple has no equivalent of this price in %s; leave it out", territory)
		}
	}
	return nil
}

// territories returns Apple's codes, sorted. "all" means wherever the subscription is sold.
func (m *Manager) territories(ctx context.Context, written []string, subscriptionID string, currencies map[string]string, ps *Problems) (codes []string, everywhere bool, err error) {
	if everywhere = len(written) == 1 && strings.EqualFold(written[0], "all"); everywhere {
		if written = nil; subscriptionID == "" {
			return nil, true, nil
		}
		prices, err := m.StandardPrices(ctx, subscriptionID)
		if err != nil {
			return nil, true, err
		}
		for _, p := range prices {
			codes = append(codes, p.Territory)
		}
	}
	for _, text := range written {
		code, err := apple.Territory(text)
		if _, sold := currencies[code]; err == nil && !sold {
			err = fmt.Errorf("there is no App Store in %s; leave it out", code)
		}
		if codes = append(codes, code); err != nil {
			ps.addf("territories", "%v", err)
		}
	}
	if len(codes) == 0 {
		ps.addf("territories", "none is given, or the subscription has no price yet; list them, such as USA,DEU, or say all")
	}
	codes = slices.DeleteFunc(codes, func(code string) bool { return !everywhere && currencies[code] == "" })
	return slices.Compact(slices.Sorted(slices.Values(codes))), everywhere, nil
}

// homeOf prefers a territory that the offer is for, so that the price is exact in at least one of them.
func homeOf(currency string, chosen []string, currencies map[string]string) string {
	usual := homeTerritories[currency]
	if slices.Contains(chosen, usual) {
		return usual
	}
	for _, territory := range slices.Concat(chosen, []string{usual}, slices.Sorted(maps.Keys(currencies))) {
		if currencies[territory] == currency {
			return territory
		}
	}
	return ""
}

// findPoint names the nearest points rather than pick one, since a price cannot be changed later.
func (m *Manager) findPoint(ctx context.Context, subscriptionID, territory string, amount decimal.Decimal, currency string, ps *Problems) (connect.Price, error) {
	if territory == "" {
		ps.addf("price", "no App Store sells in %s; give the price in another currency", currency)
		return connect.Price{}, nil
	}
	points, err := m.PricePoints(ctx, subscriptionID, territory)
	if err != nil {
		return connect.Price{}, err
	}
	slices.SortStableFunc(points, func(a, b connect.Price) int {
		return cmp.Or(a.Amount.Sub(amount).Abs().Cmp(b.Amount.Sub(amount).Abs()), a.Amount.Cmp(b.Amount))
	})
	if len(points) > 0 && points[0].Amount.Equal(amount) {
		points[0].Territory = territory
		return points[0], nil
	}
	var nearest []string
	for _, p := range points[:min(len(points), 2)] {
		nearest = append(nearest, p.Amount.String()+" "+currency)
	}
	ps.addf("price", "Apple has no price of %s %s in %s; the nearest is %s", amount, currency, territory, cmp.Or(strings.Join(nearest, ", and then "), "none"))
	return connect.Price{}, nil
}
