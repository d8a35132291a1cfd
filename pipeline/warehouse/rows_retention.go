package warehouse

import (
	"cmp"

	"github.com/tenure/tenure/pipeline/event"
)

func (b *Batch) addDecision(d *event.Decision) error {
	if err := cmp.Or(checkScope(d.Scope), checkTimes(d.RequestedAt, d.DecidedAt)); err != nil {
		return err
	}
	r := b.rowFor("decisions", d.RequestedAt, d.RequestID)
	r.scope(d.Scope)
	r.eventTime("requested_at", d.RequestedAt)
	r.time("decided_at", d.DecidedAt)
	r.text("request_id", d.RequestID)
	r.text("subscriber", d.Subscriber)
	r.bytes("sealed_subscriber", d.SealedSubscriber)
	r.text("product_id", d.ProductID)
	r.text("locale", d.Locale)
	r.ordinal("snapshot", d.Snapshot)
	r.text("rule", d.Rule)
	r.text("experiment", d.Experiment)
	r.text("variant", d.Variant)
	r.text("response_type", d.ResponseType)
	r.text("message_id", d.MessageID)
	r.text("offer", d.Offer)
	r.text("switch_to", d.SwitchTo)
	r.text("fallback_reason", d.FallbackReason)
	r.number("latency_us", d.LatencyMicros)
	r.endRow()
	return nil
}

// addSnapshot keeps a summary, and what the experiment report needs: each variant's weight and role.
func (b *Batch) addSnapshot(s *event.Snapshot) error {
	if err := cmp.Or(checkScope(s.Scope), checkTimes(s.PublishedAt)); err != nil {
		return err
	}
	summary := b.table("snapshots")
	summary.scope(s.Scope)
	summary.eventTime("published_at", s.PublishedAt)
	summary.number("snapshot", s.Number)
	summary.text("note", s.Note)
	summary.ordinal("restores", s.Restores)
	summary.number("rules", int64(len(s.Rules)))
	summary.number("messages", int64(len(s.Messages)))
	summary.endRow()
	for _, rule := range s.Rules {
		if rule.Experiment == nil {
			continue
		}
		for _, v := range rule.Experiment.Variants {
			r := b.table("variants")
			r.scope(s.Scope)
			r.eventTime("published_at", s.PublishedAt)
			r.number("snapshot", s.Number)
			r.text("experiment", rule.Experiment.Name)
			r.float("min_effect", rule.Experiment.MinEffect)
			r.text("variant", v.Name)
			r.number("weight", v.Weight)
			r.flag("control", v.Control)
			r.text("message", v.Message)
			r.text("offer", v.Offer)
			r.text("switch_to", v.SwitchTo)
			r.endRow()
		}
	}
	return nil
}
