package rules

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

const dayMillis = 24 * 60 * 60 * 1000

// audience returns nil for a rule that asks nothing about the subscriber.
func (c *compiler) audience(path yamlfile.Path, when condition) *event.Audience {
	a := &event.Audience{
		TenureDays: c.dayRange(path.Key("tenure_days"), when.TenureDays), DaysSinceOffer: c.dayRange(path.Key("days_since_retention_offer"), when.DaysSinceOffer),
		OnTrial: when.OnTrial, OnOffer: when.OnOffer,
		MatchesUnknown: c.choice(path.Key("unknown_subscriber"), when.UnknownSubscriber, "skip", "match") == "match",
	}
	for i, written := range when.Storefronts {
		code, err := apple.Territory(written)
		if err != nil {
			c.doc.Errorf(path.Key("storefronts").Index(i), "%v", err)
		}
		a.Storefronts = append(a.Storefronts, code)
	}
	if a.OnTrial != nil && a.OnOffer != nil && *a.OnTrial && !*a.OnOffer {
		c.doc.Errorf(path.Key("on_offer"), "the rule is unreachable, as a trial is an offer; remove on_offer")
	}
	if describeAudience(a) == "" {
		return nil
	}
	return a
}

func (c *compiler) dayRange(path yamlfile.Path, r *dayRange) *event.DayRange {
	if r == nil {
		return nil
	}
	if r.Min < 0 || r.Max != nil && *r.Max < r.Min || r.Min == 0 && r.Max == nil {
		c.doc.Errorf(path, "give a min above 0, a max, or both with min not above max")
	}
	return &event.DayRange{Min: r.Min, Max: r.Max}
}

// dates reads a rule's start and end. A day is a UTC day, and the end day is included.
func (c *compiler) dates(path yamlfile.Path, r rule) (start, end event.Millis) {
	read := func(key, text string, extraDays int) event.Millis {
		if day, err := time.Parse(time.DateOnly, text); err == nil {
			return apple.At(day.AddDate(0, 0, extraDays))
		}
		moment, err := time.Parse(time.RFC3339, text)
		if err == nil {
			return apple.At(moment)
		}
		if text != "" {
			c.doc.Errorf(path.Key(key), "%q is not a date; write 2026-03-31, or 2026-03-31T09:00:00-07:00", text)
		}
		return 0
	}
	switch start, end = read("start", r.Start, 0), read("end", r.End, 1); {
	case end != 0 && end <= start:
		c.doc.Errorf(path.Key("end"), "the rule is unreachable, as it ends before it starts; correct a date")
	case end != 0 && end.Time().Before(time.Now()):
		c.doc.Warnf(path.Key("end"), "rule %q has ended and will not match again", r.Name)
	}
	return start, end
}

// outOfDate and outsideAudience say why a rule does not match, or return "".
func outOfDate(rule *event.Rule, at time.Time) string {
	switch now := apple.At(at); {
	case rule.StartsAt != 0 && now < rule.StartsAt:
		return "it starts at " + rule.StartsAt.Time().Format(time.RFC3339)
	case rule.EndsAt != 0 && now >= rule.EndsAt:
		return "it ended at " + rule.EndsAt.Time().Format(time.RFC3339)
	}
	return ""
}

func outsideAudience(a *event.Audience, r Request) string {
	if a == nil {
		return ""
	}
	p, period := r.Profile, r.Profile.PeriodAt(r.At)
	since := func(t event.Millis) int64 { return max(0, int64(apple.At(r.At)-t)/dayMillis) }
	switch offerAt := p.LastOfferAt(); {
	case offerAt != 0 && !within(a.DaysSinceOffer, since(offerAt)):
		return fmt.Sprintf("the subscriber accepted a retention offer %d days ago", since(offerAt))
	case !p.Known() && a.MatchesUnknown:
	case !p.Known():
		return "it asks about the subscriber, of whom nothing is known"
	case offerAt == 0 && !within(a.DaysSinceOffer, math.MaxInt64):
		return "the subscriber has never accepted a retention offer"
	case !within(a.TenureDays, since(p.FirstPurchasedAt)):
		return fmt.Sprintf("the subscriber's tenure is %d days", since(p.FirstPurchasedAt))
	case a.OnTrial != nil && *a.OnTrial != period.OnTrial:
		return fmt.Sprintf("on_trial is %t for the subscriber", period.OnTrial)
	case a.OnOffer != nil && *a.OnOffer != period.OnOffer:
		return fmt.Sprintf("on_offer is %t for the subscriber", period.OnOffer)
	case a.Storefronts == nil || slices.Contains(a.Storefronts, p.Storefront.Value):
	case p.Storefront.Value != "":
		return "the subscriber's storefront is " + p.Storefront.Value
	case !a.MatchesUnknown:
		return "the subscriber's storefront is not known"
	}
	return ""
}

func within(r *event.DayRange, days int64) bool {
	return r == nil || days >= r.Min && (r.Max == nil || days <= *r.Max)
}

// covers reports whether, product and locale aside, a matches whenever b does.
func covers(a, b *event.Rule) bool {
	if a.StartsAt > max(b.StartsAt, apple.At(time.Now())) || a.EndsAt != 0 && (b.EndsAt == 0 || b.EndsAt > a.EndsAt) {
		return false
	}
	x, y := a.Audience, b.Audience
	if x == nil || y == nil {
		return x == nil
	}
	spans := func(x, y *event.DayRange) bool {
		return x == nil || y != nil && x.Min <= y.Min && (x.Max == nil || y.Max != nil && *y.Max <= *x.Max)
	}
	agrees := func(x, y *bool) bool { return x == nil || y != nil && *x == *y }
	outside := func(code string) bool { return !slices.Contains(x.Storefronts, code) }
	return (x.MatchesUnknown || !y.MatchesUnknown) && spans(x.TenureDays, y.TenureDays) && spans(x.DaysSinceOffer, y.DaysSinceOffer) &&
		agrees(x.OnTrial, y.OnTrial) && agrees(x.OnOffer, y.OnOffer) && (x.Storefronts == nil || y.Storefronts != nil && !slices.ContainsFunc(y.Storefronts, outside))
}

func describeAudience(a *event.Audience) string {
	if a == nil {
		return ""
	}
	var parts []string
	days := func(name string, r *event.DayRange) {
		if r != nil && r.Max != nil {
			parts = append(parts, fmt.Sprintf("%s %d to %d", name, r.Min, *r.Max))
		} else if r != nil {
			parts = append(parts, fmt.Sprintf("%s from %d", name, r.Min))
		}
	}
	flag := func(name string, value *bool) {
		if value != nil {
			parts = append(parts, fmt.Sprintf("%s %t", name, *value))
		}
	}
	if a.Storefronts != nil {
		parts = append(parts, "storefronts "+strings.Join(a.Storefronts, " "))
	}
	days("tenure_days", a.TenureDays)
	days("days_since_retention_offer", a.DaysSinceOffer)
	flag("on_trial", a.OnTrial)
	flag("on_offer", a.OnOffer)
	if parts != nil && a.MatchesUnknown {
		parts = append(parts, "or unknown")
	}
	return strings.Join(parts, ", ")
}
