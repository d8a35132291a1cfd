package demo

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/codes"
	"github.com/tenure/tenure/internal/fakeapple"
)

const day = 24 * time.Hour

// A life simulates one subscriber, from the first purchase to the end of the simulation. Each step tells the fake Apple
// what happens and, apart from that, writes in the diary what it means.
type life struct {
	diary
	sub    *fakeapple.Subscription
	random *rand.Rand
	end    time.Time
	ask    func(apple.RealtimeRequest) (fakeapple.Answer, error)
	claim  func(recipient string, at time.Time) error
	err    error

	product           fakeapple.Product
	offer             fakeapple.Offer   // of the running period
	start             time.Time         // of the running period, or of its late payment
	upcoming          []fakeapple.Offer // of the periods to come
	tookHalf, wonBack bool
}

func (l *life) chance(p float64) bool { return l.random.Float64() < p }

// between picks a whole second, at least an hour from either end.
func (l *life) between(from, to time.Time) time.Time {
	return from.Add(time.Hour + time.Duration(l.random.Int64N(int64(to.Sub(from)-2*time.Hour)))).Truncate(time.Second)
}

func (l *life) over(t time.Time) bool { return t.After(l.end) }

func (l *life) live() {
	l.upcoming = discountedPeriods(l.random.Float64())
	at := l.between(l.end.Add(-simulatedDays*day), l.end)
	if slices.Contains(l.upcoming, students) {
		if l.chance(idleFriend) {
			l.getCode("friend of "+l.sub.ID, at)
		}
		if !l.getCode(l.sub.ID, at) {
			l.upcoming = nil
		}
	}
	l.buy(at)
	for more := true; more && l.err == nil; {
		more = l.period()
	}
}

// getCode reports false once the students' codes have run out, as they do in a very large simulation.
func (l *life) getCode(recipient string, at time.Time) bool {
	err := l.claim(recipient, at)
	if refusal, refused := errors.AsType[*codes.Refusal](err); !refused || refusal.Reason != codes.OutOfStock {
		l.codesAt, l.err = append(l.codesAt, at), cmp.Or(l.err, err)
	}
	return err == nil
}

func (l *life) buy(at time.Time) {
	l.product = fakeapple.Monthly
	offer := l.nextOffer()
	l.sub.Buy(at, l.product, offer)
	l.enter(at, at, offer)
}

func (l *life) nextOffer() fakeapple.Offer {
	if len(l.upcoming) == 0 {
		return fakeapple.Standard
	}
	offer := l.upcoming[0]
	l.upcoming = l.upcoming[1:]
	return offer
}

// enter notes a new period, dated from start and paid at paidAt.
func (l *life) enter(start, paidAt time.Time, offer fakeapple.Offer) {
	price := offer.Price
	if offer == fakeapple.Standard {
		price = l.product.Price
	}
	l.offer, l.start = offer, paidAt
	l.notePeriod(start, offer, price)
	l.noteStaying(paidAt, true)
}

// period plays the running period, and reports whether another follows before the end.
func (l *life) period() bool {
	at := l.between(l.start, l.sub.Expiry())
	if l.over(at) {
		return false
	}
	switch leaves := l.chance(l.chanceOfLeaving()); {
	case l.lastPayment().amount > 0 && l.chance(refund):
		l.sub.Refund(at, len(l.payments)-1, 100)
		l.lastPayment().refundedAt = at
		l.noteOutcome(at, lapsed)
		l.noteStaying(at, false)
		return false
	case l.product == fakeapple.Monthly && l.chance(upgrade):
		l.product, l.upcoming = fakeapple.Annual, nil
		l.sub.Upgrade(at, l.product)
		l.switchedAt = at
		l.enter(at, at, fakeapple.Standard)
		return true
	case leaves && !l.saved(at):
		return l.leave(at.Add(time.Minute))
	case !leaves && l.chance(idleVisit):
		l.visit(at)
	}
	return l.renew()
}

func (l *life) chanceOfLeaving() float64 {
	switch {
	case l.offer == fakeapple.Standard:
		return churn
	case len(l.upcoming) > 0 && l.upcoming[0] == l.offer:
		return partWayChurn
	}
	return leaveAtEnd[l.offer]
}

// visit opens the subscription's page, and reports whether Tenure answered with the offer.
func (l *life) visit(at time.Time) bool {
	if at.Before(l.end.Add(-experimentDays * day)) {
		return false
	}
	var answer fakeapple.Answer
	answer, l.err = l.ask(l.sub.Request(at))
	offered := answer.Offer == halfPrice.Name
	if l.product == fakeapple.Monthly && l.assignedAt.IsZero() {
		l.assignedAt, l.offered = at, offered
	}
	return offered
}

func (l *life) saved(at time.Time) bool {
	accepted := at.Add(time.Minute)
	if !l.visit(at) || l.tookHalf || !l.chance(savedByOffer) || l.over(accepted) {
		return false
	}
	l.sub.AcceptOffer(accepted, halfPrice)
	l.tookHalf, l.acceptedAt, l.upcoming = true, accepted, slices.Repeat([]fakeapple.Offer{halfPrice}, halfPrice.Periods)
	return true
}

func (l *life) leave(at time.Time) bool {
	if l.over(at) {
		return false
	}
	l.sub.Cancel(at)
	l.noteStaying(at, false)
	expiry := l.sub.Expiry()
	if l.over(expiry) {
		return false
	}
	l.sub.Expire()
	l.noteOutcome(expiry, lapsed)
	back := l.between(expiry.Add(3*day), expiry.Add(45*day))
	l.upcoming = nil
	if !l.chance(comeBack) {
		if l.paid(time.Time{}, expiry) == 0 || l.wonBack || !l.chance(wonBack) {
			return false
		}
		back, l.upcoming, l.wonBack = l.between(expiry.Add(32*day), expiry.Add(60*day)), []fakeapple.Offer{comeBackOffer}, true
	}
	if l.over(back) {
		return false
	}
	l.buy(back)
	return true
}

func (l *life) renew() bool {
	due := l.sub.Expiry()
	if l.over(due) {
		return false
	}
	if l.chance(billingFailure) {
		return l.retry(due)
	}
	offer := l.nextOffer()
	l.sub.Renew(offer)
	l.enter(due, due, offer)
	return true
}

// retry gives half of the subscribers a grace period.
func (l *life) retry(due time.Time) bool {
	graceDays := 16 * l.random.IntN(2)
	graceEnd, start := due.AddDate(0, 0, graceDays), due
	l.sub.FailToRenew(graceDays)
	l.noteOutcome(due, retrying)
	settled, recovers := due.Add(60*day), l.chance(recovery)
	if recovers {
		settled = l.between(due, due.Add(25*day))
	}
	if settled.After(graceEnd) && !l.over(graceEnd) {
		if start = settled; graceDays > 0 {
			l.sub.EndGrace()
		}
		l.noteStaying(graceEnd, false)
	}
	switch {
	case l.over(settled):
		return false
	case !recovers:
		l.sub.GiveUp()
		l.noteOutcome(due, lapsed)
		return false
	}
	offer := l.nextOffer()
	l.sub.Recover(settled, offer)
	l.enter(start, settled, offer)
	return true
}
