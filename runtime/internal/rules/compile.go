package rules

import (
	"cmp"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

// Context is what a file is checked against, beside itself.
type Context struct {
	Scope         event.Scope
	CanSignOffers bool
	// Published holds the scope's earlier snapshots.
	Published []event.Snapshot
	// Catalog is nil if there is none to check against.
	Catalog *catalog.Catalog
}

// Compiled is a file's snapshot, without number or time. It is fit to publish only if Err is nil.
type Compiled struct {
	Snapshot event.Snapshot
	Images   map[string]ImageFile // by id

	doc *yamlfile.Document
}

// Findings returns errors and warnings in the order of the file.
func (c *Compiled) Findings() []yamlfile.Finding { return c.doc.Findings() }

// Err joins the errors.
func (c *Compiled) Err() error { return c.doc.Err() }

// Warn adds a warning about the file as a whole.
func (c *Compiled) Warn(text string) { c.doc.Warnf("", "%s", text) }

// Fail adds an error about the file as a whole.
func (c *Compiled) Fail(text string) { c.doc.Errorf("", "%s", text) }

type compiler struct {
	Context
	*Compiled
	file       file
	dir        string
	imageFiles map[string]imageResult    // by path
	actions    map[string][]placedAction // by rule
}

type placedAction struct {
	event.Action
	path yamlfile.Path
}

// Compile fails only if the file cannot be read as YAML of the right shape. Every other problem is a finding.
func Compile(path string, context Context) (*Compiled, error) {
	c := &compiler{
		Context: context, Compiled: &Compiled{Images: map[string]ImageFile{}},
		dir: filepath.Dir(path), imageFiles: map[string]imageResult{}, actions: map[string][]placedAction{},
	}
	var err error
	if c.doc, err = yamlfile.Read(path, &c.file); c.doc == nil {
		return nil, err
	}
	if c.file.Messages == nil && c.file.Rules == nil && c.file.Defaults == nil {
		c.Fail("the file is empty; `tenure retention init` fills it, or write `rules: []` if you mean to answer nothing")
	}
	if env := c.choice("environment", c.file.Environment, "production", "sandbox"); env != "" && env != c.Scope.Environment.Lower() {
		c.doc.Errorf("environment", "this file is for %s, and the environment is %s; pass --environment %[1]s, or change this line", env, c.Scope.Environment.Lower())
	}
	c.Snapshot = event.Snapshot{Scope: c.Scope, Messages: c.messages(), Defaults: c.defaults()}
	c.Snapshot.Rules = c.rules()
	paths := map[string]yamlfile.Path{}
	for i, r := range c.file.Rules {
		paths[r.Name] = yamlfile.Path("rules").Index(i)
	}
	c.checkReach(paths)
	return c.Compiled, nil
}

func (c *compiler) defaults() []event.Default {
	var compiled []event.Default
	for _, product := range slices.Sorted(maps.Keys(c.file.Defaults)) {
		c.knownMessage(yamlfile.Path("defaults").Key(product), c.file.Defaults[product])
		c.knownProduct(yamlfile.Path("defaults").Key(product), product)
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
	compiled := event.Rule{Name: r.Name, Products: r.When.Products, Locales: r.When.Locales, Audience: c.audience(path.Key("when"), r.When)}
	compiled.StartsAt, compiled.EndsAt = c.dates(path, r)
	if r.Name == "" {
		c.doc.Errorf(path, "the rule needs a name")
	}
	if r.Priority == nil {
		c.doc.Errorf(path, "rule %q needs a priority; the lowest number that matches wins", r.Name)
	} else {
		compiled.Priority = *r.Priority
	}
	for key, list := range map[string][]string{"products": r.When.Products, "locales": r.When.Locales, "storefronts": r.When.Storefronts} {
		if list != nil && len(list) == 0 {
			c.doc.Errorf(path.Key("when").Key(key), "the list of %s is empty; name some, or remove the key to match all", key)
		}
	}
	for i, product := range r.When.Products {
		c.knownProduct(path.Key("when").Key("products").Index(i), product)
	}
	for i, locale := range r.When.Locales {
		c.locale(path.Key("when").Key("locales").Index(i), locale)
	}
	switch {
	case r.Experiment == nil:
		compiled.Action = c.action(path, r.Action, r)
	case r.Action != action{}:
		c.doc.Errorf(path, "rule %q has an experiment and also an answer of its own; move that answer into a variant", r.Name)
	default:
		compiled.Experiment = c.experiment(path.Key("experiment"), *r.Experiment, r)
	}
	return compiled
}

func (c *compiler) action(path yamlfile.Path, a action, r rule) event.Action {
	if a.Message == "" {
		c.doc.Errorf(path, "a message is missing here; Apple shows one with every answer, so add `message: NAME`")
	} else if c.knownMessage(path.Key("message"), a.Message) {
		c.fitsAction(path.Key("message"), a, r.When.Locales)
	}
	switch {
	case a.Offer != "" && a.SwitchTo != "":
		c.doc.Errorf(path.Key("switch_to"), "Apple takes an offer or a switch, not both; for an offer on another plan, use offer_product")
	case a.Offer == "" && a.OfferProduct+a.Signature != "":
		c.doc.Errorf(path, "offer_product and signature need an offer; to suggest a plan without one, use switch_to")
	case a.SwitchTo == "" && a.BillingPlan != "":
		c.doc.Errorf(path.Key("billing_plan"), "billing_plan needs switch_to, which may be the subscriber's own product")
	case a.Offer != "" && !c.CanSignOffers:
		c.doc.Errorf(path.Key("offer"), "offer %q cannot be signed; set this app's purchase_key in the configuration", a.Offer)
	}
	for key, product := range map[string]string{"offer_product": a.OfferProduct, "switch_to": a.SwitchTo} {
		if product != "" {
			c.knownProduct(path.Key(key), product)
		}
	}
	compiled := event.Action{
		Message: a.Message, Offer: a.Offer, OfferProduct: a.OfferProduct, SwitchTo: a.SwitchTo,
		SignatureV1: c.choice(path.Key("signature"), a.Signature, "v2", "v1") == "v1",
		BillingPlan: strings.ToUpper(c.choice(path.Key("billing_plan"), a.BillingPlan, "billed_upfront", "monthly")),
	}
	c.actions[r.Name] = append(c.actions[r.Name], placedAction{compiled, path})
	return compiled
}

func (c *compiler) fitsAction(path yamlfile.Path, a action, locales []string) {
	written := slices.Sorted(maps.Keys(c.file.Messages[a.Message]))
	for _, locale := range locales {
		if nearest(locale, written) == "" {
			c.doc.Warnf(path, "message %q has no %s text, so the rule will not match in that locale", a.Message, locale)
		}
	}
	for _, locale := range written {
		if m := c.file.Messages[a.Message][locale]; a.Offer+a.SwitchTo != "" && (m.Image != nil || len(m.Bullets) > 0) {
			c.doc.Errorf(path, "message %q has an image or bullet points in %s, and Apple ignores such a message with an offer or a switch; use one with text only", a.Message, locale)
		}
	}
}
