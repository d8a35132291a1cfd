package demo

import (
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
)

// This file counts what the simulator knows happened. It reads no notification and runs no SQL, so that the two can be
// checked against each other.

type outcome int

const (
	running outcome = iota
	converted
	retrying
	moved
	lapsed
)

type redemption struct {
	offer        fakeapple.Offer
	began, ended time.Time
	outcome      outcome
}

type payment struct {
	at, refundedAt time.Time
	amount         int64
}

type standing struct {
	at      time.Time
	staying bool // has access, and renewal is on
}

// A diary is what one subscriber did.
type diary struct {
	redemptions []redemption
	payments    []payment
	standings   []standing
	codesAt     []time.Time // when one-time codes were handed out

	assignedAt, acceptedAt, switchedAt time.Time
	offered                            bool
}

func (d *diary) lastPayment() *payment { return &d.payments[len(d.payments)-1] }

// open returns the redemption that is not settled yet, if there is one.
func (d *diary) open() *redemption {
	if n := len(d.redemptions); n > 0 && (d.redemptions[n-1].outcome == running || d.redemptions[n-1].outcome == retrying) {
		return &d.redemptions[n-1]
	}
	return nil
}

func (d *diary) notePeriod(start time.Time, offer fakeapple.Offer, price int64) {
	d.payments = append(d.payments, payment{at: start, amount: price})
	switch r := d.open(); {
	case r != nil && r.offer == offer:
		r.outcome, r.ended = running, time.Time{}
		return
	case offer == fakeapple.Standard:
		d.noteOutcome(start, converted)
		return
	}
	d.noteOutcome(start, moved)
	d.redemptions = append(d.redemptions, redemption{offer: offer, began: start})
}

func (d *diary) noteOutcome(ended time.Time, o outcome) {
	if r := d.open(); r != nil {
		if r.outcome = o; r.ended.IsZero() {
			r.ended = ended
		}
	}
}

func (d *diary) noteStaying(at time.Time, staying bool) {
	d.standings = append(d.standings, standing{at, staying})
}

// paid adds up the payments from one time to another, less what was refunded by then.
func (d *diary) paid(from, to time.Time) (total int64) {
	for _, p := range d.payments {
		if !p.at.Before(from) && !p.at.After(to) && (p.refundedAt.IsZero() || p.refundedAt.After(to)) {
			total += p.amount
		}
	}
	return total
}

// Truth is what happened, as of the end of the simulation. Money is in thousandths of a dollar.
type Truth struct {
	end     time.Time
	diaries []diary
}

// Outcomes counts redemptions of one offer.
type Outcomes struct {
	Redemptions, Pending                 int64
	Eligible, Converted, Retrying, Moved int64
	Revenue                              int64
}

func (o *Outcomes) count(r redemption) {
	switch r.outcome {
	case converted:
		o.Eligible, o.Converted = o.Eligible+1, o.Converted+1
	case retrying:
		o.Eligible, o.Retrying = o.Eligible+1, o.Retrying+1
	case lapsed:
		o.Eligible++
	case moved:
		o.Moved++
	case running:
	}
}

func (t *Truth) each(offerType int64, visit func(*diary, redemption)) {
	for i := range t.diaries {
		for _, r := range t.diaries[i].redemptions {
			if r.offer.Type == offerType {
				visit(&t.diaries[i], r)
			}
		}
	}
}

// Ended counts, by offer, the redemptions that ended in the last days.
func (t *Truth) Ended(days int) map[string]Outcomes {
	counts := map[string]Outcomes{}
	t.each(apple.OfferCode, func(_ *diary, r redemption) {
		if r.ended.After(t.end.AddDate(0, 0, -days)) {
			o := counts[r.offer.Name]
			o.count(r)
			counts[r.offer.Name] = o
		}
	})
	return counts
}

// Begun counts, by offer of one type, the redemptions that began in the last days.
func (t *Truth) Begun(offerType int64, days int) map[string]Outcomes {
	counts := map[string]Outcomes{}
	t.each(offerType, func(d *diary, r redemption) {
		if !r.began.After(t.end.AddDate(0, 0, -days)) {
			return
		}
		o := counts[r.offer.Name]
		o.Redemptions, o.Revenue = o.Redemptions+1, o.Revenue+d.paid(r.began, t.end)
		if monthsAfter(r.began, r.offer.Length.Months*r.offer.Periods).After(t.end) {
			o.Pending++
		} else {
			o.count(r)
		}
		counts[r.offer.Name] = o
	})
	return counts
}

// HandedOut counts the one-time codes given in the last days.
func (t *Truth) HandedOut(days int) (codes int) {
	for _, d := range t.diaries {
		for _, at := range d.codesAt {
			if at.After(t.end.AddDate(0, 0, -days)) {
				codes++
			}
		}
	}
	return codes
}

// monthsAfter stops at the end of a shorter month.
func monthsAfter(t time.Time, months int) time.Time {
	later := t.AddDate(0, months, 0)
	if later.Day() != t.Day() {
		return later.AddDate(0, 0, -later.Day())
	}
	return later
}

// An Arm counts the subscribers of one variant.
type Arm struct {
	Subscribers, Mature, Retained, Accepted, Switched int64
	Revenue                                           int64
}

// Arms counts the experiment by variant. The variant is known from the answer that the subscriber got.
func (t *Truth) Arms(horizonDays int) map[string]Arm {
	arms := map[string]Arm{}
	for _, d := range t.diaries {
		if d.assignedAt.IsZero() {
			continue
		}
		name, due := "control", d.assignedAt.AddDate(0, 0, horizonDays)
		if d.offered {
			name = "discount"
		}
		arm := arms[name]
		if arm.Subscribers++; !due.After(t.end) {
			arm.add(&d, due)
		}
		arms[name] = arm
	}
	return arms
}

func (a *Arm) add(d *diary, due time.Time) {
	a.Mature, a.Revenue = a.Mature+1, a.Revenue+d.paid(d.assignedAt, due)
	staying := false
	for _, s := range d.standings {
		if !s.at.After(due) {
			staying = s.staying
		}
	}
	if staying {
		a.Retained++
	}
	if d.acceptedAt.After(d.assignedAt) && !d.acceptedAt.After(due) {
		a.Accepted++
	}
	if d.switchedAt.After(d.assignedAt) && !d.switchedAt.After(due) {
		a.Switched++
	}
}
