// Package telemetry counts what a server does, for Prometheus and for `tenure status`.
package telemetry

import (
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/time/rate"

	"github.com/tenure/tenure/internal/admission"
	"github.com/tenure/tenure/internal/apple"
)

// The sources of requests.
const (
	Notifications = "notifications"
	Realtime      = "realtime"
)

// Telemetry is safe for concurrent use. Its counts start at zero with each process.
type Telemetry struct {
	Log *slog.Logger

	Stored              prometheus.Counter
	NotificationSeconds prometheus.Histogram
	JobFailing          *prometheus.GaugeVec   // by job
	Decisions           *prometheus.CounterVec // by response type and fallback reason
	DecisionSeconds     prometheus.Histogram
	DroppedDecisions    prometheus.Counter
	// These three are by app and environment, and SelfChecks also by result.
	SelfChecks, SelfCheckTime, UnusableMessages *prometheus.GaugeVec

	Claims         *prometheus.CounterVec // by result
	CodesAvailable *prometheus.GaugeVec   // by app, environment, product and offer

	// private holds the metrics that name offers.
	registry, private *prometheus.Registry
	refusals          *prometheus.CounterVec

	mu      sync.Mutex
	refused []*Refused
}

// Refused counts the requests of one source that were turned away for one reason.
type Refused struct {
	Source string `json:"source"`
	Reason string `json:"reason"`
	Count  int64  `json:"count"`

	logged *rate.Sometimes
}

// New starts all counts at zero.
func New(log *slog.Logger) *Telemetry {
	registry, private := prometheus.NewRegistry(), prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	define := promauto.With(registry)
	return &Telemetry{
		Log:      log,
		registry: registry,
		private:  private,
		refusals: define.NewCounterVec(prometheus.CounterOpts{
			Name: "tenure_requests_refused_total", Help: "Requests that were not accepted.",
		}, []string{"source", "reason"}),
		Stored: define.NewCounter(prometheus.CounterOpts{
			Name: "tenure_notifications_stored_total", Help: "Notifications answered with 200, repeats included.",
		}),
		NotificationSeconds: define.NewHistogram(prometheus.HistogramOpts{
			Name: "tenure_notification_seconds", Help: "Time to verify and store a notification.", Buckets: []float64{.0025, .01, .025, .1, .25, 1, 2.5},
		}),
		JobFailing: define.NewGaugeVec(prometheus.GaugeOpts{
			Name: "tenure_job_failing", Help: "1 if a scheduled job failed the last time that it was due here.",
		}, []string{"task"}),
		Decisions: define.NewCounterVec(prometheus.CounterOpts{
			Name: "tenure_decisions_total", Help: "Realtime requests answered.",
		}, []string{"response_type", "fallback_reason"}),
		DecisionSeconds: define.NewHistogram(prometheus.HistogramOpts{
			Name: "tenure_decision_seconds", Help: "Time to answer a realtime request. Apple allows 0.7 s, network included.",
			Buckets: []float64{.001, .0025, .005, .01, .025, .07, .2, .7},
		}),
		SelfChecks: define.NewGaugeVec(prometheus.GaugeOpts{
			Name: "tenure_synthetic_check_answers", Help: "Answers decided and signed by the last synthetic check.",
		}, []string{"app", "environment", "result"}),
		SelfCheckTime: define.NewGaugeVec(prometheus.GaugeOpts{
			Name: "tenure_synthetic_check_timestamp_seconds", Help: "When the last synthetic check ran.",
		}, []string{"app", "environment"}),
		UnusableMessages: define.NewGaugeVec(prometheus.GaugeOpts{
			Name: "tenure_retention_messages_unusable", Help: "Messages of the snapshot in force that Apple has rejected, lacks or has not approved.",
		}, []string{"app", "environment"}),
		Claims: define.NewCounterVec(prometheus.CounterOpts{
			Name: "tenure_code_claims_total", Help: "Requests for a one-time code: granted, or the reason for the refusal.",
		}, []string{"result"}),
		CodesAvailable: promauto.With(private).NewGaugeVec(prometheus.GaugeOpts{
			Name: "tenure_codes_available", Help: "One-time codes that can still be handed out, at the last check.",
		}, []string{"app", "environment", "product", "offer"}),
		DroppedDecisions: define.NewCounter(prometheus.CounterOpts{
			Name: "tenure_decisions_dropped_total", Help: "Decisions that were answered but could not be kept.",
		}),
	}
}

// Gauge adds a value that is read at each scrape.
func (t *Telemetry) Gauge(name, help string, read func() float64) {
	promauto.With(t.registry).NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, read)
}

// Handler serves the metrics, with or without those that name offers.
func (t *Telemetry) Handler(withPrivate bool) http.Handler {
	if withPrivate {
		return promhttp.HandlerFor(prometheus.Gatherers{t.registry, t.private}, promhttp.HandlerOpts{})
	}
	return promhttp.HandlerFor(t.registry, promhttp.HandlerOpts{})
}

// Refuse answers and counts a request that was not accepted: 4xx for an apple.Refusal, and 503 for any other error.
func (t *Telemetry) Refuse(w http.ResponseWriter, source string, err error) {
	reason, status, answer := "unavailable", http.StatusServiceUnavailable, "could not store the request; send it again"
	if refusal, ok := errors.AsType[*apple.Refusal](err); ok {
		reason, status, answer = string(refusal.Reason), refusal.Status(), refusal.Error()
	} else if errors.Is(err, admission.ErrOverloaded) {
		reason, answer = "overloaded", err.Error()+"; send it again"
	}
	if status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	t.refusals.WithLabelValues(source, reason).Inc()
	// Anyone can send requests, so nobody may fill the log with them.
	t.count(source, reason).Do(func() { t.Log.Warn("refused a request", "source", source, "error", err) })
	http.Error(w, answer, status)
}

func (t *Telemetry) count(source, reason string) *rate.Sometimes {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, refused := range t.refused {
		if refused.Source == source && refused.Reason == reason {
			refused.Count++
			return refused.logged
		}
	}
	logged := &rate.Sometimes{First: 5, Interval: 10 * time.Second}
	t.refused = append(t.refused, &Refused{Source: source, Reason: reason, Count: 1, logged: logged})
	return logged
}

// Refusals returns the counts so far.
func (t *Telemetry) Refusals() []Refused {
	t.mu.Lock()
	defer t.mu.Unlock()
	counts := make([]Refused, len(t.refused))
	for i, refused := range t.refused {
		counts[i] = *refused
	}
	return counts
}
