package offers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	maxWinBackOffers = 350 // for a subscription
	maxRunning       = 5   // at once, for a subscription in one territory
	// None clears an end date or a wait.
	None = "none"
)

var (
	namePattern    = regexp.MustCompile(`^[\p{L}\d ._]+$`)
	offerIDPattern = regexp.MustCompile(`^[A-Za-z0-9._]+$`)
)

// A WinBackSpec is a win-back offer as people write it.
type WinBackSpec struct {
	Terms       `yaml:",inline"`
	WinBackRule `yaml:",inline"`
	OfferID     string `yaml:"offer_id"`
}

// A WinBackRule is the part that can be changed later. What is empty is not set, or not changed.
type WinBackRule struct {
	PaidMonths   string `yaml:"paid_months"`
	LapsedMonths string `yaml:"lapsed_months"` // such as 2-12
	WaitMonths   string `yaml:"wait_months"`
	Start        string `yaml:"start"`
	End          string `yaml:"end"`
	Priority     string `yaml:"priority"`
	Promotion    string `yaml:"promotion"`
}

// WinBackStatus derives what Apple does not give: scheduled, active or ended.
func WinBackStatus(o connect.WinBackOffer, now time.Time) string {
	switch today := iso(apple.ReportDay(now)); {
	case today < o.StartDate:
		return "scheduled"
	case o.EndDate != "" && today > o.EndDate:
		return "ended"
	}
	return "active"
}

// WinBackLink opens the offer in the App Store. It takes Apple's id, not the offer id.
func WinBackLink(id string) string { return "https://apps.apple.com/win-back/" + id }

func (ps *Problems) months(field, text string, least int64, also ...int64) int64 {
	const most = 24
	n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
	if err != nil || (n < least || n > most) && !slices.Contains(also, n) {
		cure := fmt.Sprintf("use a number of months from %d to %d", least, most)
		if also != nil {
			cure += ", or " + strings.ReplaceAll(strings.Trim(fmt.Sprint(also), "[]"), " ", ", ")
		}
		ps.addf(field, "it is %q; %s", text, cure)
	}
	return n
}

// apply checks what the rule sets, writes it into o, and returns it as a change.
func (r WinBackRule) apply(o *connect.WinBackOffer, today time.Time, ps *Problems) (change connect.WinBackChange) {
	if r.PaidMonths != "" {
		o.PaidMonths, change.PaidMonths = ps.months("paid_months", r.PaidMonths, 1, 36, 48, 60), &o.PaidMonths
	}
	if r.LapsedMonths != "" {
		least, most, _ := strings.Cut(strings.ReplaceAll(r.LapsedMonths, "–", "-"), "-")
		var wrong Problems
		o.LapsedMonths, change.LapsedMonths = connect.MonthRange{Min: wrong.months("", least, 1), Max: wrong.months("", most, 1, 24)}, &o.LapsedMonths
		if wrong != nil || o.LapsedMonths.Min > o.LapsedMonths.Max {
			ps.addf("lapsed_months", "it is %q; give the fewest and the most months since the subscription ended, within 1-24", r.LapsedMonths)
		}
	}
	if r.WaitMonths != "" {
		if o.WaitMonths = 0; r.WaitMonths != None {
			o.WaitMonths = ps.months("wait_months", r.WaitMonths, 2)
		}
		change.WaitMonths = connect.Clearable[int64]{Changed: true, Value: o.WaitMonths}
	}
	if r.Priority != "" {
		o.Priority, change.Priority = ps.choice("priority", r.Priority, map[string]string{"normal": "NORMAL", "high": "HIGH"}), &o.Priority
	}
	if r.Promotion != "" {
		o.PromotionIntent, change.PromotionIntent = ps.choice("promotion", r.Promotion, map[string]string{None: "NOT_PROMOTED", "auto": "USE_AUTO_GENERATED_ASSETS"}), &o.PromotionIntent
	}
	if r.Start != "" && r.Start != o.StartDate {
		if start := ps.day("start", r.Start); !start.IsZero() && !start.After(today) {
			ps.addf("start", "Apple starts an offer tomorrow at the earliest; use %s or later", iso(today.AddDate(0, 0, 1)))
		}
		o.StartDate, change.StartDate = r.Start, &o.StartDate
	}
	if r.End != "" {
		if o.EndDate = ""; r.End != None {
			if end := ps.day("end", r.End); !end.IsZero() && end.Before(today) {
				ps.addf("end", "it is in the past; use %s or later", iso(today))
			}
			o.EndDate = r.End
		}
		change.EndDate = connect.Clearable[string]{Changed: true, Value: o.EndDate}
	}
	start, startErr := time.Parse(time.DateOnly, o.StartDate)
	if end, err := time.Parse(time.DateOnly, o.EndDate); r.Start+r.End != "" && startErr == nil && err == nil && end.Before(start.AddDate(0, 0, 3)) {
		ps.addf("end", "an offer must run at least 3 days; end it on %s or later", iso(start.AddDate(0, 0, 3)))
	}
	return change
}

