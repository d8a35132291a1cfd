package stream

import (
	"log/slog"
	"strings"
	"sync"
	"testing"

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
	testkit.Equal(t, "sync always", server.server.JetStreamConfig().SyncAlways, true)
	testkit.Equal(t, "address", server.server.Addr(), nil)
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
	outbox := NewOutbox[string](s, subject)
	testkit.NoError(t, outbox.Add("first"))
	testkit.ErrorSays(t, outbox.Flush(t.Context()), "store in the stream")
	testkit.NoError(t, outbox.Add("second"))

	outside.Start()
	testkit.Eventually(t, "the outbox empties", func() bool { return outbox.Flush(t.Context()) == nil })
	events, _ := stored(t, s)
	testkit.Equal(t, "first, second, refused", [3]int{events["first"], events["second"], events["refused"]}, [3]int{1, 1, 0})
	testkit.Equal(t, "bytes still held", outbox.size, 0)
}

func TestAnOutboxIsBounded(t *testing.T) {
	outbox, megabyte := NewOutbox[string](nil, subject), strings.Repeat("x", 1<<20)
	for range outboxBytes>>20 - 1 {
		testkit.NoError(t, outbox.Add(megabyte))
	}
	testkit.Equal(t, "one more", outbox.Add(megabyte), ErrOutboxFull)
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
