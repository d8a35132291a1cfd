// Package tenuretest runs a whole Tenure inside a test: real NATS, real DuckDB and real signatures, with the fake Apple.
package tenuretest

import (
	"bytes"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/server"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
	"github.com/tenure/tenure/runtime"
)

// A Site is a configured folder and its fake Apple. Its Server is nil until Start.
type Site struct {
	*server.Server
	Apple      *fakeapple.Apple
	Dir        string
	ConfigFile string
	Logs       *Buffer

	t           testing.TB
	subscribers int
}

// New writes a configuration. Each pair of edits is a piece of it and what to put in its place.
func New(t testing.TB, edits ...string) *Site {
	t.Helper()
	s := &Site{t: t, Apple: fakeapple.Start(), Dir: t.TempDir(), Logs: &Buffer{}}
	t.Cleanup(s.Apple.Close)
	t.Cleanup(s.Stop)
	HoldToSpec(t, s.Apple, func(err error) { t.Errorf("not as in Apple's OpenAPI document: %.2000v", err) })
	testkit.NoError(t, s.Apple.WriteCredentials(s.Dir))
	s.Configure(edits...)
	return s
}

// Start is New and then Site.Start.
func Start(t testing.TB, edits ...string) *Site {
	t.Helper()
	return New(t, edits...).Start()
}

// Configure writes the configuration again, for the next Start.
func (s *Site) Configure(edits ...string) {
	s.t.Helper()
	text := s.Apple.Config()
	for i := 0; i < len(edits); i += 2 {
		testkit.Says(s.t, text, edits[i])
		text = strings.Replace(text, edits[i], edits[i+1], 1)
	}
	s.ConfigFile = testkit.Write(s.t, s.Dir, config.DefaultFile, text)
}

// Start serves, after stopping the server if it runs.
func (s *Site) Start() *Site {
	s.t.Helper()
	s.Stop()
	testkit.NoError(s.t, s.TryStart())
	return s
}

// TryStart is for a start that should fail.
func (s *Site) TryStart() error {
	cfg, err := config.Load(s.ConfigFile)
	if err == nil {
		s.Server, err = server.Start(s.t.Context(), cfg, server.AllRoles, slog.New(slog.NewTextHandler(s.Logs, &slog.HandlerOptions{Level: slog.LevelDebug})))
	}
	return err
}

// Stop drains the server, if it runs.
func (s *Site) Stop() {
	s.t.Helper()
	if running := s.Server; running != nil {
		s.Server = nil
		testkit.NoError(s.t, running.Stop())
	}
}

// Subscriber makes a customer who has bought nothing yet.
func (s *Site) Subscriber() *fakeapple.Subscription {
	s.subscribers++
	return s.Apple.NewSubscription(s.subscribers)
}

// Tell delivers all notifications of the subscriptions.
func (s *Site) Tell(subscriptions ...*fakeapple.Subscription) {
	s.t.Helper()
	for _, sub := range subscriptions {
		s.Deliver(sub.Notifications...)
	}
}

// Deliver posts notifications, and expects 200 for each.
func (s *Site) Deliver(notifications ...fakeapple.Notification) {
	s.t.Helper()
	testkit.NoError(s.t, s.Apple.Deliver(s.t.Context(), s.URL, notifications...))
}

// Post sends any body to a path of the public listener.
func (s *Site) Post(path string, body []byte) (status int, answer string) {
	s.t.Helper()
	status, text, err := s.Apple.Post(s.t.Context(), s.URL+path, body)
	testkit.NoError(s.t, err)
	return status, string(text)
}

// Ask makes a realtime call, and expects an answer that Apple would use.
func (s *Site) Ask(request apple.RealtimeRequest) fakeapple.Answer {
	s.t.Helper()
	answer, err := s.Apple.Ask(s.t.Context(), s.URL, request)
	testkit.NoError(s.t, err)
	return answer
}

