package rules

import (
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/profile"
)

// A Book is a snapshot indexed for answering. It never changes, so any number of requests may share it.
type Book struct {
	snapshot event.Snapshot
	// Message ids by name, then locale: as written, and for each of Apple's locales the nearest of those.
	exact, nearest map[string]map[string]string
	defaults       map[string]string // message name by product
}

// A Request is what the rules can know about a subscriber.
type Request struct {
	Subscriber event.Hash
	Profile    profile.Profile
	ProductID  string
	Locale     string // the device's
	At         time.Time
	// Skipped, if set, is told of each rule that did not match, and why.
	Skipped func(rule, reason string)
}

// A Choice is an answer before it is signed.
type Choice struct {
	event.Action
	Snapshot                  int64
	Rule, Experiment, Variant string
	MessageID                 string // empty for no message at all
	FallbackReason            string // empty unless this is the fallback
}

// NewBook indexes a snapshot. The zero snapshot gives a book that answers nothing.
func NewBook(snapshot event.Snapshot) *Book {
	b := &Book{snapshot: snapshot, exact: map[string]map[string]string{}, nearest: map[string]map[string]string{}, defaults: map[string]string{}}
	for _, m := range snapshot.Messages {
		if b.exact[m.Name] == nil {
			b.exact[m.Name], b.nearest[m.Name] = map[string]string{}, map[string]string{}
		}
		b.exact[m.Name][m.Locale] = m.ID
	}
	for name, ids := range b.exact {
		written := slices.Sorted(maps.Keys(ids))
		for _, locale := range Locales {
			b.nearest[name][locale] = ids[nearest(locale, written)]
		}
	}
	for _, d := range snapshot.Defaults {
		b.defaults[d.ProductID] = d.Message
	}
	return b
}

// Snapshot is what the book was made from.
func (b *Book) Snapshot() event.Snapshot { return b.snapshot }

// Decide always gives an answer.
func (b *Book) Decide(r Request) Choice {
	choice := Choice{Snapshot: b.snapshot.Number}
	if choice.Snapshot == 0 {
		return b.Fallback(r, choice, event.FallbackNoSnapshot)
	}
	rule := b.match(r)
	if rule == nil {
		return b.Fallback(r, choice, event.FallbackNoRule)
	}
	if choice.Rule = rule.Name; rule.Experiment == nil {
		return b.answer(r, choice, rule.Action)
	}
	v, ok := Assign(rule.Experiment, r.Subscriber)
	if !ok {
		return b.Fallback(r, choice, event.FallbackRuleFault)
	}
	return b.variantAnswer(r, choice, rule.Experiment, v)
}

// Possible returns the answer of each variant if the request falls to an experiment, and else the one of Decide.
func (b *Book) Possible(r Request) []Choice {
	choice := b.Decide(r)
	if choice.Experiment == "" {
		return []Choice{choice}
	}
	return b.answersOf(&b.snapshot.Rules[slices.IndexFunc(b.snapshot.Rules, func(rule event.Rule) bool { return rule.Name == choice.Rule })], r)
}

// Conceivable returns every answer that a product and locale can get, whoever asks and whenever.
func (b *Book) Conceivable(r Request) (choices []Choice) {
	for i := range b.snapshot.Rules {
		if rule := &b.snapshot.Rules[i]; b.cannotServe(rule, r.ProductID, appleLocale(r.Locale)) == serveable {
			choices = append(choices, b.answersOf(rule, r)...)
		}
	}
	return choices
}

func (b *Book) answersOf(rule *event.Rule, r Request) (choices []Choice) {
	choice := Choice{Snapshot: b.snapshot.Number, Rule: rule.Name}
	if rule.Experiment == nil {
		return []Choice{b.answer(r, choice, rule.Action)}
	}
	for _, v := range rule.Experiment.Variants {
		choices = append(choices, b.variantAnswer(r, choice, rule.Experiment, v))
	}
	return choices
}

func (b *Book) variantAnswer(r Request, choice Choice, e *event.Experiment, v event.Variant) Choice {
	if choice.Experiment, choice.Variant = e.Name, v.Name; v.Control && v.Message == "" {
		return b.Fallback(r, choice, event.FallbackControl)
	}
	return b.answer(r, choice, v.Action)
}

func (b *Book) answer(r Request, choice Choice, a event.Action) Choice {
	choice.Action, choice.MessageID = a, b.nearest[a.Message][appleLocale(r.Locale)]
	// The compiler rules these out, but the snapshot may come from another version of it.
	if choice.MessageID == "" || a.Offer != "" && a.SwitchTo != "" {
		return b.Fallback(r, choice, event.FallbackRuleFault)
	}
	return choice
}

// Fallback turns a choice into the product's default message. The subscriber stays in the variant assigned.
func (b *Book) Fallback(r Request, choice Choice, reason string) Choice {
	choice.Action = event.Action{Message: b.defaults[r.ProductID]}
	choice.MessageID, choice.FallbackReason = b.nearest[choice.Message][appleLocale(r.Locale)], reason
	return choice
}

func (b *Book) match(r Request) *event.Rule {
	locale := appleLocale(r.Locale)
	for i := range b.snapshot.Rules {
		rule := &b.snapshot.Rules[i]
		reason := b.cannotServe(rule, r.ProductID, locale)
		if reason == serveable {
			reason = outOfDate(rule, r.At)
		}
		if reason == serveable {
			reason = outsideAudience(rule.Audience, r)
		}
		if reason == serveable {
			return rule
		}
		if r.Skipped != nil {
			r.Skipped(rule.Name, reason)
		}
	}
	return nil
}

const serveable = ""

// cannotServe asks that every variant can be served, so that all arms draw on the same people.
func (b *Book) cannotServe(rule *event.Rule, productID, locale string) string {
	if len(rule.Products) > 0 && !slices.Contains(rule.Products, productID) {
		return "the product is not in when.products"
	}
	if len(rule.Locales) > 0 && !slices.Contains(rule.Locales, locale) {
		return "the locale is not in when.locales"
	}
	for _, a := range rule.Actions() {
		if a.SwitchTo == productID && a.BillingPlan == "" {
			return "it would switch to the subscriber's own product"
		}
		if ids, defined := b.nearest[a.Message]; defined && ids[locale] == "" {
			return "message " + a.Message + " is not written in this language"
		}
	}
	return serveable
}

// Assign depends only on the experiment and the subscriber. Changing it would move subscribers between the arms of
// running experiments. It reports false if the weights are unusable.
func Assign(e *event.Experiment, subscriber event.Hash) (event.Variant, bool) {
	var total uint64
	for _, v := range e.Variants {
		if v.Weight < 1 || v.Weight > maxWeight {
			return event.Variant{}, false
		}
		total += uint64(v.Weight)
	}
	sum := sha256.Sum256([]byte(e.Name + "\x00" + subscriber))
	point, _ := bits.Mul64(binary.BigEndian.Uint64(sum[:]), total)
	for _, v := range e.Variants {
		weight := uint64(v.Weight) //nolint:gosec // checked above
		if point < weight {
			return v, true
		}
		point -= weight
	}
	return event.Variant{}, false
}
