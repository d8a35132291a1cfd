package profile

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"time"

	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// linger lets many notifications share one message, and so one sync.
const linger = 500 * time.Millisecond

// compactAfter is the fewest added records worth a compaction. It is a variable for the test.
var compactAfter = 100_000

// Keep publishes what each notification and poll adds to the profiles, from where the last call stopped, until ctx ends
// or a stream fails. It holds no profile itself, since additions can be merged by whoever reads them.
func Keep(ctx context.Context, source *stream.Stream) error {
	carrier, err := openCarrier(ctx, source)
	if err != nil {
		return err
	}
	at, err := resume(ctx, source, carrier)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	messages := source.Channel(ctx, cancel, at.Through, event.NotificationSubject, event.PollSubject, event.ForgetSubject)
	var due <-chan time.Time
	for added := newTable(); ; {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case message := <-messages:
			var f event.Forget
			if message.Subject != event.ForgetSubject {
				added.learnFrom(message)
			} else if json.Unmarshal(message.Body, &f) == nil {
				// The command has done this too, but this keeper may have been behind it.
				added.apply(record{Subscriber: f.Subscriber, Forgotten: true})
				if err := Erase(ctx, source, f.Subscriber); err != nil {
					return err
				}
			}
			if at.Through = message.Sequence; due == nil {
				due = time.After(linger)
			}
		case <-due:
			at.Added += added.size()
			if err := added.publish(ctx, carrier, at); err != nil {
				return err
			}
			if added, due = newTable(), nil; at.Added > max(compactAfter, at.Whole) {
				if at, err = compact(ctx, source, at); err != nil {
					return err
				}
			}
		}
	}
}

// Erase takes a subscriber's profile out of the profiles' stream, and out of the memory of those who follow it.
func Erase(ctx context.Context, source *stream.Stream, subscriber event.Hash) error {
	carrier, err := openCarrier(ctx, source)
	if err != nil {
		return err
	}
	mark := []byte(`"subscriber":"` + subscriber + `"}`) // a record that forgets has more after the name
	erased, err := carrier.Rewrite(ctx, subject, func(m stream.Message) (left []byte, changed bool) {
		for line := range bytes.Lines(m.Body) {
			if !bytes.Contains(line, mark) {
				left = append(left, line...)
			}
		}
		return left, len(left) < len(m.Body)
	})
	if err != nil || erased == 0 {
		return err
	}
	var at *progress
	if _, err := stream.Replay(ctx, carrier, subject, func(r record) error {
		if r.Progress != nil && (at == nil || r.Progress.Through >= at.Through) {
			at = r.Progress
		}
		return nil
	}); err != nil {
		return err
	}
	return stream.PublishAll(ctx, carrier, subject, []record{{Subscriber: subscriber, Forgotten: true}, {Progress: cmp.Or(at, &progress{Stream: source.ID()})}})
}

// resume starts afresh if the profiles were made from another stream, or from more of it than there is.
func resume(ctx context.Context, source, carrier *stream.Stream) (progress, error) {
	fresh := progress{Stream: source.ID()}
	newest, err := source.Last(ctx, event.AllSubjects)
	if err != nil {
		return fresh, err
	}
	last, err := carrier.Last(ctx, subject)
	var r record
	for _, line := range last.Lines() {
		r = record{}
		_ = json.Unmarshal(line, &r) // without progress at its end, the last batch was cut short
	}
	switch {
	case err != nil || r.Progress == nil:
		return fresh, err
	case r.Progress.Stream != source.ID() || r.Progress.Through > newest.Sequence:
		return fresh, carrier.PurgeThrough(ctx, last.Sequence)
	}
	return *r.Progress, nil
}

// compact replaces all records by one for each subscriber, so that a start reads at most about twice that many.
func compact(ctx context.Context, source *stream.Stream, at progress) (progress, error) {
	whole, err := Load(ctx, source)
	if err != nil {
		return at, err
	}
	at.Whole, at.Added = whole.size(), 0
	if err := whole.publish(ctx, whole.carrier, at); err != nil {
		return at, err
	}
	return at, whole.carrier.PurgeThrough(ctx, whole.sequence)
}
