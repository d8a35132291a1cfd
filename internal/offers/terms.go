package offers

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	freeTrial  = "FREE_TRIAL"
	payAsYouGo = "PAY_AS_YOU_GO"
	payUpFront = "PAY_UP_FRONT"
)

// Terms are what both kinds of offer have, as people write them.
type Terms struct {
	Product     string         `yaml:"product"`
	Name        string         `yaml:"name"`
	Mode        string         `yaml:"mode"`
	Duration    string         `yaml:"duration"`
	Periods     int64          `yaml:"periods"`
	Price       string         `yaml:"price"`
	Territories yamlfile.Words `yaml:"territories"`
	PlanType    string         `yaml:"plan_type"`
}

// A duration is one of Apple's, with the other ways to write it.
type duration struct {
	name      string
	days      int64
	spellings string
}

var durations = []duration{
	{"THREE_DAYS", 3, "3D 3DAY"}, {"ONE_WEEK", 7, "1W 1WEEK 7D 7DAY"}, {"TWO_WEEKS", 14, "2W 2WEEK 14D 14DAY"}, {"ONE_MONTH", 30, "1M 1MONTH"},
	{"TWO_MONTHS", 60, "2M 2MONTH"}, {"THREE_MONTHS", 90, "3M 3MONTH"}, {"SIX_MONTHS", 180, "6M 6MONTH"}, {"ONE_YEAR", 360, "1Y 1YEAR 12M 12MONTH"},
}

func findDuration(text string) (duration, bool) {
	short := strings.TrimSuffix(strings.TrimPrefix(strings.ReplaceAll(plain(text), "_", ""), "P"), "S")
	for _, d := range durations {
		if d.name == plain(text) || slices.Contains(strings.Fields(d.spellings), short) {
			return d, true
		}
	}
	return duration{}, false
}

// checkedTerms are in Apple's words. If there were problems, any part may be empty.
type checkedTerms struct {
	connect.Terms
	periods  int64
	product  event.Product
	catalog  *catalog.Catalog
	prices   []connect.Price
	warnings []string
}

// checkTerms fails only if Apple cannot be read.
func (m *Manager) checkTerms(ctx context.Context, t Terms, ps *Problems) (c checkedTerms, err error) {
	if c.catalog, err = m.Catalog(ctx); err != nil {
		return c, err
	}
	if c.product, err = c.catalog.Product(t.Product); t.Product == "" {
		ps.addf("product", "it is needed; use one of: %s", strings.Join(c.catalog.ProductIDs(), ", "))
	} else if err != nil {
		ps.addf("product", "%v", err)
	} else if c.product.State != "APPROVED" && c.product.State != "" {
		ps.addf("product", "%s is %s; Apple takes offers only for an approved subscription", c.product.ID, c.product.State)
	}
	c.Mode = ps.choice("mode", t.Mode, map[string]string{"free": freeTrial, "pay-as-you-go": payAsYouGo, "pay-up-front": payUpFront})
	c.PlanType = ps.choice("plan_type", t.PlanType, map[string]string{"": "", "monthly": "MONTHLY", "upfront": "UPFRONT"})
	c.checkLength(t, ps)
	return c, m.findPrices(ctx, t, &c, ps)
}

func (c *checkedTerms) checkLength(t Terms, ps *Problems) {
	plan := c.product.Period
	if c.PlanType == "MONTHLY" {
		plan = "ONE_MONTH"
	}
	if c.Mode == payAsYouGo {
		t.Duration = cmp.Or(t.Duration, plan)
	}
	d, known := findDuration(t.Duration)
	c.Duration, c.periods = d.name, cmp.Or(t.Periods, 1)
	switch {
	case !known && (t.Duration != "" || c.Mode != payAsYouGo):
		ps.addf("duration", "it is %q; use 3d, 1w, 2w, 1m, 2m, 3m, 6m or 1y", t.Duration)
	case c.Mode == payAsYouGo && plan != "" && d.name != plan:
		ps.addf("duration", "pay as you go is billed by the plan's own period, %s; leave the duration out, and give periods", plan)
	case c.Mode == payUpFront && d.days < 30:
		ps.addf("duration", "pay up front needs a month or more")
	}
	if c.Mode == payAsYouGo {
		ps.between("periods", c.periods, 1, min(12, 360/max(d.days, 1)))
	} else if c.Mode != "" && c.periods != 1 {
		ps.addf("periods", "only pay as you go has several; give the whole length as the duration")
	}
}

func (c *checkedTerms) summary() []string {
	lines := []string{fmt.Sprintf("  %s, %d × %s, on %s", c.Mode, c.periods, c.Duration, c.product.ID)}
	var places []string
	for _, p := range c.prices {
		if p.PointID == "" {
			places = append(places, p.Territory)
		} else {
			places = append(places, fmt.Sprintf("%s %s %s", p.Territory, p.Amount, p.Currency))
		}
	}
	lines = append(lines, fmt.Sprintf("  in %d territories, which cannot be changed later:", len(places)))
	for some := range slices.Chunk(places, 6) {
		lines = append(lines, "    "+strings.Join(some, ", "))
	}
	return lines
}
