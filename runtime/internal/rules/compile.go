package rules

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	defaultMinEffect = 0.03
	maxWeight        = 1_000_000
)

// Context is what a file is checked against, beside itself.
type Context struct {
	CanSignOffers bool
	// Published holds the scope's earlier snapshots.
	Published []event.Snapshot
}

type compiler struct {
	Context
	file file
	doc  *yamlfile.Document
}

// Compile returns the file's snapshot, without scope, number or time, and its warnings. The error lists every problem.
func Compile(path string, context Context) (event.Snapshot, []yamlfile.Finding, error) {
	c := &compiler{Context: context}
	var err error
	if c.doc, err = yamlfile.Read(path, &c.file); err != nil {
		return event.Snapshot{}, nil, err
	}
	if c.file.Messages == nil && c.file.Rules == nil && c.file.Defaults == nil {
		c.doc.Errorf("", "the file is empty; write `rules: []` if you mean to answer nothing")
	}
	snapshot := event.Snapshot{Messages: c.messages(), Defaults: c.defaults(), Rules: c.rules()}
	return snapshot, c.doc.Findings(), c.doc.Err()
}

func (c *compiler) defaults() []event.Default {
	var compiled []event.Default
	for _, product := range slices.Sorted(maps.Keys(c.file.Defaults)) {
		c.knownMessage(yamlfile.Path("defaults").Key(product), c.file.Defaults[product])
		compiled = append(compiled, event.Default{ProductID: product, Message: c.file.Defaults[product]})
	}
	return compiled
}

func (c *compiler) rules() []event.Rule {
	var compiled []event.Rule
	for i, written := range c.file.Rules {
		path := yamlfile.Path("rules").Index(i)
		r := c.rule(path, written)
		for _, earlier := range compiled {
			if earlier.Name == r.Name {
				c.doc.Errorf(path.Key("name"), "another rule is named %q; rename one", r.Name)
			}
			if earlier.Priority == r.Priority && written.Priority != nil {
				c.doc.Errorf(path.Key("priority"), "rule %q also has priority %d; give each rule its own", earlier.Name, r.Priority)
			}
			if r.Experiment != nil && earlier.Experiment != nil && r.Experiment.Name == earlier.Experiment.Name && !sameDesign(r.Experiment, earlier.Experiment) {
				c.doc.Errorf(path.Key("experiment"), "rule %q runs experiment %q with other variants; rename one", earlier.Name, r.Experiment.Name)
			}
		}
		compiled = append(compiled, r)
	}
	slices.SortStableFunc(compiled, func(a, b event.Rule) int { return cmp.Compare(a.Priority, b.Priority) })
	return compiled
}

func (c *compiler) rule(path yamlfile.Path, r rule) event.Rule {
	compiled := event.Rule{Name: r.Name, Products: r.When.Products, Locales: r.When.Locales}
	if r.Name == "" {
		c.doc.Errorf(path, "the rule needs a name")
	}
	if r.Priority == nil {
		c.doc.Errorf(path, "rule %q needs a priority; the lowest number that matches wins", r.Name)
	} else {
		compiled.Priority = *r.Priority
	}
	for key, list := range map[string][]string{"products": r.When.Products, "locales": r.When.Locales} {
		if list != nil && len(list) == 0 {
			c.doc.Errorf(path.Key("when").Key(key), "the list of %s is empty; name some, or remove the key to match all", key)
		}
	}
	for i, locale := range r.When.Locales {
		c.locale(path.Key("when").Key("locales").Index(i), locale)
	}
	switch {
	case r.Experiment == nil:
		compiled.Action = c.action(path, r.Action, r.When)
	case r.Action != action{}:
		c.doc.Errorf(path, "rule %q has an experiment and also an answer of its own; move that answer into a variant", r.Name)
	default:
		compiled.Experiment = c.experiment(path.Key("experiment"), *r.Experiment, r.When)
	}
	return compiled
}

func (c *compiler) action(path yamlfile.Path, a action, when condition) event.Action {
	if a.Message == "" {
		c.doc.Errorf(path, "a message is missing here; Apple shows one with every answer, so add `message: NAME`")
	} else if c.knownMessage(path.Key("message"), a.Message) {
		for _, locale := range when.Locales {
			if _, written := c.file.Messages[a.Message][locale]; !written {
				c.doc.Warnf(path.Key("message"), "message %q has no %s text, so the rule will not match in that locale", a.Message, locale)
			}
		}
	}
	switch {
	case a.Offer != "" && a.SwitchTo != "":
		c.doc.Errorf(path.Key("switch_to"), "Apple takes an offer or a switch, not both; for an offer on another plan, use offer_product")
	case a.Offer == "" && a.OfferProduct != "":
		c.doc.Errorf(path.Key("offer_product"), "offer_product needs an offer; to suggest a plan without one, use switch_to")
	case a.Offer != "" && !c.CanSignOffers:
		c.doc.Errorf(path.Key("offer"), "offer %q cannot be signed; set this app's purchase_key in the configuration", a.Offer)
	}
	return event.Action(a)
}

func (c *compiler) experiment(path yamlfile.Path, e experiment, when condition) *event.Experiment {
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
			arm.Action = c.action(at, v.Action, when)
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
}

func sameDesign(a, b *event.Experiment) bool {
	return a.MinEffect == b.MinEffect && slices.Equal(a.Variants, b.Variants)
}
