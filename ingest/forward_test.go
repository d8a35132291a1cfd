package ingest_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

// A teamServer stands for the server that had Apple's notifications before Tenure.
type teamServer struct {
	*httptest.Server
	mu       sync.Mutex
	down     bool
	refused  int
	accepted []string
}

func startTeamServer(t *testing.T) *teamServer {
	s := &teamServer{}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.down || err != nil || r.Header.Get("Content-Type") != "application/json" {
			s.refused++
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		s.accepted = append(s.accepted, string(body))
	}))
	t.Cleanup(s.Close)
	return s
}

func (s *teamServer) locked(look func() bool) func() bool {
	return func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return look()
	}
}

func backlogs(t *testing.T, site *tenuretest.Site) string {
	t.Helper()
	found, err := ingest.Backlogs(t.Context(), site.Config, site.Stream, site.Key)
	testkit.NoError(t, err)
	return fmt.Sprint(found)
}

func TestForwardingSurvivesARestart(t *testing.T) {
	flaky, steady := startTeamServer(t), startTeamServer(t)
	flaky.down = true
	site := tenuretest.Start(t, "    retention_file:",
		fmt.Sprintf("    forward: [{url: '%s/?key=hush', name: flaky}, {url: '%s', name: steady, environment: production}]\n    retention_file:", flaky.URL, steady.URL))
	s, tester := site.Subscriber().Buy(day(0), monthly, standard), site.Subscriber()
	tester.Environment = apple.Sandbox
	bodies := []string{
		`{ "signedPayload" : "` + site.Apple.Token(s.Notifications[0]) + `" }` + "\n",
		string(s.V1("INITIAL_BUY")),
		string(fakeapple.Body(site.Apple.Token(tester.Buy(day(0), monthly, standard).Notifications[0]))),
	}
	accept(t, site, []byte(bodies[0]), []byte(bodies[1]), []byte(bodies[2]))
	site.Post(route, fakeapple.Body("forged"))
	testkit.Eventually(t, "each was tried", flaky.locked(func() bool { return flaky.refused >= 3 }))
	testkit.Eventually(t, "one target holds up no other", func() bool { return backlogs(t, site) == "[{flaky 3} {steady 0}]" })

	site.Stop()
	flaky.locked(func() bool { flaky.down = false; return true })()
	site.Start()
	testkit.Eventually(t, "nothing waits", func() bool { return backlogs(t, site) == "[{flaky 0} {steady 0}]" })
	site.Stop()
	same := func(a, b []string) bool {
		return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
	}
	testkit.Equal(t, "flaky got each body, unchanged", same(flaky.accepted, bodies), true)
	testkit.Equal(t, "steady got those of production", same(steady.accepted, bodies[:2]), true)
	testkit.Equal(t, "the URL is in the log", strings.Contains(site.Logs.String(), "hush"), false)
}

func TestRepairForwardsOnlyWhatAppleNeverDelivered(t *testing.T) {
	team := startTeamServer(t)
	site := tenuretest.Start(t, "    retention_file:", "    forward: [{url: '"+team.URL+"', name: team}]\n    retention_file:")
	s := site.Subscriber().Buy(ago(3), monthly, standard).Cancel(ago(2))
	testkit.NoError(t, site.Apple.Deliver(t.Context(), team.URL, s.Notifications[0])) // before the team had Tenure
	for range 2 {
		testkit.NoError(t, site.Repair().Backfill(t.Context(), time.Now().AddDate(0, 0, -5)))
	}
	testkit.Eventually(t, "nothing waits", func() bool { return backlogs(t, site) == "[{team 0}]" })
	testkit.Equal(t, "the team has each once", team.locked(func() bool { return len(team.accepted) == 2 })(), true)
}
