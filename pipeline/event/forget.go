package event

import (
	"bytes"
	"encoding/json"
	"slices"
	"sync"
)

// A Forget says that nothing about a subscriber is to be kept, in any app or environment, from before it or after.
type Forget struct {
	Subscriber Hash   `json:"subscriber"`
	At         Millis `json:"at"`
}

// SubscriberSubjects are those whose events name subscribers. Their order in the stream means nothing.
var SubscriberSubjects = []string{NotificationSubject, DecisionSubject, PollSubject}

// Forgotten is a set of subscribers. It is safe for concurrent use, and its zero value is empty.
type Forgotten struct {
	mu  sync.RWMutex
	set map[Hash]bool
}

// Add puts a subscriber in the set.
func (f *Forgotten) Add(subscriber Hash) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.set == nil {
		f.set = map[Hash]bool{}
	}
	f.set[subscriber] = subscriber != ""
}

// Scrub returns a message without what it says of anyone in the set. Nothing may be left of it.
func (f *Forgotten) Scrub(subject string, body []byte) (_ []byte, changed bool) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if len(f.set) == 0 || !slices.Contains(SubscriberSubjects, subject) || !f.names(body) {
		return body, false
	}
	var kept []byte
	for line := range bytes.Lines(body) {
		if f.names(line) {
			line = f.othersOnly(subject, line)
		}
		kept = append(kept, line...)
	}
	return kept, true
}

// names does not decode, as it is asked about every event.
func (f *Forgotten) names(text []byte) bool {
	for found := true; found; {
		_, text, found = bytes.Cut(text, []byte(`"subscriber":"`))
		if end := bytes.IndexByte(text, '"'); end > 0 && f.set[string(text[:end])] {
			return true
		}
	}
	return false
}

// othersOnly keeps the customer's other subscriptions, which a V1 notification or a poll can list. The sealed payload
// has them all, and so goes.
func (f *Forgotten) othersOnly(subject string, line []byte) []byte {
	var n Notification
	var p Poll
	kept, facts, about := any(&n), &n.Facts, &n.Subscriber
	if subject == PollSubject {
		kept, facts, about = &p, &p.Facts, &p.Subscriber
	}
	if subject == DecisionSubject || json.Unmarshal(line, kept) != nil {
		return nil
	}
	facts.Payload = nil
	facts.Transactions = slices.DeleteFunc(facts.Transactions, func(t Transaction) bool { return f.set[t.Subscriber] })
	facts.States = slices.DeleteFunc(facts.States, func(s State) bool { return f.set[s.Subscriber] })
	if len(facts.Transactions) == 0 {
		return nil
	}
	if subject == PollSubject { // the id asked about may be one of the subscriber's later transactions
		*about = facts.Transactions[0].Subscriber
	} else if f.set[*about] {
		*about = ""
	}
	line, _ = json.Marshal(kept) // it was decoded
	return append(line, '\n')
}