// Publish puts a retention file in force in production, and waits until the runtime has switched to it.
func (s *Site) Publish(retentionFile string) {
	s.t.Helper()
	const switched = "snapshot in force"
	before := strings.Count(s.Logs.String(), switched)
	testkit.Write(s.t, s.Dir, "retention.yaml", retentionFile)
	draft, err := s.Offline().Draft(s.t.Context())
	testkit.NoError(s.t, err)
	_, err = draft.Publish(s.t.Context(), "")
	testkit.NoError(s.t, err)
	testkit.Eventually(s.t, "the runtime switches", func() bool { return strings.Count(s.Logs.String(), switched) > before })
}

// Offline is the first app's control plane in production, which does not call Apple.
func (s *Site) Offline() *runtime.Plane {
	plane := s.Plane(s.Config.Apps[0], apple.Production)
	plane.Offline = true
	return plane
}

// SyncCatalog stores the fake's catalog.
func (s *Site) SyncCatalog() {
	s.t.Helper()
	_, err := catalog.Sync(s.t.Context(), s.Config, s.Stream, s.Config.Apps[0])
	testkit.NoError(s.t, err)
}

// SQL returns a query's result as text: "|" between cells, a line a row, and "-" for NULL.
func (s *Site) SQL(sql string) string {
	s.t.Helper()
	return Text(s.t, s.Server, sql)
}

// Expect checks the result of SQL against rows.
func (s *Site) Expect(sql string, rows ...string) {
	s.t.Helper()
	testkit.Equal(s.t, sql, s.SQL(sql), strings.Join(rows, "\n"))
}

// Report returns a named report's query, in brackets, to select from.
func Report(t testing.TB, name string, params queries.Params) string {
	t.Helper()
	report, err := queries.FindReport(name, "")
	testkit.NoError(t, err)
	sql, err := report.SQL(params)
	testkit.NoError(t, err)
	return "(" + sql + ")"
}

// Caveats returns a named report's warnings, a line each.
func Caveats(t testing.TB, source queries.Source, name string, params queries.Params) string {
	t.Helper()
	report, err := queries.FindReport(name, "")
	testkit.NoError(t, err)
	caveats, err := report.Caveats(t.Context(), source, params)
	testkit.NoError(t, err)
	return strings.Join(caveats, "\n")
}

// Import loads a report written with "|" between cells, under a name that may hold its date.
func (s *Site) Import(name string, lines ...string) {
	s.t.Helper()
	path := testkit.Write(s.t, s.t.TempDir(), name, strings.ReplaceAll(strings.Join(lines, "\n"), "|", "\t"))
	_, err := ingest.Import(s.t.Context(), s.Stream, s.Key, []string{path}, ingest.ImportOptions{})
	testkit.NoError(s.t, err)
}

// Repair makes a Repairer for the first app in production.
func (s *Site) Repair() *ingest.Repairer {
	s.t.Helper()
	r, err := s.Repairer(s.t.Context(), s.Config.Apps[0], apple.Production)
	testkit.NoError(s.t, err)
	return r
}

// Ago returns a whole second, that many days before the tests began. Stories that Apple's history must reach are told in these.
func Ago(days int) time.Time { return began.AddDate(0, 0, -days) }

var began = time.Now().UTC().Truncate(time.Second)

// Text is Site.SQL for any source.
func Text(t testing.TB, source queries.Source, sql string) string {
	t.Helper()
	var result table.Result
	if err := source.Query(t.Context(), sql, &result); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
	lines := make([]string, len(result.Rows))
	for i, row := range result.Rows {
		cells := make([]string, len(row))
		for j, cell := range row {
			if cells[j] = "-"; cell != nil {
				cells[j] = *cell
			}
		}
		lines[i] = strings.Join(cells, "|")
	}
	return strings.Join(lines, "\n")
}

// Day returns noon UTC of a day of 2025, counting from 0 for 1 January. Stories are told in these.
func Day(n int) time.Time { return time.Date(2025, 1, 1+n, 12, 0, 0, 0, time.UTC) }

// A Buffer can be read while it is written to.
type Buffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
