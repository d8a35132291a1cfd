package event

// CodesSubject is the scope's ledger of one-time codes. Each entry is published only if it follows the last one that
// its writer has read, which is what keeps a code from being handed out twice.
func (s Scope) CodesSubject() string { return CodesPrefix + s.tokens() }

// A CodeEntry is one line of that ledger. It has exactly one of Batch, Handout and Deactivated.
type CodeEntry struct {
	Scope
	At      Millis   `json:"at"`
	Batch   *Batch   `json:"batch,omitempty"`
	Handout *Handout `json:"handout,omitempty"`
	// Deactivated holds the ids of batches whose codes no longer work.
	Deactivated []string `json:"deactivated,omitempty"`
}

// A Batch is one of Apple's batches of one-time codes, taken into stock.
type Batch struct {
	ID        string `json:"id"`
	OfferID   string `json:"offer_id"` // at Apple
	Offer     string `json:"offer"`    // its reference name
	ProductID string `json:"product_id"`
	Count     int64  `json:"count"`
	// ExpiresOn is the day at whose start, in Pacific Time, the codes stop working.
	ExpiresOn Date `json:"expires_on"`
	// Codes, unsealed, has one on each line.
	Codes Sealed `json:"codes"`
}

// A Handout uses codes up: one for a recipient, or any number for an export.
type Handout struct {
	Recipient Hash   `json:"recipient,omitempty"`
	Export    int64  `json:"export,omitempty"` // 1, 2, … within the scope
	Channel   string `json:"channel"`
	Runs      []Run  `json:"runs"`
}

// A Run is consecutive codes of one batch. First counts from 0.
type Run struct {
	Batch string `json:"batch"`
	First int64  `json:"first"`
	Count int64  `json:"count"`
}
