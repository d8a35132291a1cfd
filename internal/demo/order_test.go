package demo

import (
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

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
		where table_catalog = 'warehouse' and table_name not in ('stream_position', 'subscriptions') order by 1`)
	for name := range strings.SplitSeq(names, "\n") {
		parts = append(parts, name+" "+tenuretest.Text(t, source, "select count(*), sum(hash(t)) from "+name+" as t"))
	}
	for _, report := range []string{"offer-conversion", "top-campaigns", "experiments", "mrr-movement", "reconciliation"} {
		parts = append(parts, tenuretest.Text(t, source, "from "+tenuretest.Report(t, report, queries.Params{AsOf: d.End, Days: 150})))
	}
	return strings.Join(parts, "\n")
}

func TestShufflingAndRepeatingEventsChangesNothing(t *testing.T) {
	d := run(t, options(t, 3, 80))
	all := events(t, d)
	want := contents(t, d.Server, d)
	testkit.Says(t, want, "Free month", "half-price")

	testkit.Property(t, 3, func(rt *rapid.T) {
		repeated := rapid.SliceOfN(rapid.SampledFrom(all), len(all)/4, len(all)).Draw(rt, "repeated")
		shuffled := slices.Concat(all, repeated)
		rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "order"), 0)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })

		w, err := warehouse.Open(t.Context(), filepath.Join(t.TempDir(), "warehouse.duckdb"), warehouse.Limits{})
		testkit.NoError(rt, err)
		defer w.Close()
		for batch := range slices.Chunk(shuffled, rapid.IntRange(200, 2000).Draw(rt, "batch size")) {
			_, err := w.Load(t.Context(), batch)
			testkit.NoError(rt, err)
		}
		engine, err := queries.New(t.Context(), w.DB(), queries.Settings{Currency: "USD"})
		testkit.NoError(rt, err)
		testkit.Equal(rt, "tables and results", contents(t, engine, d), want)
	})
}
