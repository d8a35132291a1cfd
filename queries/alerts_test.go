package queries_test

import (
	"testing"
	"time"

	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/queries"
)

func alertsAt(t *testing.T, site *tenuretest.Site, kind string, at time.Time) string {
	t.Helper()
	return site.SQL("select message from " + tenuretest.Report(t, "alerts", queries.Params{AsOf: at}) + " where kind = '" + kind + "'")
}

func TestOnlyADropBeyondChanceIsAnAlert(t *testing.T) {
	site := tenuretest.Start(t)
	end := func(name string, on, converted, of int) {
		for i := range of {
			if s := site.Subscriber().Buy(day(on-30), monthly, code(name, 0)); i < converted {
				site.Tell(s.Renew(standard))
			} else {
				site.Tell(s.Cancel(day(on - 1)).Expire())
			}
		}
	}
	end("Fell", 40, 36, 40)
	end("Fell", 58, 8, 40)
	end("Wobbled", 40, 24, 40)
	end("Wobbled", 58, 18, 40)
	testkit.Equal(t, "alerts", alertsAt(t, site, "conversion", day(60)),
		"Conversion of Fell on monthly fell to at most 20.0% in the last 7 days (8 of 40), from 90.0% in the 28 before (36 of 40).")
}

func TestSilenceAndFallbacksAreJudgedByHabit(t *testing.T) {
	site := tenuretest.Start(t)
	site.Publish("messages: {m: {en-US: {header: H, body: B}}}\nrules: [{name: r, priority: 1, message: m}]")
	hour := func(n int) time.Time { return day(0).Add(time.Duration(n) * time.Hour) }
	for n := range 40 {
		site.Ask(site.Subscriber().Request(hour(2 * n)))
	}
	// The longest pause is two hours, and the last request is at hour 78.
	testkit.Equal(t, "after five hours", alertsAt(t, site, "silence", hour(83)), "")
	testkit.Says(t, alertsAt(t, site, "silence", hour(85)), "No realtime requests have arrived", "2025-01-04T18:00:00Z")

	testkit.Equal(t, "before the spike", alertsAt(t, site, "fallbacks", hour(78)), "")
	for range 20 {
		s := site.Subscriber()
		s.Locale = "de-DE"
		site.Ask(s.Request(hour(80)))
	}
	testkit.Says(t, alertsAt(t, site, "fallbacks", hour(80)), "20 of the last hour's 20", "no_rule", "against 0.0%")
}
