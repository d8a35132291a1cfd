package main

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/backup"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// tables sums up every table of events.
func tables(t *testing.T, configFile string) string {
	t.Helper()
	var sums []string
	for _, name := range strings.Fields(succeed(t, configFile, "sql", "--format", "csv", "select table_name from duckdb_tables() where schema_name = 'store' and "+
		"table_name not in ('stream_position', 'changed') and table_name not like 'settled%'"))[1:] {
		sums = append(sums, fmt.Sprintf("select '%s' as name, count(*), sum(hash(t)) from store.%[1]s as t", name))
	}
	return succeed(t, configFile, "sql", "--format", "csv", strings.Join(sums, " union all ")+" order by 1")
}

func eachFile(t *testing.T, dir string, visit func(path, content string)) {
	t.Helper()
	testkit.NoError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			visit(path, testkit.Read(t, path))
		}
		return err
	}))
}

func TestBackupRestoreAndRebuildGiveTheSameResults(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "demo")
	testkit.Says(t, succeed(t, "unused.yaml", "demo", "--once", "--dir", dir, "--subscribers", "60"),
		"Simulated data", "(offer-conversion)", "(top-campaigns)", "(experiments)", "Free month", "discount", "(win-back)", "COME_BACK", "To query further")
	site := tenuretest.New(t)
	site.ConfigFile = filepath.Join(dir, "tenure.yaml")
	file, want := filepath.Join(site.Dir, "b.backup"), tables(t, site.ConfigFile)
	testkit.Says(t, want, "code_handouts", "decisions")
	testkit.Equal(t, "subscribers", succeed(t, site.ConfigFile, "sql", "select count(*) n from subscriptions", "--format", "csv"), "n\n60\n")

	site.Start()
	testkit.Says(t, succeed(t, site.ConfigFile, "backup", file), "Wrote ")
	testkit.Says(t, succeed(t, site.ConfigFile, "rebuild", "--yes"), "Rebuilt")
	testkit.Equal(t, "after a rebuild", tables(t, site.ConfigFile), want)
	fails := func(configFile, says string, args ...string) {
		t.Helper()
		_, err := tenure(t, configFile, "", args...)
		testkit.ErrorSays(t, err, says)
	}
	fails(site.ConfigFile, "--yes", "rebuild")
	fails(site.ConfigFile, "left as it is", "backup", file)
	fails(site.ConfigFile, "stop it first", "restore", file)
	site.Stop()
	fails(site.ConfigFile, "already holds", "restore", file)

	elsewhere := testkit.Write(t, site.Dir, "tenure.yaml", site.Apple.Config())
	fails(elsewhere, "put that key at", "restore", file)
	testkit.Write(t, site.Dir, "tenure.key", testkit.Read(t, filepath.Join(dir, "tenure.key")))
	whole := testkit.Read(t, file)
	middle := len(whole) / 2
	for _, damaged := range []string{"", whole[:middle], whole[:len(whole)-1], whole[:middle] + string([]byte{^whole[middle]}) + whole[middle+1:]} {
		fails(elsewhere, "damaged", "restore", testkit.Write(t, site.Dir, "damaged", damaged))
	}

	// A restore that stops half-way leaves nothing that could be taken for the whole.
	site.ConfigFile = elsewhere
	site.Start()
	testkit.ErrorSays(t, backup.Restore(t.Context(), site.Stream, testkit.Write(t, site.Dir, "damaged", whole[:middle]), func(int) {}), "again")
	site.Stop()
	fails(elsewhere, "has not finished", "sql", "select 1")
	testkit.ErrorSays(t, site.TryStart(), "has not finished")
	testkit.Says(t, succeed(t, elsewhere, "restore", file), "Restored ")
	testkit.Equal(t, "after a restore", tables(t, elsewhere), want)
	testkit.Says(t, succeed(t, elsewhere, "retention", "history"), "the demo's experiment")
}

