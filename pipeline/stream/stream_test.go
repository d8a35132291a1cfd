package stream

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/testkit"
)

const subject = "tenure.test"

func embedded(t *testing.T) (*Embedded, *Stream) {
	t.Helper()
	server, err := Embed(t.TempDir(), slog.New(slog.DiscardHandler))
	testkit.NoError(t, err)
	t.Cleanup(server.Close)
	return server, open(t, Options{Dial: server.Dial})
}

func open(t *testing.T, options Options) *Stream {
	t.Helper()
	s, err := Open(t.Context(), options)
	testkit.NoError(t, err)
	t.Cleanup(s.Close)
	return s
}

func stored(t *testing.T, s *Stream) (events map[string]int, messages uint64) {
	t.Helper()
	events = map[string]int{}
	messages, err := Replay(t.Context(), s, subject, func(e string) error {
		events[strings.TrimSpace(e)]++
		return nil
	})
	testkit.NoError(t, err)
	return events, messages
}

// Killing a process does not test fsync, so the setting itself is checked.
func TestTheEmbeddedServerSyncsAlwaysAndOpensNoPort(t *testing.T) {
	server, _ := embedded(t)
	testkit.Equal(t, "sync always", server.server.Load().JetStreamConfig().SyncAlways, true)
	testkit.Equal(t, "address", server.server.Load().Addr(), nil)
}

func TestAReadEndsIfTheServerGoesAway(t *testing.T) {
	t.Parallel()
	outside := testkit.StartNATS(t)
	s := open(t, Options{URL: outside.URL})
	for range 3 * readAheadMessages {
		testkit.NoError(t, Publish(t.Context(), s, subject, "event"))
	}
	stop := sync.OnceFunc(outside.Stop)
	_, err := Replay(t.Context(), s, subject, func(string) error { stop(); return nil })
	testkit.ErrorSays(t, err, "NATS stopped sending")
}

func TestWritersWhoWaitTogetherShareMessages(t *testing.T) {
	_, s := embedded(t)
	w := NewWriter[string](s, subject)
	// With the first publish held back, 100 events of 10 KiB gather into groups of 25.
	w.sending.Lock()
	var group sync.WaitGroup
	for i := range 100 {
		size := func() (*[]byte, int) {
			w.mu.Lock()
			defer w.mu.Unlock()
			if w.open == nil {
				return nil, 0
			}
			return &w.open.body, len(w.open.body)
		}
		body, length := size()
		group.Go(func() {
			if err := w.Write(t.Context(), string(rune('a'+i%20))+strings.Repeat(" ", 10<<10)); err != nil {
				t.Error(err)
			}
		})
		testkit.Eventually(t, "the event joins a group", func() bool { b, n := size(); return b != body || n != length })
	}
	w.sending.Unlock()
	group.Wait()
	events, messages := stored(t, s)
	testkit.Equal(t, "messages", messages, 4)
	testkit.Equal(t, "kinds of event", len(events), 20)
	for _, count := range events {
		testkit.Equal(t, "events of a kind", count, 5)
	}
}

func TestWithTheServerDownAWriterFailsAndAnOutboxKeeps(t *testing.T) {
	outside := testkit.StartNATS(t)
	s := open(t, Options{URL: outside.URL})
	outside.Stop()
	testkit.Eventually(t, "the client notices", func() bool { return !s.Connected() })

	testkit.ErrorSays(t, NewWriter[string](s, subject).Write(t.Context(), "refused"), "store in the stream")
	dir := t.TempDir()
	outbox := newOutbox(t, s, dir)
	testkit.NoError(t, outbox.Add("first"))
	testkit.ErrorSays(t, outbox.Flush(t.Context()), "store in the stream")
	testkit.NoError(t, outbox.Add("second"))
	testkit.Eventually(t, "both are written", func() bool { return outbox.Sync() == nil })
	testkit.Write(t, dir, fmt.Sprintf(segmentName, 7), "\"third\"\n\"cut sh")

	outbox = newOutbox(t, s, dir) // as after a crash
	outside.Start()
	testkit.Eventually(t, "the outbox empties", func() bool { return outbox.Flush(t.Context()) == nil })
	events, _ := stored(t, s)
	testkit.Equal(t, "events", fmt.Sprint(events), "map[first:1 second:1 third:1]")
	testkit.Equal(t, "bytes still held", outbox.Held()+newOutbox(t, s, dir).Held(), 0)
}

func newOutbox(t *testing.T, s *Stream, dir string) *Outbox[string] {
	t.Helper()
	outbox, err := NewOutbox[string](s, subject, dir)
	testkit.NoError(t, err)
	return outbox
}

func TestWithoutADiskAnOutboxHoldsABoundedAmountAndNeverWaitsLong(t *testing.T) {
	_, s := embedded(t)
	dir := filepath.Join(t.TempDir(), "gone")
	outbox, large := newOutbox(t, s, dir), strings.Repeat("x", 512<<10-3)
	testkit.NoError(t, os.Remove(dir))
	outbox.mu.Lock() // as a write that hangs would
	testkit.NoError(t, outbox.Add(large))
	outbox.mu.Unlock()
	for range 2*memoryBytes>>20 - 1 {
		testkit.NoError(t, outbox.Add(large))
	}
	testkit.Equal(t, "one more", outbox.Add(large), ErrOutboxFull)
	testkit.ErrorSays(t, outbox.Sync(), "only in memory")
	testkit.Eventually(t, "it empties", func() bool { return outbox.Flush(t.Context()) == nil && outbox.Held() == 0 })
	events, _ := stored(t, s)
	testkit.Equal(t, "stored", events[large], 2*memoryBytes>>20)
}

func TestAJobRunsOnceWhoeverIsAsked(t *testing.T) {
	outside := testkit.StartNATS(t)
	var runs atomic.Int64
	once := func(s *Stream, failure error) error {
		return s.Once(t.Context(), "job", time.Time.IsZero, func(context.Context) error { runs.Add(1); return failure })
	}
	testkit.ErrorSays(t, once(open(t, Options{URL: outside.URL}), errors.New("Apple is down")), "Apple is down")
	var replicas sync.WaitGroup
	for range 4 {
		s := open(t, Options{URL: outside.URL})
		replicas.Go(func() { testkit.Equal(t, "errors", errors.Join(once(s, nil), once(s, nil)), nil) })
	}
	replicas.Wait()
	testkit.Equal(t, "runs, with the one that failed", runs.Load(), 2)
}

func TestAnotherKeyIsRefused(t *testing.T) {
	outside := testkit.StartNATS(t)
	open(t, Options{URL: outside.URL, KeyFingerprint: "aaaa"})
	_, err := Open(t.Context(), Options{URL: outside.URL, KeyFingerprint: "bbbb"})
	testkit.ErrorSays(t, err, "another key", "aaaa")
}

func TestOnlyOneOfTwoRacingPublishesWins(t *testing.T) {
	_, s := embedded(t)
	testkit.NoError(t, s.PublishAfter(t.Context(), subject, []byte(`"a"`), 0))
	testkit.Equal(t, "the second", s.PublishAfter(t.Context(), subject, []byte(`"b"`), 0), ErrConflict)
}
