package queries_test

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
)

func TestOnlyReadsOfTheWarehouseRun(t *testing.T) {
	site := tenuretest.Start(t)
	site.Tell(site.Subscriber().Buy(day(0), monthly, standard))
	own := filepath.Join(site.Config.DataDir, "warehouse.duckdb")
	for _, sql := range []string{
		"", "-- nothing", "selec 1", "select nope", "select 1; select 2", "select 1\x00; delete from store.notifications",
		"delete from store.notifications", "commit; delete from store.notifications",
		"with gone as (delete from store.notifications returning *) from gone",
		"explain analyze delete from store.notifications",
		"detach warehouse", "set threads = 1", "pragma version", "checkpoint", "from checkpoint()", "from enable_logging()",
		"create table t as select 1", "copy (select 1) to '" + own + "'",
		"from read_blob('" + own + "')", "select (select size from main.\"READ_BLOB\"('" + own + "'))",
		"from '" + own + "'", "from query('from read_blob(''" + own + "'')')", "from histogram('" + own + "', a)",
		"from read_text('" + site.Config.SecretFile + "')", "from store.report_rows('" + own + "')",
		"select " + strings.Repeat("(", 5000) + "1" + strings.Repeat(")", 5000),
		"select 1 --" + strings.Repeat("x", queries.MaxQueryBytes),
	} {
		err := site.Query(t.Context(), sql, &table.Result{})
		if _, refused := errors.AsType[*queries.QueryError](err); !refused {
			t.Errorf("%.80q gave %v, not a refusal", sql, err)
		}
	}
	site.Expect("select count(*) from notifications;", "1")
	site.Expect("with recursive r(n) as (select 1 union all select n + 1 from r where n < 3) select sum(n) from r, range(2)", "12")
	site.Expect("select 'delete; -- x' as \"a.b\"", "delete; -- x")
	site.Expect("pivot notifications on notification_type in ('SUBSCRIBED') using count(*) group by environment", "Production|1")
	testkit.Says(t, site.SQL("show tables"), "transactions")
	testkit.Says(t, site.SQL("describe decisions"), "latency_ms")
	testkit.Says(t, site.SQL("summarize notifications"), "signed_at")
}

func TestACancelledQueryStopsAndFreesItsPlace(t *testing.T) {
	site := tenuretest.Start(t)
	for range 6 {
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		err := site.Query(ctx, "select sum(hash(a.range * b.range)) from range(1000000) a, range(1000000) b", &table.Result{})
		cancel()
		testkit.Equal(t, "error", errors.Is(err, context.DeadlineExceeded), true)
	}
	site.Expect("select 1", "1")
}

func TestEveryTypeHasAJSONForm(t *testing.T) {
	site := tenuretest.Start(t)
	var out strings.Builder
	printer, err := table.NewPrinter("json", &out)
	testkit.NoError(t, err)
	testkit.NoError(t, site.Query(t.Context(), `select 9.990 a, 9007199254740993::hugeint a, 1e0 / 4 b, true c, date '2026-01-31' d,
		timestamp '2026-01-31 10:00:00.5' e, [1.50, null] f, {'k': 'inf'::double} g, map {1: 'x'} h, '{"a":[1]}'::json i,
		interval 36 hours j, '0a1b2c3d-0000-4000-8000-000000000002'::uuid k, null l, 1.5::float m, '007' n`, printer))
	testkit.NoError(t, printer.Close())
	testkit.Equal(t, "JSON", out.String(), `[
{"a":9.99,"a_1":9007199254740993,"b":0.25,"c":true,"d":"2026-01-31","e":"2026-01-31T10:00:00.5Z","f":[1.5,null],"g":{"k":"+Inf"},"h":{"1":"x"},`+
		`"i":{"a":[1]},"j":"P0M0DT129600S","k":"0a1b2c3d-0000-4000-8000-000000000002","l":null,"m":1.5,"n":"007"}
]
`)
}

func TestParseAsOf(t *testing.T) {
	for text, want := range map[string]string{
		"2026-03-31":                "2026-03-31T23:59:59.999Z",
		"2026-03-31T12:00:00+02:00": "2026-03-31T10:00:00Z",
		"2026-03-31 12:00":          "2026-03-31T12:00:00Z",
	} {
		got, err := queries.ParseAsOf(text)
		testkit.NoError(t, err)
		testkit.Equal(t, text, got.UTC().Format(time.RFC3339Nano), want)
	}
	_, err := queries.ParseAsOf("03/04/2026")
	testkit.ErrorSays(t, err, "2026-03-31")
}

func TestEveryMacroIsListed(t *testing.T) {
	site := tenuretest.Start(t)
	var names []string
	for _, m := range queries.Macros() {
		if strings.HasPrefix(m.File, "metrics/") {
			names = append(names, "'"+m.Name+"'")
		}
	}
	site.Expect("select count(*) from duckdb_functions() where database_name = 'memory' and function_name in ("+strings.Join(names, ", ")+")", fmt.Sprint(len(names)))
	// No macro takes the place of one of DuckDB's, which would then mean one thing before it is defined and another after.
	site.Expect("select count(*) from duckdb_functions() where internal and function_name in ("+strings.Join(names, ", ")+")", "0")
}
