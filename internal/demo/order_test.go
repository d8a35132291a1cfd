package demo

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"pgregory.net/rapid"

	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/pipeline/warehouse"
	"github.com/tenure/tenure/queries"
)

// events returns everything in the demo's stream, an event to a message.
func events(t *testing.T, d *Demo) (all []stream.Message) {
	t.Helper()
	last, err := d.Server.Stream.Last(t.Context(), event.AllSubjects)
	testkit.NoError(t, err)
	for message, err := range d.Server.Stream.Follow(t.Context(), 0, event.AllSubjects) {
		testkit.NoError(t, err)
		for _, line := range message.Lines() {
			all = append(all, stream.Message{Subject: message.Subject, Body: line})
		}
		if message.Sequence == last.Sequence {
			break
		}
	}
	return all
}

// contents sums up every table and view, and gives the main reports.
func contents(t *testing.T, source queries.Source, d *Demo) string {
	t.Helper()
	var parts []string
	names := tenuretest.Text(t, source, `select table_schema || '.' || table_name from information_schema.tables
		where table_catalog = 'warehouse' and table_name not in ('stream_position', 'subscriptions', 'changed') and table_name not like 'settled%' order by 1`)
	for name := range strings.SplitSeq(names, "\n") {
		parts = append(parts, name+" "+tenuretest.Text(t, source, "select count(*), sum(hash(t)) from "+name+" as t"))
	}
	for _, report := range []string{"offer-conversion", "top-campaigns", "experiments", "mrr-movement", "reconciliation"} {
		parts = append(parts, tenuretest.Text(t, source, "from "+tenuretest.Report(t, report, queries.Params{AsOf: d.End, Days: 150})))
	}
	return strings.Join(parts, "\n")
}

func TestResultsDependOnTheEventsAlone(t *testing.T) {
	t.Parallel()
	d := run(t, options(t, 3, 80))
	t.Run("shuffled and repeated", func(t *testing.T) { testShuffling(t, d) })
	t.Run("settled or not", func(t *testing.T) { testSettling(t, d) })
}

func testShuffling(t *testing.T, d *Demo) {
	all := events(t, d)
	want := contents(t, d.Server, d)
	testkit.Says(t, want, "Free month", "half-price")

	testkit.Property(t, 2, func(rt *rapid.T) {
		repeated := rapid.SliceOfN(rapid.SampledFrom(all), len(all)/4, len(all)).Draw(rt, "repeated")
		shuffled := slices.Concat(all, repeated)
		rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "order"), 0)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })

		w, engine := newWarehouse(t)
		for batch := range slices.Chunk(shuffled, rapid.IntRange(1000, 3000).Draw(rt, "batch size")) {
			_, err := w.Load(t.Context(), batch)
			testkit.NoError(rt, err)
		}
		testkit.Equal(rt, "tables and results", contents(t, engine, d), want)
	})
}

// A warehouse that is never settled works everything out from the plain definitions.
func testSettling(t *testing.T, d *Demo) {
	all := slices.DeleteFunc(events(t, d), func(m stream.Message) bool { return !slices.Contains(event.SubscriberSubjects, m.Subject) })
	var first event.Notification
	testkit.NoError(t, json.Unmarshal(all[slices.IndexFunc(all, func(m stream.Message) bool { return m.Subject == event.NotificationSubject })].Body, &first))
	forget := stream.Message{Subject: event.ForgetSubject, Body: fmt.Appendf(nil, `{"subscriber": %q}`, first.Subscriber)}

	testkit.Property(t, 3, func(rt *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 0))
		messages := slices.Clone(all)
		for range len(messages) / 20 { // some come early, and some late
			i, j := random.IntN(len(messages)), random.IntN(len(messages))
			messages[i], messages[j] = messages[j], messages[i]
		}
		plain, plainEngine := newWarehouse(t)
		settled, settledEngine := newWarehouse(t)
		load := func(w *warehouse.Warehouse, batch []stream.Message) {
			_, err := w.Load(t.Context(), batch)
			testkit.NoError(rt, err)
		}
		messages = slices.Insert(messages, len(messages)/2+random.IntN(len(messages)/2), forget)
		load(plain, messages)

		// Settling runs beside the loading, and has not seen the last few events.
		cut := len(messages) - random.IntN(40)
		var settler errgroup.Group
		for batch := range slices.Chunk(messages[:cut], 100+random.IntN(200)) {
			settler.Go(func() error { return settled.Settle(t.Context()) })
			load(settled, batch)
		}
		testkit.NoError(rt, errors.Join(settler.Wait(), settled.Settle(t.Context())))
		testkit.Equal(rt, "all is settled", tenuretest.Text(t, settledEngine, "select count(*) > 100 and not exists (from store.changed) from store.settled_periods"), "true")
		load(settled, messages[cut:])

		checks := []string{"transactions", "subscription_states", "subscriptions"}
		for _, hours := range []int{-2400, 0, random.IntN(100), random.IntN(3000)} {
			asOf := d.End.Add(-time.Duration(hours) * time.Hour).UTC().Format("timestamp '2006-01-02 15:04:05'")
			checks = append(checks, "transactions_as_of("+asOf+")", "periods("+asOf+", 'Production', null)")
		}
		for _, rows := range checks {
			digest := "select count(*), sum(hash(t)) from " + rows + " as t"
			testkit.Equal(rt, rows, tenuretest.Text(t, settledEngine, digest), tenuretest.Text(t, plainEngine, digest))
		}
	})
}

func newWarehouse(t *testing.T) (*warehouse.Warehouse, *queries.Engine) {
	t.Helper()
	w, err := warehouse.Open(t.Context(), filepath.Join(t.TempDir(), "warehouse.duckdb"), warehouse.Limits{})
	testkit.NoError(t, err)
	t.Cleanup(func() { w.Close() })
	engine, err := queries.New(t.Context(), w.DB(), queries.Settings{Currency: "USD"})
	testkit.NoError(t, err)
	return w, engine
}
