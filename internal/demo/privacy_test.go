package demo

import (
	"io/fs"
	"log/slog"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

var rawIdentifier = regexp.MustCompile(`(` + fakeapple.TransactionIDPrefix + `|` + fakeapple.OrderLinePrefix + `|` + fakeapple.SubscriberIDPrefix + `)\d{6}|` +
	fakeapple.AccountTokenPrefix + `|` + fakeapple.SharedSecret + `|` + fakeapple.CodePrefix)

func leak(data []byte) string { return testkit.Find(rawIdentifier, data) }

func TestNoRawIdentifierIsStoredOrLogged(t *testing.T) {
	t.Parallel()
	o, logs := options(t, 5, 60), &tenuretest.Buffer{}
	o.Log = slog.New(slog.NewTextHandler(logs, &slog.HandlerOptions{Level: slog.LevelDebug}))
	d, err := Run(t.Context(), o)
	testkit.NoError(t, err)

	foreign := d.Apple.NewSubscription(999).Buy(d.End, fakeapple.Monthly, fakeapple.Standard).Notifications[0]
	foreign.Renewal = new(*foreign.Renewal)
	foreign.Renewal.OriginalTransactionID += "1"
	testkit.ErrorSays(t, d.Apple.Deliver(t.Context(), d.Server.URL, foreign), "400")
	if leak([]byte(d.Apple.Token(foreign))) == "" {
		t.Fatal("the search cannot see into a JWS, so it proves nothing")
	}

	// V1, polls and backfill each bring identifiers by a way of their own.
	old := d.Apple.NewSubscription(998).Buy(d.End, fakeapple.Monthly, fakeapple.Standard)
	status, _, err := d.Apple.Post(t.Context(), d.Server.URL+"/apple/notifications", old.V1("INITIAL_BUY"))
	testkit.Equal(t, "V1", status, 200)
	testkit.NoError(t, err)
	r, err := d.Server.Repairer(t.Context(), d.Server.Config.Apps[0], apple.Production)
	testkit.NoError(t, err)
	testkit.NoError(t, r.BackfillIDs(t.Context(), []string{old.ID, fakeapple.TransactionIDPrefix + "777777777"}))
	testkit.NoError(t, r.Sweep(t.Context()))

	// DuckDB compresses its file, so the tables are also searched as text.
	for name := range strings.SplitSeq(tenuretest.Text(t, d.Server, "select table_name from duckdb_tables() where schema_name = 'store'"), "\n") {
		testkit.Equal(t, "in table "+name, leak([]byte(tenuretest.Text(t, d.Server, "select t::varchar from store."+name+" as t"))), "")
	}
	testkit.Says(t, tenuretest.Text(t, d.Server, "select count(*) > 60 from subscriber_report"), "true")
	testkit.NoError(t, d.Close())

	searched := 0
	testkit.NoError(t, filepath.WalkDir(filepath.Join(o.Dir, "data"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			content := testkit.Read(t, path)
			searched += len(content)
			testkit.Equal(t, "in "+path, leak([]byte(content)), "")
		}
		return err
	}))
	testkit.Equal(t, "over a megabyte was searched", searched > 1<<20, true)
	testkit.Says(t, logs.String(), "refused a request")
	testkit.Equal(t, "in the log", leak([]byte(logs.String())), "")
}
