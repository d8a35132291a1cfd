package sqlapi_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/apache/arrow-adbc/go/adbc"
	"github.com/apache/arrow-adbc/go/adbc/driver/flightsql"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
)

const (
	sample  = "select price, purchased_at, '=1+1' as offer, null::integer as n from transactions"
	asJSON  = `{"n":null,"offer":"=1+1","price":"9.99","purchased_at":"2025-01-01T12:00:00Z"}`
	runaway = "select sum(hash(a.range * b.range)) from range(1000000) a, range(1000000) b"
)

func start(t *testing.T, edits ...string) *tenuretest.Site {
	site := tenuretest.Start(t, edits...)
	site.Tell(site.Subscriber().Buy(tenuretest.Day(0), fakeapple.Monthly, fakeapple.Standard))
	return site
}

func post(site *tenuretest.Site, sql, format string, headers ...string) string {
	body, _ := json.Marshal(map[string]string{"sql": sql, "format": format})
	return site.As(access.Analyst, "POST", "/api/sql", string(body), headers...)
}

// drain returns the rows as JSON, one to a line.
func drain(t *testing.T, reader array.RecordReader) string {
	t.Helper()
	defer reader.Release()
	var text strings.Builder
	for reader.Next() {
		testkit.NoError(t, array.RecordToJSON(reader.RecordBatch(), &text))
	}
	testkit.NoError(t, reader.Err())
	return strings.TrimSpace(text.String())
}

func TestFormatsOverHTTP(t *testing.T) {
	site := start(t)
	testkit.Equal(t, "CSV", post(site, sample, "csv"), "200 price,purchased_at,offer,n\n9.99,2025-01-01T12:00:00Z,'=1+1,\n")
	reader, err := ipc.NewReader(strings.NewReader(post(site, sample, "", "Accept", "application/vnd.apache.arrow.stream")[4:]))
	testkit.NoError(t, err)
	testkit.Says(t, reader.Schema().String(), "price: type=decimal(18, 3)", "timestamp[us, tz=UTC]")
	testkit.Equal(t, "Arrow", drain(t, reader), asJSON)
	testkit.Equal(t, "lines of a long result", strings.Count(post(site, "from range(200000)", "csv"), "\n"), 200_001)
	testkit.Says(t, post(site, "select 1", "xml"), "400 ", "json, csv or arrow")
	testkit.Says(t, post(site, "from read_text('tenure.key')", "arrow"), "400 ", "cannot read files")
	testkit.Says(t, post(site, "select repeat('x', 5000000000)", ""), "400 ", "over a million")

	post(site, "select '2000777000001000' as looked_for", "")
	log := testkit.Read(t, filepath.Join(site.Config.DataDir, "queries.jsonl"))
	testkit.Says(t, log, `"via":"api analyst"`, `"rows":200000`, "cannot read files", "select '[id]' as looked_for")
}

