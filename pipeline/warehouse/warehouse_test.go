package warehouse

import (
	"database/sql"
	"encoding/json"
	"flag"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

var update = flag.Bool("update", false, "write docs/schema.md")

func open(t testing.TB, path string) *Warehouse {
	t.Helper()
	w, err := Open(t.Context(), path, Limits{})
	testkit.NoError(t, err)
	t.Cleanup(func() { w.Close() })
	return w
}

func fresh(t testing.TB) *Warehouse {
	t.Helper()
	return open(t, filepath.Join(t.TempDir(), "it's.duckdb"))
}

func value(t testing.TB, w *Warehouse, sql string) (text string) {
	t.Helper()
	testkit.NoError(t, w.db.QueryRowContext(t.Context(), "select coalesce(("+sql+")::varchar, '')").Scan(&text))
	return text
}

func notification(t testing.TB, id string, change func(*event.Notification)) string {
	t.Helper()
	n := event.Notification{
		Scope: event.Scope{AppID: 1, Environment: apple.Production}, ID: id, Version: 2, Type: "DID_RENEW", SignedAt: 1_700_000_000_000, Subscriber: "s",
		Facts: event.Facts{Transactions: []event.Transaction{{ID: id, Subscriber: "s", ProductID: "p", PurchasedAt: 1_700_000_000_000}}},
	}
	if change != nil {
		change(&n)
	}
	line, err := json.Marshal(n)
	testkit.NoError(t, err)
	return string(line) + "\n"
}

func TestBadEventsAreSetAsideAndBlockNothing(t *testing.T) {
	w := fresh(t)
	messages := []stream.Message{
		{Subject: event.NotificationSubject, Body: []byte(notification(t, "a", nil) + "not json 2000777\n" + notification(t, "b", nil))},
		{Subject: "tenure.v2.notification", Body: []byte("{}")},
		{Subject: event.NotificationSubject, Body: []byte(notification(t, "x", func(n *event.Notification) { n.Transactions[0].PriceMilli = new(int64(1) << 62) }))},
		{Subject: event.NotificationSubject, Body: []byte(notification(t, "y", func(n *event.Notification) { n.Transactions[0].ExpiresAt = 1 << 62 }))},
		{Subject: event.NotificationSubject, Body: []byte(notification(t, "", nil) + notification(t, "c", nil))},
		{Subject: event.ReportPartSubject, Body: []byte(`{"report":"sales","rows":"AAAA"}`)},
		{Subject: event.DecisionSubject, Body: []byte(`{"app_id":"2000777"}`)},
		{Subject: event.DecisionSubject},
	}
	for i := range messages {
		messages[i].Sequence = uint64(i + 1)
	}
	for range 2 { // as after a crash before the commit was known
		setAside, err := w.Load(t.Context(), messages)
		testkit.NoError(t, err)
		testkit.Equal(t, "count", setAside, 8)
		testkit.Equal(t, "loaded", value(t, w, "select string_agg(transaction_id order by transaction_id) from store.transaction_versions"), "a,b,c")
		testkit.Equal(t, "no half of a bad event", value(t, w, "select count(*) from store.notifications"), "3")
		testkit.Equal(t, "set aside", value(t, w, "select string_agg(sequence || ':' || line, ' ' order by sequence) from set_aside"), "1:2 2:1 3:1 4:1 5:1 6:1 7:1 8:1")
		testkit.Equal(t, "reasons that quote content", value(t, w, "select count(*) from set_aside where reason like '%2000777%'"), "0")
	}
	position, err := w.Resume(t.Context(), "stream", 8)
	testkit.NoError(t, err)
	testkit.Equal(t, "position", position, 8)
}

// A large batch is scanned as Arrow, and a small one is copied.
func TestTheSizeOfBatchesChangesNothing(t *testing.T) {
	var messages []stream.Message
	for i := range 9000 {
		messages = append(messages, stream.Message{Sequence: uint64(i + 1), Subject: event.NotificationSubject, Body: []byte(notification(t, fmt.Sprint(i), func(n *event.Notification) {
			n.Transactions[0].SealedSubscriber, n.Transactions[0].PriceMilli, n.Transactions[0].Upgraded = []byte{0, 255}, new(int64(i)), i%2 == 0
		}))})
	}
	var digests []string
	for _, size := range []int{9000, 3000} {
		w := fresh(t)
		for batch := range slices.Chunk(slices.Concat(messages, messages), size) {
			_, err := w.Load(t.Context(), batch)
			testkit.NoError(t, err)
		}
		testkit.Equal(t, "rows and prices", value(t, w, "select count(*) || ' ' || sum(price_milli) from store.transaction_versions"), "9000 40495500")
		digests = append(digests, value(t, w, "select sum(hash(t)) from store.transaction_versions as t"))
	}
	testkit.Equal(t, "every column", digests[0], digests[1])
}

func TestAWarehouseFollowsOneStream(t *testing.T) {
	w := fresh(t)
	_, err := w.Resume(t.Context(), "first", 0)
	testkit.NoError(t, err)
	_, err = w.Load(t.Context(), []stream.Message{{Sequence: 5, Subject: event.NotificationSubject, Body: []byte(notification(t, "a", nil))}})
	testkit.NoError(t, err)
	_, err = w.Resume(t.Context(), "second", 9)
	testkit.ErrorSays(t, err, "holds events that this stream does not")
	_, err = w.Resume(t.Context(), "first", 4)
	testkit.ErrorSays(t, err, "holds events that this stream does not")
}

func TestEveryEarlierSchemaMigratesWithItsData(t *testing.T) {
	migrations, err := readFolder("migrations")
	testkit.NoError(t, err)
	for version := 1; version <= len(migrations)+1; version++ {
		path, builder := filepath.Join(t.TempDir(), "warehouse.duckdb"), openDuckDB(t)
		_, err := builder.ExecContext(t.Context(), fmt.Sprintf(`attach %s as old; use old; create schema store;
			create table store.schema_version as select %d as migration, '' as views; %s
			insert into store.notifications values (1, 'Production', '2026-01-01', 'kept', 2, 'TEST', null, null)`,
			quote(path), version, strings.Join(migrations[:min(version, len(migrations))], "")))
		testkit.NoError(t, err)
		testkit.NoError(t, builder.Close())
		if version > len(migrations) {
			_, err := Open(t.Context(), path, Limits{})
			testkit.ErrorSays(t, err, "upgrade Tenure")
			continue
		}
		w := open(t, path)
		testkit.Equal(t, "data", value(t, w, "select notification_id from notifications"), "kept")
		testkit.Equal(t, "schema", value(t, w, "select migration from store.schema_version"), fmt.Sprint(len(migrations)))
	}
}

func openDuckDB(t *testing.T) *sql.DB {
	t.Helper()
	db, err := sql.Open("duckdb", "")
	testkit.NoError(t, err)
	return db
}

func TestTheTablesHaveTheColumnsOfTheLayouts(t *testing.T) {
	w := fresh(t)
	for _, layout := range event.Layouts {
		testkit.Equal(t, layout.Name, value(t, w, "select string_agg(column_name order by column_index) from duckdb_columns() where table_name = "+quote(layout.Name+"_rows")),
			"file_id,line,"+strings.Join(layout.ColumnNames(), ","))
	}
}

func TestSchemaDoc(t *testing.T) {
	w := fresh(t)
	const columns = `from duckdb_columns() as c join duckdb_views() as v on v.view_oid = c.table_oid
		where v.database_name = 'warehouse' and v.schema_name = 'main'`
	testkit.Equal(t, "columns with no comment", value(t, w, "select string_agg(view_name || '.' || column_name) "+columns+" and (c.comment is null or v.comment is null)"), "")

	const marker = "<!-- `make docs` writes everything below from the views' comments. -->\n"
	path := filepath.Join("..", "..", "docs", "schema.md")
	current := testkit.Read(t, path)
	preface, _, _ := strings.Cut(current, marker)
	want := preface + marker + value(t, w, `select string_agg(section, '' order by view_name like '%report', view_name) from (
		select view_name, e'\n## ' || view_name || e'\n\n' || v.comment || e'\n\n| Column | Type | Meaning |\n|---|---|---|\n'
			|| string_agg('| `+"`' || column_name || '`"+` | ' || lower(data_type) || ' | ' || c.comment || e' |\n', '' order by column_index) as section
		`+columns+` group by view_name, v.comment)`)
	if *update {
		testkit.Write(t, filepath.Dir(path), "schema.md", want)
	} else if current != want {
		t.Error("docs/schema.md is out of date; run `make docs`")
	}
}

func FuzzLoad(f *testing.F) {
	w := fresh(f)
	subjects := []string{event.NotificationSubject, event.DecisionSubject, event.ReportPartSubject, event.ReportFileSubject, event.SnapshotPrefix + "1.sandbox"}
	f.Add(uint8(0), notification(f, "a", nil))
	f.Add(uint8(1), `{"app_id":1,"environment":"Sandbox","request_id":"r","subscriber":"s","requested_at":1,"decided_at":1,"response_type":"message"}`)
	f.Add(uint8(3), `{"report":"sales","frequency":"DAILY","date":"2026-01-01","file_id":"f","origin":"import","obtained_at":1}`)
	f.Add(uint8(4), `{"app_id":1,"environment":"Sandbox","published_at":1,"rules":[{"experiment":{"name":"e","variants":[{"name":"v"}]}}]}`)
	f.Fuzz(func(t *testing.T, subject uint8, body string) {
		_, err := w.Load(t.Context(), []stream.Message{{Sequence: 1, Subject: subjects[int(subject)%len(subjects)], Body: []byte(body)}})
		testkit.NoError(t, err)
		value(t, w, "select sum(hash(s)) from subscriptions as s") // what was loaded can be read
	})
}
