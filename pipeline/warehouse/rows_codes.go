package warehouse

import (
	"cmp"

	"github.com/tenure/tenure/pipeline/event"
)

func (b *Batch) addCodeEntry(e *event.CodeEntry) error {
	if err := cmp.Or(checkScope(e.Scope), checkTimes(e.At)); err != nil {
		return err
	}
	row := func(table, timeColumn, batchID string) *record {
		r := b.table(table)
		r.scope(e.Scope)
		r.eventTime(timeColumn, e.At)
		r.text("batch_id", batchID)
		return r
	}
	if stocked := e.Batch; stocked != nil {
		r := row("code_batches", "stocked_at", stocked.ID)
		r.text("offer", stocked.Offer)
		r.text("product_id", stocked.ProductID)
		r.number("codes", stocked.Count)
		r.date("expires_on", stocked.ExpiresOn)
		r.endRow()
	}
	if h := e.Handout; h != nil {
		for _, run := range h.Runs {
			r := row("code_handouts", "handed_out_at", run.Batch)
			r.number("first_code", run.First)
			r.number("codes", run.Count)
			r.text("channel", h.Channel)
			r.text("recipient", h.Recipient)
			r.ordinal("export", h.Export)
			r.endRow()
		}
	}
	for _, id := range e.Deactivated {
		row("code_deactivations", "deactivated_at", id).endRow()
	}
	return nil
}
