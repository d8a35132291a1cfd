package bench

import (
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/drill"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/event"
)

func BenchmarkQueries(b *testing.B) {
	var times [2][]float64
	for i, size := range []int{*subscribers / 10, *subscribers} {
		times[i] = timeQueries(b, openHistory(b, size).ConfigFile)
	}
	for i, w := range workloads {
		ratio, growth := times[1][i]/times[1][0], times[1][i]/times[0][i]
		report("%-20s %6.1f s, %4.1f times the baseline (target 10: %s); %5.2f s at a tenth, %4.1f times that (target 12: %s)",
			w.name, times[1][i], ratio, verdict(ratio <= 10), times[0][i], growth, verdict(growth <= 12))
	}
}

// A workload is a query or a page. The first is the baseline.
var workloads = []struct{ name, sql, page string }{
	{name: "GROUP BY subscriber", sql: "select max(n) from (select count(*) as n from transactions group by subscriber)"},
	{name: "offer-conversion", sql: "from offer_conversion()"},
	{name: "top-campaigns", sql: "from top_campaigns()"},
	{name: "experiments", sql: "from experiments()"},
	{name: "Overview page", page: "/"},
	{name: "Revenue page", page: "/revenue"},
	{name: "Offer codes page", page: "/offer-codes"},
	{name: "Win-back page", page: "/win-back"},
	{name: "Experiments page", page: "/experiments"},
	{name: "Cohorts page", page: "/cohorts"},
	{name: "Runtime page", page: "/runtime"},
	{name: "Data health page", page: "/health"},
}

// unsettleSome repeats the last notifications, since a server in use always has some subscribers to work out afresh.
func unsettleSome(b *testing.B, configFile string) {
	cfg, err := config.Load(configFile)
	testkit.NoError(b, err)
	folder, err := instance.Open(b.Context(), cfg, slog.New(slog.DiscardHandler))
	testkit.NoError(b, err)
	defer folder.Close()
	last, err := folder.Stream.Last(b.Context(), event.NotificationSubject)
	testkit.NoError(b, err)
	for message, err := range folder.Stream.Since(b.Context(), last.Sequence-6, event.NotificationSubject) {
		testkit.NoError(b, err)
		testkit.NoError(b, folder.Stream.PublishRaw(b.Context(), message.Subject, message.Body))
	}
	report("%s subscribers are unsettled.", drill.SQL(b, configFile, "select count(distinct subscriber) from store.changed"))
}

func timeQueries(b *testing.B, configFile string) (seconds []float64) {
	server := drill.Serve(b, configFile)
	defer server.Stop()
	server.AwaitCalm()
	idle := server.Usage().Resident
	unsettleSome(b, configFile)
	drill.SQL(b, configFile, workloads[0].sql) // or the baseline alone would pay for reading the file
	for _, w := range workloads {
		seconds = append(seconds, timed(func() {
			if w.sql != "" {
				testkit.Says(b, call(b, http.MethodPost, server.AdminURL+"/api/sql", token, fmt.Appendf(nil, `{"sql": %q}`, w.sql)), "{")
			} else if _, problem, found := strings.Cut(call(b, http.MethodGet, server.AdminURL+w.page, token, nil), `class="problem"`); found {
				b.Errorf("%s: %.300s", w.name, problem)
			}
		}).Seconds())
	}
	report("Memory with that history: %d MB idle, and a peak of %d MB in queries.", megabytes(idle), megabytes(server.Usage().Peak))
	return seconds
}