func TestAForgottenSubscriberStaysGone(t *testing.T) {
	site := tenuretest.Start(t)
	gone := site.Subscriber().Buy(tenuretest.Ago(40), fakeapple.Monthly, fakeapple.Standard).Renew(fakeapple.Standard)
	kept := site.Subscriber().Buy(tenuretest.Ago(5), fakeapple.Monthly, fakeapple.Standard)
	hash, keptHash := site.Key.Hash(gone.ID), site.Key.Hash(kept.ID)
	// One message holds events of both, and so does one event.
	testkit.NoError(t, site.Repair().Backfill(t.Context(), time.Time{}))
	site.Ask(gone.Request(time.Now()))
	site.Ask(kept.Request(time.Now()))
	at := event.Millis(tenuretest.Ago(400).UnixMilli())
	testkit.NoError(t, stream.Publish(t.Context(), site.Stream, event.NotificationSubject, event.Notification{
		Scope: event.Scope{AppID: fakeapple.App.ID, Environment: kept.Environment}, ID: "v1", Version: 1, Type: "CANCEL", SignedAt: at, Subscriber: hash,
		Facts: event.Facts{Transactions: []event.Transaction{{ID: "a", Subscriber: hash, ProductID: "p", PurchasedAt: at}, {ID: "b", Subscriber: keptHash, ProductID: "p", PurchasedAt: at}}},
	}))
	ids := testkit.Write(t, site.Dir, "ids.txt", gone.Notifications[1].Transaction.TransactionID)
	succeed(t, site.ConfigFile, "backfill", "--ids", ids)

	_, err := tenure(t, site.ConfigFile, "", "forget", gone.Notifications[1].Transaction.TransactionID)
	testkit.ErrorSays(t, err, hash, "3 notifications, 3 transactions and 1 realtime requests", "--yes")
	succeed(t, site.ConfigFile, "forget", gone.ID, "--yes")
	const left = `select (select count(*) from transactions), (select count(*) from decisions), (select count(subscriber) from notifications),
		(select count(*) from store.polls), string_agg(subscriber) from subscriptions`
	site.Expect(left, "2|1|1|0|"+keptHash)
	want := tables(t, site.ConfigFile)

	site.Tell(gone.Cancel(tenuretest.Ago(1)))
	site.Ask(gone.Request(time.Now()))
	succeed(t, site.ConfigFile, "backfill", "--ids", ids)
	succeed(t, site.ConfigFile, "forget", hash, "--yes")
	site.Expect(left, "2|1|1|0|"+keptHash)
	succeed(t, site.ConfigFile, "rebuild", "--yes")
	withoutCheckpoints := func(sums string) string { return regexp.MustCompile(`checkpoints.*`).ReplaceAllString(sums, "") }
	testkit.Equal(t, "after a rebuild", withoutCheckpoints(tables(t, site.ConfigFile)), withoutCheckpoints(want))

	// The hash stays, on the list of those to leave out. No profile or event may have it, nor any file their transaction.
	data, transaction := site.Config.DataDir, site.Key.Hash(gone.Notifications[1].Transaction.TransactionID)
	site.Stop()
	eachFile(t, data, func(path, content string) {
		rest := strings.NewReplacer(hash+`","at"`, "", hash+`","forgotten"`, "").Replace(content)
		if at := max(strings.Index(rest, transaction), strings.Index(rest, `"subscriber":"`+hash)); at >= 0 {
			t.Errorf("%s still has the subscriber: %q", path, rest[max(at-200, 0):at+50])
		}
	})
}

func TestAFolderOfALaterVersionIsLeftUntouched(t *testing.T) {
	site := tenuretest.New(t)
	succeed(t, site.ConfigFile, "sql", "select 1")
	data := filepath.Join(site.Dir, "data")
	state := func() (text string) {
		eachFile(t, data, func(path, content string) {
			info, err := os.Stat(path)
			testkit.NoError(t, err)
			text += fmt.Sprintln(path, info.ModTime(), sha256.Sum256([]byte(content)))
		})
		return text
	}
	for _, manifest := range []string{`{"format":2}`, `{"format":1,"warehouse_schema":999}`} {
		testkit.Write(t, data, "tenure.json", manifest)
		before := state()
		for _, command := range []string{"serve", "status", "rebuild --yes"} {
			_, err := tenure(t, site.ConfigFile, "", strings.Fields(command)...)
			testkit.ErrorSays(t, err, "upgrade Tenure")
		}
		testkit.Equal(t, "the folder", state(), before)
	}
}