func describeRule(o connect.WinBackOffer) []string {
	wait := ""
	if o.WaitMonths > 0 {
		wait = fmt.Sprintf(", and again after %d months", o.WaitMonths)
	}
	return []string{
		fmt.Sprintf("  for those who paid for %d months and left %d to %d months ago%s", o.PaidMonths, o.LapsedMonths.Min, o.LapsedMonths.Max, wait),
		fmt.Sprintf("  from %s to %s, priority %s, %s", o.StartDate, cmp.Or(o.EndDate, "no end"), o.Priority, cmp.Or(o.PromotionIntent, "NOT_PROMOTED")),
	}
}

// PlanWinBack checks a new offer. Its error is Problems, unless Apple could not be read.
func (m *Manager) PlanWinBack(ctx context.Context, spec WinBackSpec) (*Plan, error) {
	var ps Problems
	terms, err := m.checkTerms(ctx, spec.Terms, &ps)
	if err != nil {
		return nil, err
	}
	o := connect.WinBackOffer{Terms: terms.Terms, Name: spec.Name, OfferID: spec.OfferID, Periods: terms.periods}
	ps.text("name", o.Name, 65, namePattern, "letters, digits, spaces, dots and underscores")
	ps.text("offer_id", o.OfferID, 100, offerIDPattern, "letters, digits, dots and underscores")
	if spec.PaidMonths == "" {
		ps.addf("paid_months", "it is needed: how many months a customer must have paid for")
	}
	if spec.LapsedMonths == "" {
		ps.addf("lapsed_months", "it is needed: how long ago the subscription must have ended, such as 2-12")
	}
	spec.Start, spec.Priority = cmp.Or(spec.Start, iso(m.today().AddDate(0, 0, 1))), cmp.Or(spec.Priority, "normal")
	spec.apply(&o, m.today(), &ps)
	terms.checkUnused(o, &ps)
	terms.checkCrowding(o, &ps)
	if err := ps.err(); err != nil {
		return nil, err
	}
	return &Plan{
		Summary:  slices.Concat([]string{fmt.Sprintf("+ win-back offer %q, id %s", o.Name, o.OfferID)}, describeRule(o), terms.summary()),
		Warnings: terms.warnings, Request: connect.NewOffer(connect.WinBackKind, o, terms.product.AppleID, terms.prices), client: m.Client,
		find: func(ctx context.Context) (string, error) {
			all, err := m.WinBackOffers(ctx, terms.product.AppleID)
			return firstID(all, func(r connect.Resource[connect.WinBackOffer]) bool { return r.Attributes.OfferID == o.OfferID }), err
		},
	}, nil
}

