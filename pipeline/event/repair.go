package event

// A Poll is Apple's answer about one customer. A long history takes several.
type Poll struct {
	Scope
	Facts
	// Subscriber is the hash of the id that was asked about.
	Subscriber Hash   `json:"subscriber"`
	AskedAt    Millis `json:"asked_at"`
	// SignedAt is when Apple stated the facts. It is absent if Apple does not know the id.
	SignedAt Millis `json:"signed_at,omitempty"`
}

// The values of a Checkpoint's Job.
const (
	BackfillJob = "backfill"
	SweepJob    = "sweep"
	CatalogJob  = "catalog"
	IDsJob      = "ids"
)

// A Checkpoint says how far a repair has come. A scope's latest one for a job tells the next run where to begin.
type Checkpoint struct {
	Scope
	Job  string `json:"job"`
	At   Millis `json:"at"`
	Done bool   `json:"done,omitempty"`

	// Notification history is stored from From to Reached, and from there to WindowEnd up to the page that Token leads to.
	From      Millis `json:"from,omitempty"`
	Reached   Millis `json:"reached,omitempty"`
	WindowEnd Millis `json:"window_end,omitempty"`
	Token     Sealed `json:"token,omitempty"`

	// Of the ids whose keyed hash is List, the first Count are stored.
	List  Hash  `json:"list,omitempty"`
	Count int64 `json:"count,omitempty"`
}

// A Revocation records that an OCSP responder called a certificate revoked, so that a restart does not forget it.
type Revocation struct {
	Fingerprint string `json:"sha256"`
	At          Millis `json:"at"`
}

// Rates are one day's exchange rates. A later rate for the same day, base and currency replaces an earlier one.
type Rates struct {
	Date Date   `json:"date"`
	Base string `json:"base"`
	// PerBase holds, by currency, how much of it one unit of Base buys, as a decimal number.
	PerBase    map[string]string `json:"per_base"`
	ObtainedAt Millis            `json:"obtained_at"`
}
