package event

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
	Experiment *Experiment `json:"experiment,omitempty"`
}

// An Action is a message, alone or with one of an offer and a plan to switch to.
type Action struct {
	Message string `json:"message,omitempty"`
	Offer   string `json:"offer,omitempty"`
	// OfferProduct is the product that Offer belongs to, if not the subscriber's own.
	OfferProduct string `json:"offer_product,omitempty"`
	SwitchTo     string `json:"switch_to,omitempty"`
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
