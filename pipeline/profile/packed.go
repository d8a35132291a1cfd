package profile

import (
	"bytes"
	"strings"

	"github.com/tenure/tenure/pipeline/event"
)

// A table holds its profiles without pointers, so that the garbage collector need not visit millions of them while
// Apple waits for an answer.
type (
	key    [32]byte
	packed struct {
		first  event.Millis
		period Period
		at     [3]event.Millis
		value  [3]int32 // places in words
	}
)

func keyOf(subscriber event.Hash) (k key) {
	copy(k[:], subscriber)
	return k
}

func (k key) subscriber() event.Hash { return string(bytes.TrimRight(k[:], "\x00")) }

// words are the few hundred storefronts and offers that all profiles share. The first is "".
type words struct {
	list   []string
	places map[string]int32
}

func newWords() words { return words{[]string{""}, map[string]int32{"": 0}} }

func (w *words) pack(p Profile) packed {
	result := packed{first: p.FirstPurchasedAt, period: p.Period}
	for i, mark := range [3]Mark{p.Accepted, p.Seen, p.Storefront} {
		place, known := w.places[mark.Value]
		if !known {
			place, w.list = int32(len(w.list)), append(w.list, strings.Clone(mark.Value)) //nolint:gosec // there are few
			w.places[w.list[place]] = place
		}
		result.at[i], result.value[i] = mark.At, place
	}
	return result
}

func (w *words) unpack(p packed) Profile {
	mark := func(i int) Mark { return Mark{p.at[i], w.list[p.value[i]]} }
	return Profile{FirstPurchasedAt: p.first, Period: p.period, Accepted: mark(0), Seen: mark(1), Storefront: mark(2)}
}