func TestFlightSQLWithADBC(t *testing.T) {
	site := start(t)
	connect := func(options ...string) (adbc.Connection, error) {
		settings := map[string]string{adbc.OptionKeyURI: strings.Replace(site.AdminURL, "http", "grpc", 1)}
		for i := 0; i < len(options); i += 2 {
			settings[options[i]] = options[i+1]
		}
		db, err := flightsql.NewDriver(memory.DefaultAllocator).NewDatabase(settings)
		testkit.NoError(t, err)
		t.Cleanup(func() { db.Close() })
		conn, err := db.Open(t.Context())
		if err == nil {
			t.Cleanup(func() { conn.Close() })
		}
		return conn, err
	}
	query := func(conn adbc.Connection, sql string, prepare bool) (string, error) {
		statement, err := conn.NewStatement()
		testkit.NoError(t, err)
		defer statement.Close()
		if err = statement.SetSqlQuery(sql); prepare {
			err = errors.Join(err, statement.Prepare(t.Context()))
		}
		if err != nil {
			return "", err
		}
		reader, _, err := statement.ExecuteQuery(t.Context())
		if err != nil {
			return "", err
		}
		return drain(t, reader), nil
	}

	conn, err := connect(adbc.OptionKeyUsername, "anyone", adbc.OptionKeyPassword, site.Token(access.Analyst))
	testkit.NoError(t, err)
	for _, prepare := range []bool{false, true} {
		rows, err := query(conn, sample+"; -- done", prepare)
		testkit.NoError(t, err)
		testkit.Equal(t, "rows", rows, asJSON)
	}
	rows, err := query(conn, "from range(200000)", false)
	testkit.NoError(t, err)
	testkit.Equal(t, "lines of a long result", strings.Count(rows, "\n")+1, 200_000)
	_, err = query(conn, "delete from store.notifications", false)
	testkit.ErrorSays(t, err, "single SELECT")
	_, err = query(conn, "select nope", true)
	testkit.ErrorSays(t, err, "Binder Error")

	objects, err := conn.GetObjects(t.Context(), adbc.ObjectDepthAll, nil, nil, new("subscription%"), nil, nil)
	testkit.NoError(t, err)
	catalog := drain(t, objects)
	testkit.Says(t, catalog, `"catalog_name":"warehouse"`, `"table_name":"subscriptions"`, `"column_name":"auto_renew"`)
	testkit.Equal(t, "has what was not asked for", strings.Contains(catalog, `"table_name":"decisions"`), false)
	schema, err := conn.GetTableSchema(t.Context(), nil, nil, "decisions")
	testkit.NoError(t, err)
	testkit.Says(t, schema.String(), "latency_ms")

	for token, want := range map[string]string{site.Token(access.Admin): "", site.Token(access.Codes): "analyst or admin token", "wrong": "analyst or admin token"} {
		conn, err := connect(flightsql.OptionAuthorizationHeader, "Bearer "+token)
		if err == nil {
			_, err = query(conn, "select 1", false)
		}
		if want == "" {
			testkit.NoError(t, err)
		} else {
			testkit.ErrorSays(t, err, want)
		}
	}
}

func TestARunawayQueryIsStoppedAndStarvesNothing(t *testing.T) {
	site := start(t, "apps:", "sql: {timeout: 4s, concurrency: 2}\napps:")
	testkit.Says(t, post(site, runaway, ""), "422 ", "stopped after 4s")

	site.Configure("apps:", "sql: {timeout: 1h, concurrency: 2}\nwarehouse: {memory_limit: 300MB}\napps:")
	site.Start()
	testkit.Says(t, post(site, "select md5(range::varchar) as a, a || a || a from range(2000000000)", ""), "memory")

	ctx, stop := context.WithCancel(t.Context())
	var group sync.WaitGroup
	for range 3 {
		group.Go(func() {
			if err := site.Guarded("test").Query(ctx, runaway, &table.Result{}); !errors.Is(err, context.Canceled) {
				t.Errorf("the runaway query ended with %v", err)
			}
		})
	}
	for i := range 5 {
		s := site.Subscriber().Buy(tenuretest.Day(0), fakeapple.Monthly, fakeapple.Standard)
		site.Tell(s)
		site.Ask(s.Request(time.Now()))
		site.Expect("select (select count(*) from notifications) - 1, count(*) from decisions", fmt.Sprint(i+1, "|", i+1))
	}
	stop()
	group.Wait()
}

func TestAQueryThatGetsNoPlaceIsToldSo(t *testing.T) {
	site := start(t, "apps:", "sql: {timeout: 2s, concurrency: 1}\napps:")
	var err error
	// The first holds the only place while its rows are read.
	testkit.NoError(t, site.Guarded("test").Query(t.Context(), "select 1", table.EachRow(func([]string) {
		err = site.Guarded("test").Query(t.Context(), "select 2", &table.Result{})
	})))
	limit, ok := errors.AsType[*queries.LimitError](err)
	testkit.Equal(t, "busy", ok && limit.Busy, true)
}
