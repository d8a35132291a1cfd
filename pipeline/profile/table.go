package profile

import (
	"context"
	"sync"

	fastjson "github.com/segmentio/encoding/json"

	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// StreamName is the JetStream stream that profiles travel in. If it is deleted, the next start builds it again.
const StreamName = "TENURE_PROFILES"

const subject = "tenure-profile.v1"

// A record is one line of that stream: part of a profile or, last in each batch, how far the source has been read.
type record struct {
	Profile
	event.Scope
	Subscriber event.Hash `json:"subscriber,omitempty"`
	// Forgotten takes the subscriber out of every scope.
	Forgotten bool      `json:"forgotten,omitempty"`
	Progress  *progress `json:"progress,omitempty"`
}

type progress struct {
	Stream  string `json:"stream"`
	Through uint64 `json:"through"`
	// Whole is the number of profiles at the last compaction, and Added the number of records since.
	Whole int `json:"whole"`
	Added int `json:"added"`
}

// A Table holds profiles in memory. It is safe for concurrent use.
type Table struct {
	mu       sync.RWMutex
	profiles map[event.Scope]map[key]packed
	words    words

	// Only the one goroutine that fills the table uses these.
	carrier  *stream.Stream
	sequence uint64
	progress progress
}

func newTable() *Table { return &Table{profiles: map[event.Scope]map[key]packed{}, words: newWords()} }

func openCarrier(ctx context.Context, source *stream.Stream) (*stream.Stream, error) {
	return source.Derived(ctx, StreamName, subject, "What retention rules know of each subscriber. Built from "+stream.Name+".")
}

// Load reads the profiles that have been published so far.
func Load(ctx context.Context, source *stream.Stream) (t *Table, err error) {
	t = newTable()
	if t.carrier, err = openCarrier(ctx, source); err != nil {
		return nil, err
	}
	t.sequence, err = stream.Replay(ctx, t.carrier, subject, func(r record) error {
		t.apply(r)
		return nil
	})
	return t, err
}

// LoadCurrent is Load for a command, which cannot count on a server having kept the profiles up to date.
func LoadCurrent(ctx context.Context, source *stream.Stream) (*Table, error) {
	t, err := Load(ctx, source)
	if err != nil {
		return nil, err
	}
	for _, subject := range []string{event.NotificationSubject, event.PollSubject} {
		for message, err := range source.Since(ctx, t.progress.Through, subject) {
			if err != nil {
				return nil, err
			}
			t.learnFrom(message)
		}
	}
	return t, nil
}

// Follow keeps a loaded table up to date until ctx ends or the stream cannot be read. It can be called again.
func (t *Table) Follow(ctx context.Context) error {
	for message, err := range t.carrier.Follow(ctx, t.sequence, subject) {
		if err != nil {
			return err
		}
		for _, line := range message.Lines() {
			var r record
			if fastjson.Unmarshal(line, &r) == nil {
				t.apply(r)
			}
		}
		t.sequence = message.Sequence
	}
	return nil
}

// Get returns the zero Profile for a subscriber who is not known. A nil table knows nobody.
func (t *Table) Get(scope event.Scope, subscriber event.Hash) Profile {
	if t == nil {
		return Profile{}
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.words.unpack(t.profiles[scope][keyOf(subscriber)])
}

func (t *Table) apply(r record) {
	switch {
	case r.Progress != nil:
		t.progress = *r.Progress
	case r.Forgotten:
		t.mu.Lock()
		defer t.mu.Unlock()
		for _, profiles := range t.profiles {
			delete(profiles, keyOf(r.Subscriber))
		}
	default:
		t.add(r.Scope, r.Subscriber, r.Profile)
	}
}

func (t *Table) add(scope event.Scope, subscriber event.Hash, p Profile) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.profiles[scope] == nil {
		t.profiles[scope] = map[key]packed{}
	}
	profiles, k := t.profiles[scope], keyOf(subscriber)
	profiles[k] = t.words.pack(t.words.unpack(profiles[k]).Merge(p))
}

// learnFrom passes over what it cannot decode; the loader sets that aside and counts it.
func (t *Table) learnFrom(message stream.Message) {
	for _, line := range message.Lines() {
		var e struct { // what a notification and a poll have in common
			event.Scope
			Transactions []event.Transaction `json:"transactions"`
			States       []event.State       `json:"states"`
			Type         string              `json:"type"`
			SignedAt     event.Millis        `json:"signed_at"`
		}
		e.Transactions, e.States = make([]event.Transaction, 0, 1), make([]event.State, 0, 1) // else the decoder makes room for ten
		if fastjson.Unmarshal(line, &e) == nil {
			learn(e.Type, e.SignedAt, event.Facts{Transactions: e.Transactions, States: e.States}, func(subscriber event.Hash, p Profile) { t.add(e.Scope, subscriber, p) })
		}
	}
}

func (t *Table) size() (n int) {
	for _, profiles := range t.profiles {
		n += len(profiles)
	}
	return n
}

// publish sends the progress last, so that after a failure the same profiles are sent again, which changes nothing.
func (t *Table) publish(ctx context.Context, carrier *stream.Stream, p progress) error {
	const batch = 1000
	var records []record
	for scope, profiles := range t.profiles {
		for k, profile := range profiles {
			if records = append(records, record{Profile: t.words.unpack(profile), Scope: scope, Subscriber: k.subscriber()}); len(records) == batch {
				if err := stream.PublishAll(ctx, carrier, subject, records); err != nil {
					return err
				}
				records = records[:0]
			}
		}
	}
	return stream.PublishAll(ctx, carrier, subject, append(records, record{Progress: &p}))
}
