package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/pipeline/event"
)

// Diff lists what goes ("- …") and what comes ("+ …") between two snapshots.
func Diff(before, after event.Snapshot) []string {
	old, current := describe(before), describe(after)
	var changes []string
	for _, line := range old {
		if !slices.Contains(current, line) {
			changes = append(changes, "- "+line)
		}
	}
	for _, line := range current {
		if !slices.Contains(old, line) {
			changes = append(changes, "+ "+line)
		}
	}
	return changes
}

func describe(s event.Snapshot) []string {
	var lines []string
	for _, m := range s.Messages {
		lines = append(lines, fmt.Sprintf("message %s in %s: %s %q %q", m.Name, m.Locale, m.ID, m.Header, m.Body))
	}
	for _, d := range s.Defaults {
		lines = append(lines, fmt.Sprintf("default for %s: %s", d.ProductID, d.Message))
	}
	for _, r := range s.Rules {
		head := fmt.Sprintf("rule %s, priority %d, for %s in %s%s: ", r.Name, r.Priority,
			cmp.Or(strings.Join(r.Products, ", "), "any product"), cmp.Or(strings.Join(r.Locales, ", "), "any locale"), describeLimits(r))
		if r.Experiment == nil {
			lines = append(lines, head+describeAction(r.Action))
			continue
		}
		lines = append(lines, head+"experiment "+r.Experiment.Name)
		for _, v := range r.Experiment.Variants {
			lines = append(lines, fmt.Sprintf("experiment %s, variant %s, weight %d: %s", r.Experiment.Name, v.Name, v.Weight, describeAction(v.Action)))
		}
	}
	return lines
}

func describeLimits(r event.Rule) (text string) {
	if r.Audience != nil {
		text += ", with " + describeAudience(r.Audience)
	}
	if r.StartsAt != 0 {
		text += ", from " + r.StartsAt.Time().Format(time.RFC3339)
	}
	if r.EndsAt != 0 {
		text += ", until " + r.EndsAt.Time().Format(time.RFC3339)
	}
	return text
}

func describeAction(a event.Action) string {
	switch {
	case a.Message == "":
		return "the fallback"
	case a.SignatureV1:
		a.SignatureV1 = false
		return describeAction(a) + ", signed as V1"
	case a.Offer != "":
		return fmt.Sprintf("message %s with offer %s on %s", a.Message, a.Offer, cmp.Or(a.OfferProduct, "the same product"))
	case a.SwitchTo != "":
		return fmt.Sprintf("message %s with a switch to %s", a.Message, strings.TrimSpace(a.SwitchTo+" "+a.BillingPlan))
	}
	return "message " + a.Message
}
