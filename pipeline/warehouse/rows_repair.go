package warehouse

import (
	"cmp"
	"errors"

	"github.com/shopspring/decimal"

	"github.com/tenure/tenure/pipeline/event"
)

func (b *Batch) addPoll(p *event.Poll) error {
	if err := checkTimes(p.AskedAt); err != nil {
		return err
	}
	if err := b.addFacts(occasion{Scope: p.Scope, signedAt: p.SignedAt}, p.Subscriber, p.Facts); err != nil {
		return err
	}
	r := b.table("polls")
	r.scope(p.Scope)
	r.eventTime("asked_at", p.AskedAt)
	r.text("subscriber", p.Subscriber)
	r.flag("found", p.SignedAt != 0)
	r.endRow()
	return nil
}

func (b *Batch) addCheckpoint(c *event.Checkpoint) error {
	if err := cmp.Or(checkScope(c.Scope), checkTimes(c.At, c.From, c.Reached)); err != nil {
		return err
	}
	r := b.table("checkpoints")
	r.scope(c.Scope)
	r.eventTime("saved_at", c.At)
	r.text("job", c.Job)
	r.flag("done", c.Done)
	r.time("read_from", c.From)
	r.time("reached", c.Reached)
	r.endRow()
	return nil
}

func (b *Batch) addRates(day *event.Rates) error {
	if err := checkTimes(day.ObtainedAt); err != nil {
		return err
	}
	for _, rate := range day.PerBase {
		if _, err := decimal.NewFromString(rate); err != nil {
			return errors.New("a rate is not a number")
		}
	}
	for currency, rate := range day.PerBase {
		r := b.table("rates")
		r.eventTime("obtained_at", day.ObtainedAt)
		r.date("date", day.Date)
		r.text("base", day.Base)
		r.text("currency", currency)
		r.decimal("rate", rate)
		r.endRow()
	}
	return nil
}