// checkUnused looks through the offers of every kind in the subscription's group.
func (c *checkedTerms) checkUnused(o connect.WinBackOffer, ps *Problems) {
	for _, p := range c.catalog.Products {
		for _, other := range p.Offers {
			if p.GroupID != c.product.GroupID || other.Kind == apple.KindIntroductory {
				continue
			}
			if strings.EqualFold(other.Name, o.Name) && p.ID == c.product.ID {
				ps.addf("name", "a %s offer of %s has this name; choose another", other.Kind, p.ID)
			}
			if strings.EqualFold(other.Offer, o.OfferID) && other.Kind != apple.KindOfferCode {
				ps.addf("offer_id", "a %s offer of %s has this id; choose another", other.Kind, p.ID)
			}
		}
	}
}

// checkCrowding counts at each start date, since that is when the number of running offers can rise.
func (c *checkedTerms) checkCrowding(o connect.WinBackOffer, ps *Problems) {
	others := slices.DeleteFunc(slices.Clone(c.product.Offers), func(other event.CatalogOffer) bool { return other.Kind != apple.KindWinBack })
	if len(others) >= maxWinBackOffers {
		ps.addf("product", "%s has Apple's limit of %d win-back offers; delete one", c.product.ID, maxWinBackOffers)
	}
	days := []string{o.StartDate}
	for _, other := range others {
		if other.StartDate > o.StartDate && (o.EndDate == "" || other.StartDate <= o.EndDate) {
			days = append(days, other.StartDate)
		}
	}
	for _, day := range days {
		for _, price := range c.prices {
			running := 0
			for _, other := range others {
				if other.StartDate <= day && (other.EndDate == "" || other.EndDate >= day) && slices.Contains(other.Territories, price.Territory) {
					running++
				}
			}
			if running >= maxRunning {
				ps.addf("start", "%d win-back offers already run in %s on %s, which is Apple's limit; end one, or choose other dates", running, price.Territory, day)
				return
			}
		}
	}
}

// FindWinBack is WinBackOffer with a clear error for an id that Apple lacks.
func (m *Manager) FindWinBack(ctx context.Context, id string, fields ...string) (connect.Resource[connect.WinBackOffer], error) {
	found, err := m.WinBackOffer(ctx, id, fields...)
	if connect.HasStatus(err, http.StatusNotFound) {
		err = fmt.Errorf("there is no win-back offer with id %q; use the id column of `tenure winback list`, not offer_id", id)
	}
	return found, err
}

// PlanWinBackChange checks an update.
func (m *Manager) PlanWinBackChange(ctx context.Context, id string, rule WinBackRule) (*Plan, error) {
	if rule == (WinBackRule{}) {
		return nil, errors.New("nothing to change; give one of --paid-months, --lapsed-months, --wait-months, --start, --end, --priority and --promotion. Terms and prices cannot be changed")
	}
	found, err := m.FindWinBack(ctx, id)
	if err != nil {
		return nil, err
	}
	var ps Problems
	after := found.Attributes
	change := rule.apply(&after, m.today(), &ps)
	return &Plan{
		Summary: slices.Concat([]string{fmt.Sprintf("- win-back offer %q", after.Name)}, describeRule(found.Attributes), []string{fmt.Sprintf("+ win-back offer %q", after.Name)}, describeRule(after)),
		Request: connect.ChangeWinBack(id, change), client: m.Client,
	}, ps.err()
}

// PlanWinBackDeletion shows what would go.
func (m *Manager) PlanWinBackDeletion(ctx context.Context, id string) (*Plan, error) {
	found, err := m.FindWinBack(ctx, id)
	o := found.Attributes
	return &Plan{
		Summary: append([]string{fmt.Sprintf("- win-back offer %q, id %s, which is %s", o.Name, o.OfferID, WinBackStatus(o, m.Now()))}, describeRule(o)...),
		Request: connect.DeleteWinBack(id), client: m.Client,
	}, err
}
