package rules

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/tenure/tenure/pipeline/event"
)

// A Book is a snapshot indexed for answering. It never changes, so any number of requests may share it.
type Book struct {
	snapshot event.Snapshot
	messages map[string]map[string]string // id by name, then locale
	defaults map[string]string            // message name by product
}

// A Request is what the rules can know about a subscriber.
type Request struct {
	Subscriber event.Hash
	ProductID  string
	Locale     string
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
	b := &Book{snapshot: snapshot, messages: map[string]map[string]string{}, defaults: map[string]string{}}
	for _, m := range snapshot.Messages {
		if b.messages[m.Name] == nil {
			b.messages[m.Name] = map[string]string{}
		}
		b.messages[m.Name][m.Locale] = m.ID
	}
	for _, d := range snapshot.Defaults {
		b.defaults[d.ProductID] = d.Message
	}
	return b
}

// Decide always gives an answer.
func (b *Book) Decide(r Request) Choice {
	choice := Choice{Snapshot: b.snapshot.Number}
	if choice.Snapshot == 0 {
		return b.Fallback(r, choice, event.FallbackNoSnapshot)
	}
	index := slices.IndexFunc(b.snapshot.Rules, func(rule event.Rule) bool { return b.matches(rule, r) })
	if index < 0 {
		return b.Fallback(r, choice, event.FallbackNoRule)
	}
	rule := b.snapshot.Rules[index]
	choice.Rule, choice.Action = rule.Name, rule.Action
	if rule.Experiment != nil {
		v, ok := Assign(rule.Experiment, r.Subscriber)
		if !ok {
			return b.Fallback(r, choice, event.FallbackRuleFault)
		}
		choice.Experiment, choice.Variant, choice.Action = rule.Experiment.Name, v.Name, v.Action
		if v.Control && v.Message == "" {
			return b.Fallback(r, choice, event.FallbackControl)
		}
	}
	// The compiler rules these out, but the snapshot may come from another version of it.
	if choice.MessageID = b.messages[choice.Message][r.Locale]; choice.MessageID == "" || choice.Offer != "" && choice.SwitchTo != "" {
		return b.Fallback(r, choice, event.FallbackRuleFault)
	}
	return choice
}

// Fallback turns a choice into the product's default message. The subscriber stays in the variant assigned.
func (b *Book) Fallback(r Request, choice Choice, reason string) Choice {
	choice.Action = event.Action{Message: b.defaults[r.ProductID]}
	choice.MessageID, choice.FallbackReason = b.messages[choice.Message][r.Locale], reason
	return choice
}

// matches holds only if every variant can be served, so that all arms draw on the same people.
func (b *Book) matches(rule event.Rule, r Request) bool {
	if len(rule.Products) > 0 && !slices.Contains(rule.Products, r.ProductID) || len(rule.Locales) > 0 && !slices.Contains(rule.Locales, r.Locale) {
		return false
	}
	if rule.Experiment == nil {
		return b.canServe(rule.Action, r)
	}
	return !slices.ContainsFunc(rule.Experiment.Variants, func(v event.Variant) bool { return !b.canServe(v.Action, r) })
}

func (b *Book) canServe(a event.Action, r Request) bool {
	locales, defined := b.messages[a.Message]
	return a.SwitchTo != r.ProductID && (!defined || locales[r.Locale] != "")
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
