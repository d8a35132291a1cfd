package warehouse

import "github.com/tenure/tenure/pipeline/event"

func (b *Batch) addDelivery(d *event.Delivery) error {
	if err := checkTimes(d.At, d.DueAt); err != nil || d.State == event.DeliveryArmed || d.State == event.DeliveryNoted {
		return err
	}
	r := b.table("deliveries")
	r.eventTime("attempted_at", d.At)
	r.time("due_at", d.DueAt)
	r.text("schedule", d.Schedule)
	r.text("channel", d.Channel)
	r.flag("manual", d.Manual)
	r.text("state", d.State)
	r.ordinal("attempt", d.Attempt)
	r.text("error", d.Error)
	r.endRow()
	return nil
}
