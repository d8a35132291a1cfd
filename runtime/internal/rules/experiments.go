package rules

import (
	"cmp"
	"slices"

	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	defaultMinEffect = 0.03
	maxWeight        = 1_000_000
)

func (c *compiler) experiment(path yamlfile.Path, e experiment, r rule) *event.Experiment {
	compiled := &event.Experiment{Name: e.Name, MinEffect: *cmp.Or(e.MinEffect, new(defaultMinEffect))}
	if e.Name == "" {
		c.doc.Errorf(path, "the experiment needs a name")
	}
	if inRange := compiled.MinEffect >= 0.0001 && compiled.MinEffect < 1; !inRange {
		c.doc.Errorf(path.Key("min_effect"), "min_effect is a difference between two rates, from 0.0001 to under 1; three points is 0.03")
	}
	controls := 0
	for i, v := range e.Variants {
		at := path.Key("variants").Index(i)
		if v.Name == "" || slices.ContainsFunc(e.Variants[:i], func(earlier variant) bool { return earlier.Name == v.Name }) {
			c.doc.Errorf(at, "each variant needs a name of its own")
		}
		if v.Weight < 1 || v.Weight > maxWeight {
			c.doc.Errorf(at.Key("weight"), "variant %q needs a weight from 1 to %d", v.Name, maxWeight)
		}
		arm := event.Variant{Name: v.Name, Weight: v.Weight, Control: v.Control}
		if v.Control {
			controls++
		}
		if !v.Control || v.Action != (action{}) {
			arm.Action = c.action(at, v.Action, r)
		}
		compiled.Variants = append(compiled.Variants, arm)
	}
	if controls != 1 || len(e.Variants) < 2 {
		c.doc.Errorf(path, "experiment %q needs exactly one variant with `control: true`, and at least one without", e.Name)
	}
	// Assignment walks this list, and must not depend on the order in the file.
	slices.SortFunc(compiled.Variants, func(a, b event.Variant) int { return cmp.Compare(a.Name, b.Name) })
	c.unchanged(path, compiled)
	return compiled
}

// unchanged keeps two designs from being analysed as one, and subscribers from moving between arms.
func (c *compiler) unchanged(path yamlfile.Path, e *event.Experiment) {
	for _, snapshot := range c.Published {
		for _, r := range snapshot.Rules {
			if r.Experiment != nil && r.Experiment.Name == e.Name && !sameDesign(e, r.Experiment) {
				c.doc.Errorf(path, "experiment %q was published in snapshot %d with other variants, weights or min_effect; give this design a new name",
					e.Name, snapshot.Number)
				return
			}
		}
	}
	// A language may be added, but a new text in an old one is a new treatment.
	for _, before := range slices.Backward(c.Published) {
		if !slices.ContainsFunc(before.Rules, func(r event.Rule) bool { return r.Experiment != nil && r.Experiment.Name == e.Name }) {
			continue
		}
		for _, old := range before.Messages {
			inTest := slices.ContainsFunc(e.Variants, func(v event.Variant) bool { return v.Message == old.Name })
			if inTest && slices.ContainsFunc(c.Snapshot.Messages, func(m event.Message) bool { return m.Name == old.Name && m.Locale == old.Locale && m.ID != old.ID }) {
				c.doc.Warnf(path, "message %q of experiment %q has changed in %s since snapshot %d; unless that only mends a slip, give the experiment a new name", old.Name, e.Name, old.Locale, before.Number)
			}
		}
		return
	}
}

func sameDesign(a, b *event.Experiment) bool {
	return a.MinEffect == b.MinEffect && slices.Equal(a.Variants, b.Variants)
}
