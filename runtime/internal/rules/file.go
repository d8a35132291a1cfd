// Package rules compiles a retention file into a snapshot, and decides from a snapshot what a subscriber is shown.
package rules

// The types below are the retention file as people write it. See docs/retention.md.

type file struct {
	Environment string                        `yaml:"environment"`
	Messages    map[string]map[string]message `yaml:"messages"` // by name, then locale
	Defaults    map[string]string             `yaml:"defaults"` // message name by product
	Rules       []rule                        `yaml:"rules"`
}

type message struct {
	Header         string   `yaml:"header"`
	Body           string   `yaml:"body"`
	ID             string   `yaml:"id"`
	Image          *picture `yaml:"image"`
	Bullets        []bullet `yaml:"bullets"`
	HeaderPosition string   `yaml:"header_position"`
}

type picture struct {
	File    string `yaml:"file"`
	ID      string `yaml:"id"`
	AltText string `yaml:"alt_text"`
}

type bullet struct {
	Text  string  `yaml:"text"`
	Image picture `yaml:"image"`
}

type rule struct {
	Action     action      `yaml:",inline"`
	Name       string      `yaml:"name"`
	Priority   *int64      `yaml:"priority"`
	Start      string      `yaml:"start"`
	End        string      `yaml:"end"`
	When       condition   `yaml:"when"`
	Experiment *experiment `yaml:"experiment"`
}

type condition struct {
	Products          []string  `yaml:"products"`
	Locales           []string  `yaml:"locales"`
	Storefronts       []string  `yaml:"storefronts"`
	TenureDays        *dayRange `yaml:"tenure_days"`
	DaysSinceOffer    *dayRange `yaml:"days_since_retention_offer"`
	OnTrial           *bool     `yaml:"on_trial"`
	OnOffer           *bool     `yaml:"on_offer"`
	UnknownSubscriber string    `yaml:"unknown_subscriber"`
}

type dayRange struct {
	Min int64  `yaml:"min"`
	Max *int64 `yaml:"max"`
}

type action struct {
	Message      string `yaml:"message"`
	Offer        string `yaml:"offer"`
	OfferProduct string `yaml:"offer_product"`
	Signature    string `yaml:"signature"`
	SwitchTo     string `yaml:"switch_to"`
	BillingPlan  string `yaml:"billing_plan"`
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
