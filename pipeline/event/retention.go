package event

import "strconv"

// The values of a Decision's ResponseType.
const (
	ResponseMessage   = "message"
	ResponseOffer     = "promotional_offer"
	ResponseAlternate = "alternate_product"
	ResponseFallback  = "fallback"
)

// The values of a Decision's FallbackReason.
const (
	FallbackNoSnapshot = "no_snapshot"
	FallbackNoRule     = "no_rule"
	FallbackControl    = "control"
	FallbackRuleFault  = "rule_fault"
	FallbackSigning    = "signing_failed"
)

// A Decision is the runtime's answer to one verified realtime request.
type Decision struct {
	Scope
	RequestID        string `json:"request_id"`
	Subscriber       Hash   `json:"subscriber"`
	SealedSubscriber Sealed `json:"sealed_subscriber,omitempty"`
	RequestedAt      Millis `json:"requested_at"` // Apple's signedDate
	DecidedAt        Millis `json:"decided_at"`
	ProductID        string `json:"product_id"`
	Locale           string `json:"locale"`
	Snapshot         int64  `json:"snapshot,omitempty"`
	Rule             string `json:"rule,omitempty"`
	Experiment       string `json:"experiment,omitempty"`
	Variant          string `json:"variant,omitempty"`
	ResponseType     string `json:"response_type"`
	MessageID        string `json:"message_id,omitempty"`
	Offer            string `json:"offer,omitempty"`
	SwitchTo         string `json:"switch_to,omitempty"`
	FallbackReason   string `json:"fallback_reason,omitempty"`
	LatencyMicros    int64  `json:"latency_us"`
}

// A Snapshot is a compiled retention file. It never changes; a scope's latest one is in force.
type Snapshot struct {
	Scope
	Number      int64     `json:"number"` // 1, 2, … within the scope
	PublishedAt Millis    `json:"published_at"`
	Note        string    `json:"note,omitempty"`
	Restores    int64     `json:"restores,omitempty"` // for a rollback, the number of the snapshot that it copies
	Messages    []Message `json:"messages"`
	Defaults    []Default `json:"defaults"`
	Rules       []Rule    `json:"rules"` // lowest priority number first
}

// A Message is one language of a named message.
type Message struct {
	Name   string `json:"name"`
	Locale string `json:"locale"`
	ID     string `json:"id"` // the UUID at Apple
	Header string `json:"header,omitempty"`
	Body   string `json:"body,omitempty"`

	Image          *Image   `json:"image,omitempty"`
	Bullets        []Bullet `json:"bullets,omitempty"`
	HeaderPosition string   `json:"header_position,omitempty"` // empty, or Apple's ABOVE_IMAGE
}

// HasText is false for a message that is known only by its id.
func (m Message) HasText() bool { return m.Header != "" && m.Body != "" }

// Images lists the message's own and those of its bullet points.
func (m Message) Images() (images []Image) {
	if m.Image != nil {
		images = append(images, *m.Image)
	}
	for _, b := range m.Bullets {
		images = append(images, b.Image)
	}
	return images
}

// An Image is one at Apple, as a message uses it.
type Image struct {
	ID      string `json:"id"`
	AltText string `json:"alt_text"`
}

// A Bullet is one bullet point.
type Bullet struct {
	Text  string `json:"text"`
	Image Image  `json:"image"`
}

// A Default names the fallback message of a product.
type Default struct {
	ProductID string `json:"product_id"`
	Message   string `json:"message"`
}

// A Rule has either an Action or an Experiment. An empty list of products or locales matches all.
type Rule struct {
	Action
	Name       string      `json:"name"`
	Priority   int64       `json:"priority"`
	Products   []string    `json:"products,omitempty"`
	Locales    []string    `json:"locales,omitempty"`
	Audience   *Audience   `json:"audience,omitempty"`
	StartsAt   Millis      `json:"starts_at,omitempty"`
	EndsAt     Millis      `json:"ends_at,omitempty"`
	Experiment *Experiment `json:"experiment,omitempty"`
}

// Actions lists the rule's own, or those of its variants.
func (r *Rule) Actions() []Action {
	if r.Experiment == nil {
		return []Action{r.Action}
	}
	actions := make([]Action, len(r.Experiment.Variants))
	for i, v := range r.Experiment.Variants {
		actions[i] = v.Action
	}
	return actions
}

// An Audience is what a rule asks of the subscriber. Whatever is nil is not asked.
type Audience struct {
	Storefronts    []string  `json:"storefronts,omitempty"`
	TenureDays     *DayRange `json:"tenure_days,omitempty"`
	DaysSinceOffer *DayRange `json:"days_since_offer,omitempty"`
	OnTrial        *bool     `json:"on_trial,omitempty"`
	OnOffer        *bool     `json:"on_offer,omitempty"`
	MatchesUnknown bool      `json:"matches_unknown,omitempty"`
}

// A DayRange includes both ends, in whole days.
type DayRange struct {
	Min int64  `json:"min"`
	Max *int64 `json:"max,omitempty"`
}

// An Action is a message, alone or with one of an offer and a plan to switch to.
type Action struct {
	Message string `json:"message,omitempty"`
	Offer   string `json:"offer,omitempty"`
	// OfferProduct is the product that Offer belongs to, if not the subscriber's own.
	OfferProduct string `json:"offer_product,omitempty"`
	SignatureV1  bool   `json:"signature_v1,omitempty"`
	SwitchTo     string `json:"switch_to,omitempty"`
	BillingPlan  string `json:"billing_plan,omitempty"` // of SwitchTo, as Apple spells it
}

// An Experiment splits subscribers between variants.
type Experiment struct {
	Name      string    `json:"name"`
	MinEffect float64   `json:"min_effect"`
	Variants  []Variant `json:"variants"` // by name
}

// A Variant is one arm. A control without a message gets the fallback.
type Variant struct {
	Action
	Name    string `json:"name"`
	Weight  int64  `json:"weight"`
	Control bool   `json:"control,omitempty"`
}

// A Review lists the messages of a snapshot that Apple would not show, a sentence each.
type Review struct {
	Scope
	Snapshot int64    `json:"snapshot"`
	At       Millis   `json:"at"`
	Problems []string `json:"problems,omitempty"`
}

// PerformanceTestSubject is where an app's performance tests are published.
func PerformanceTestSubject(appID int64) string {
	return PerformanceTestPrefix + strconv.FormatInt(appID, 10)
}

// A PerformanceTest records the start or the end of one of Apple's tests, which Apple does not list.
type PerformanceTest struct {
	ID     string `json:"id"`
	Result string `json:"result"` // PENDING, PASS or FAIL
	At     Millis `json:"at"`
}
