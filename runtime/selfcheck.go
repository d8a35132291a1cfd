package runtime

import (
	"fmt"
	"slices"
	"time"

	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/runtime/internal/rules"
)

// SelfCheck decides and signs every answer that each product and locale of the snapshots in force can get, for no
// subscriber, so it leaves no decision and touches no experiment. The result goes to the metrics and the log.
func (r *Runtime) SelfCheck() {
	for _, d := range r.desks {
		book := d.book.Load()
		if book.Snapshot().Number == 0 {
			continue
		}
		checked, failures := d.selfCheck(book)
		labels := []string{fmt.Sprint(d.scope.AppID), d.scope.Environment.Lower()}
		r.telemetry.SelfChecks.WithLabelValues(append(labels, "ok")...).Set(float64(checked - len(failures)))
		r.telemetry.SelfChecks.WithLabelValues(append(labels, "failed")...).Set(float64(len(failures)))
		r.telemetry.SelfCheckTime.WithLabelValues(labels...).SetToCurrentTime()
		if len(failures) > 0 {
			r.telemetry.Log.Error("the synthetic check failed", "app", d.scope.AppID, "environment", d.scope.Environment, "failures", len(failures), "first", failures[0])
		}
	}
}

func (d *desk) selfCheck(book *rules.Book) (checked int, failures []string) {
	var locales []string
	for _, m := range book.Snapshot().Messages {
		locales = append(locales, m.Locale)
	}
	locales = slices.Compact(slices.Sorted(slices.Values(locales)))
	for _, product := range rules.Products(book.Snapshot()) {
		for _, locale := range locales {
			request := rules.Request{ProductID: product, Locale: locale, At: time.Now()}
			for _, choice := range append(book.Conceivable(request), book.Decide(request)) {
				checked++
				if _, final, _ := respond(d.app, book, request, choice, "0"); final.FallbackReason == event.FallbackRuleFault || final.FallbackReason == event.FallbackSigning {
					failures = append(failures, fmt.Sprintf("%s in rule %s, for %s in %s", final.FallbackReason, final.Rule, product, locale))
				}
			}
		}
	}
	return checked, failures
}
