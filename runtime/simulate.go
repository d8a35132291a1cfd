package runtime

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/profile"
	"github.com/tenure/tenure/runtime/internal/rules"
)

var subscriberHash = regexp.MustCompile(`^[0-9a-f]{32}$`)

// A Question is a realtime request that nobody has made.
type Question struct {
	ProductID, Locale string
	// Subscriber is an original transaction id or its hash. Without one the subscriber is unknown.
	Subscriber string
	At         time.Time
}

// An Outcome is an answer, without its signature.
type Outcome struct {
	Rule, Experiment, Variant string
	ResponseType              string
	Message, MessageID        string
	Offer, SwitchTo           string
	FallbackReason            string
}

// A Skip is a rule that did not match.
type Skip struct{ Rule, Reason string }

// A Simulator answers as the runtime does, by the same code, and logs no decision.
type Simulator struct {
	// Snapshot is the number of the one that it answers from.
	Snapshot int64

	plane    *Plane
	book     *rules.Book
	profiles *profile.Table
}

// Simulator answers from the snapshot in force, or from a draft if one is given.
func (p *Plane) Simulator(ctx context.Context, draft *Draft) (*Simulator, error) {
	history, err := p.History(ctx)
	if err != nil {
		return nil, err
	}
	snapshot := inForce(history)
	if draft != nil {
		if draft.fileErr != nil {
			return nil, draft.fileErr
		}
		snapshot = draft.compiled.Snapshot
		snapshot.Number = inForce(history).Number + 1
	}
	profiles, err := profile.LoadCurrent(ctx, p.Stream)
	return &Simulator{Snapshot: snapshot.Number, plane: p, book: rules.NewBook(snapshot), profiles: profiles}, err
}

// Ask returns the rules passed over and the answer. Without a subscriber, an experiment gives one answer for each variant.
func (s *Simulator) Ask(q Question) (skipped []Skip, outcomes []Outcome) {
	r := rules.Request{Subscriber: q.Subscriber, ProductID: q.ProductID, Locale: q.Locale, At: q.At}
	if !subscriberHash.MatchString(q.Subscriber) {
		r.Subscriber = s.plane.Key.Hash(q.Subscriber)
	}
	r.Profile = s.profiles.Get(s.plane.scope(), r.Subscriber)
	r.Skipped = func(rule, reason string) { skipped = append(skipped, Skip{rule, reason}) }
	var choices []rules.Choice
	if q.Subscriber == "" {
		choices = s.book.Possible(r)
	} else {
		choices = []rules.Choice{s.book.Decide(r)}
	}
	for _, choice := range choices {
		// The signature is thrown away, so it need not be for the real id.
		_, c, _ := respond(s.plane.App, s.book, r, choice, "0")
		outcomes = append(outcomes, outcomeOf(c))
	}
	return skipped, outcomes
}

// Explain is Ask as a table: a row for each rule passed over, and then the answers.
func (s *Simulator) Explain(q Question) *table.Result {
	result := table.NewResult("rule", "matched:bool", "reason", "experiment", "variant", "response_type", "message", "message_id", "offer", "switch_to")
	skipped, outcomes := s.Ask(q)
	for _, skip := range skipped {
		result.Add(skip.Rule, "false", skip.Reason, "", "", "", "", "", "", "")
	}
	for _, o := range outcomes {
		result.Add(o.Rule, fmt.Sprint(o.Rule != ""), o.FallbackReason, o.Experiment, o.Variant, o.ResponseType, o.Message, o.MessageID, o.Offer, o.SwitchTo)
	}
	return result
}

func outcomeOf(c rules.Choice) Outcome {
	o := Outcome{c.Rule, c.Experiment, c.Variant, responseType(c), c.Message, c.MessageID, c.Offer, c.SwitchTo, c.FallbackReason}
	if o.MessageID == "" {
		o.Message = ""
	}
	return o
}

// A Shift counts the requests that got one answer and would get another, or the same.
type Shift struct {
	Before, After string
	Requests      int
}

// A Replay tallies how past requests would be answered now.
type Replay struct {
	simulator *Simulator
	at        time.Time
	counts    map[[2]string]int
	names     map[string]string // of messages, by id
}

// Replay treats each request as if it were made at the given time, with what is known of the subscriber by now.
func (s *Simulator) Replay(ctx context.Context, at time.Time) (*Replay, error) {
	history, err := s.plane.History(ctx)
	r := &Replay{simulator: s, at: at, counts: map[[2]string]int{}, names: map[string]string{}}
	for _, snapshot := range append(history, s.book.Snapshot()) {
		for _, m := range snapshot.Messages {
			r.names[m.ID] = m.Name
		}
	}
	return r, err
}

// Add takes one past decision.
func (r *Replay) Add(d event.Decision) {
	s := r.simulator
	choice := s.book.Decide(rules.Request{
		Subscriber: d.Subscriber, Profile: s.profiles.Get(s.plane.scope(), d.Subscriber), ProductID: d.ProductID, Locale: d.Locale, At: r.at,
	})
	before := Outcome{Rule: d.Rule, Variant: d.Variant, MessageID: d.MessageID, Offer: d.Offer, SwitchTo: d.SwitchTo, FallbackReason: d.FallbackReason}
	r.counts[[2]string{r.label(before), r.label(outcomeOf(choice))}]++
}

func (r *Replay) label(o Outcome) string {
	label := cmp.Or(o.Rule, "(no rule)")
	if o.Variant != "" {
		label += "/" + o.Variant
	}
	switch message := cmp.Or(r.names[o.MessageID], o.MessageID, "nothing"); {
	case o.FallbackReason != "":
		return fmt.Sprintf("%s: fallback to %s", label, message)
	case o.Offer != "":
		return fmt.Sprintf("%s: %s with offer %s", label, message, o.Offer)
	case o.SwitchTo != "":
		return fmt.Sprintf("%s: %s with a switch to %s", label, message, o.SwitchTo)
	default:
		return label + ": " + message
	}
}

// Shifts returns the tallies, the largest first.
func (r *Replay) Shifts() (shifts []Shift) {
	for labels, count := range r.counts {
		shifts = append(shifts, Shift{labels[0], labels[1], count})
	}
	slices.SortFunc(shifts, func(a, b Shift) int {
		return cmp.Or(cmp.Compare(b.Requests, a.Requests), cmp.Compare(a.Before, b.Before), cmp.Compare(a.After, b.After))
	})
	return shifts
}
