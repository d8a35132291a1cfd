// Package rules compiles a retention file into a snapshot, and decides from a snapshot what a subscriber is shown.
package rules

// The types below are the retention file as people write it. See docs/retention.md.

type file struct {
	Messages map[string]map[string]message `yaml:"messages"` // by name, then locale
	Defaults map[string]string             `yaml:"defaults"` // message name by product
	Rules    []rule                        `yaml:"rules"`
}

type message struct {
	Header string `yaml:"header"`
	Body   string `yaml:"body"`
	ID     string `yaml:"id"`
}

type rule struct {
	Action     action      `yaml:",inline"`
	Name       string      `yaml:"name"`
	Priority   *int64      `yaml:"priority"`
	When       condition   `yaml:"when"`
	Experiment *experiment `yaml:"experiment"`
}

type condition struct {
	Products []string `yaml:"products"`
	Locales  []string `yaml:"locales"`
}

type action struct {
	Message      string `yaml:"message"`
	Offer        string `yaml:"offer"`
	OfferProduct string `yaml:"offer_product"`
	SwitchTo     string `yaml:"switch_to"`
}

type experiment struct {
	Name      string    `yaml:"name"`
	MinEffect *float64  `yaml:"min_effect"`
	Variants  []variant `yaml:"variants"`
}

type variant struct {
	Action  action `yaml:",inline"`
	Name    string `yaml:"name"`
	Weight  int64  `yaml:"weight"`
	Control bool   `yaml:"control"`
}
