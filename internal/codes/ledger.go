// Package codes keeps one-time offer codes sealed in the stream, and hands each out at most once.
package codes

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// maxBatchBytes keeps a batch within one message. Apple's largest is two thirds of this.
const maxBatchBytes = 720 << 10

// A Ledger is one app's stock in one environment. It is safe for concurrent use, and any number of processes may have
// one: the stream decides between them.
type Ledger struct {
	Scope event.Scope

	stream *stream.Stream
	key    *secret.Key

	mu       sync.Mutex
	sequence uint64
	batches  []*batch // soonest to expire first
	claims   map[claimKey]event.Run
	exports  []event.Handout
}

type batch struct {
	event.Batch
	used, claimed int64
	deactivated   bool
}

type claimKey struct {
	offerID   string
	recipient event.Hash
}

// A Code is ready to be given to someone.
type Code struct {
	Code      string     `json:"code"`
	RedeemURL string     `json:"redeem_url"`
	ExpiresOn event.Date `json:"expires_on"`
}

// NewLedger reads nothing until it is first used.
func NewLedger(s *stream.Stream, key *secret.Key, scope event.Scope) *Ledger {
	return &Ledger{Scope: scope, stream: s, key: key, claims: map[claimKey]event.Run{}}
}

// RedeemURL opens the App Store with a one-time or custom code filled in. Codes are letters and digits only.
func RedeemURL(appID int64, code string) string {
	return fmt.Sprintf("https://apps.apple.com/redeem?ctx=offercodes&id=%d&code=%s", appID, code)
}

func (b *batch) expiresAt() time.Time {
	at, _ := time.ParseInLocation(time.DateOnly, b.ExpiresOn, apple.Pacific) // without a date it counts as expired
	return at
}

func (b *batch) works(at time.Time) bool { return !b.deactivated && at.Before(b.expiresAt()) }

func (l *Ledger) batch(id string) *batch {
	if i := slices.IndexFunc(l.batches, func(b *batch) bool { return b.ID == id }); i >= 0 {
		return l.batches[i]
	}
	return nil
}

// transact calls decide on the ledger as it stands, and stores the entry that it returns, if any. If another process
// wrote first, it reads that and calls decide again. After an error the entry may or may not be stored.
func (l *Ledger) transact(ctx context.Context, at time.Time, decide func() (*event.CodeEntry, error)) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for {
		if err := l.catchUp(ctx); err != nil {
			return err
		}
		entry, err := decide()
		if entry == nil || err != nil {
			return err
		}
		entry.Scope, entry.At = l.Scope, apple.At(at)
		body, err := json.Marshal(entry)
		if err == nil {
			err = l.stream.PublishAfter(ctx, l.Scope.CodesSubject(), body, l.sequence)
		}
		if !errors.Is(err, stream.ErrConflict) {
			return err
		}
	}
}

// catchUp stops at an entry that it cannot read: passing over one might hand its codes out again.
func (l *Ledger) catchUp(ctx context.Context) error {
	for message, err := range l.stream.Since(ctx, l.sequence, l.Scope.CodesSubject()) {
		var entry event.CodeEntry
		if err != nil {
			return err
		}
		if json.Unmarshal(message.Body, &entry) != nil || !l.apply(entry) {
			return fmt.Errorf("message %d of the code ledger cannot be read, so no code is handed out; upgrade Tenure, or restore the stream", message.Sequence)
		}
		l.sequence = message.Sequence
	}
	return nil
}

func (l *Ledger) apply(entry event.CodeEntry) (understood bool) {
	switch {
	case entry.Batch != nil:
		l.batches = append(l.batches, &batch{Batch: *entry.Batch})
		slices.SortStableFunc(l.batches, func(a, b *batch) int { return cmp.Compare(a.ExpiresOn, b.ExpiresOn) })
	case entry.Handout != nil:
		for _, run := range entry.Handout.Runs {
			b := l.batch(run.Batch)
			if b == nil || run.First < 0 || run.Count < 1 || run.First+run.Count > b.Count {
				return false
			}
			if b.used = max(b.used, run.First+run.Count); entry.Handout.Recipient != "" {
				b.claimed, l.claims[claimKey{b.OfferID, entry.Handout.Recipient}] = b.claimed+1, run
			}
		}
		if entry.Handout.Export != 0 {
			l.exports = append(l.exports, *entry.Handout)
		}
	case entry.Deactivated != nil:
		for _, b := range l.batches {
			b.deactivated = b.deactivated || slices.Contains(entry.Deactivated, b.ID)
		}
	default:
		return false
	}
	return true
}

// Stock takes a batch in, and reports whether it was new. Taking it in again changes nothing.
func (l *Ledger) Stock(ctx context.Context, at time.Time, b event.Batch, codes []string) (added bool, err error) {
	text := strings.Join(codes, "\n")
	if len(text) > maxBatchBytes {
		return false, fmt.Errorf("the batch's codes take %d KiB, over the limit of %d; make smaller batches", len(text)>>10, maxBatchBytes>>10)
	}
	b.Count, b.Codes = int64(len(codes)), l.key.Seal([]byte(text))
	err = l.transact(ctx, at, func() (*event.CodeEntry, error) {
		if added = l.batch(b.ID) == nil; !added {
			return nil, nil
		}
		return &event.CodeEntry{Batch: &b}, nil
	})
	return added, err
}

// Deactivate withholds for good the batches that have one of the ids, or whose offer has.
func (l *Ledger) Deactivate(ctx context.Context, offerID string, batchIDs ...string) error {
	return l.transact(ctx, time.Now(), func() (*event.CodeEntry, error) {
		var ids []string
		for _, b := range l.batches {
			if !b.deactivated && (b.OfferID == offerID || slices.Contains(batchIDs, b.ID)) {
				ids = append(ids, b.ID)
			}
		}
		if ids == nil {
			return nil, nil
		}
		return &event.CodeEntry{Deactivated: ids}, nil
	})
}

// take picks unused codes that work, of an offer or only of one of its batches, and returns fewer if there are too few.
func (l *Ledger) take(offerID, batchID string, count int64, at time.Time) (runs []event.Run, taken int64) {
	for _, b := range l.batches {
		if n := min(count-taken, b.Count-b.used); n > 0 && b.OfferID == offerID && cmp.Or(batchID, b.ID) == b.ID && b.works(at) {
			runs, taken = append(runs, event.Run{Batch: b.ID, First: b.used, Count: n}), taken+n
		}
	}
	return runs, taken
}

func (l *Ledger) unseal(runs ...event.Run) (codes []Code, err error) {
	for _, run := range runs {
		b := l.batch(run.Batch)
		text, err := l.key.Unseal(b.Codes)
		all := strings.Split(string(text), "\n")
		if err != nil || int64(len(all)) != b.Count {
			return nil, fmt.Errorf("the codes of batch %s are damaged; deactivate it", b.ID)
		}
		for _, code := range all[run.First : run.First+run.Count] {
			codes = append(codes, Code{code, RedeemURL(l.Scope.AppID, code), b.ExpiresOn})
		}
	}
	return codes, nil
}
