package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/tenure/tenure/pipeline/event"
)

// ErrBusy means that a backup or an erasure is under way.
var ErrBusy = errors.New("a backup or `tenure forget` is under way, or was killed under 20 seconds ago; try again when it has finished")

// Exclusively keeps a backup and an erasure apart: an erasure moves other events past the point where a backup ends.
func (s *Stream) Exclusively(ctx context.Context, work func(context.Context) error) error {
	err := s.WithLease(ctx, "rewrite", work)
	if errors.Is(err, ErrLeased) {
		return ErrBusy
	}
	return err
}

// Forget erases a subscriber's events, keeps any more from being published, and returns how many messages held some.
// After a failure it can be called again.
func (s *Stream) Forget(ctx context.Context, subscriber event.Hash, progress func(done, total uint64)) (erased int, err error) {
	err = s.Exclusively(ctx, func(ctx context.Context) error {
		s.forgotten.Add(subscriber)
		forget := event.Forget{Subscriber: subscriber, At: event.Millis(time.Now().UnixMilli())}
		if err := Publish(ctx, s, event.ForgetSubject, forget); err != nil {
			return err
		}
		last, err := s.Last(ctx, event.AllSubjects)
		if err != nil {
			return err
		}
		erased, err = s.Rewrite(ctx, event.AllSubjects, func(m Message) ([]byte, bool) {
			progress(min(m.Sequence, last.Sequence), last.Sequence)
			return s.forgotten.Scrub(m.Subject, m.Body)
		})
		// A reader may be waiting for a message that is now gone. This gives it a later one.
		return errors.Join(err, Publish(ctx, s, event.ForgetSubject, forget))
	})
	return erased, err
}

// Rewrite erases each message that change changes, after publishing what is left of it, and returns how many there were.
func (s *Stream) Rewrite(ctx context.Context, subject string, change func(Message) (left []byte, changed bool)) (erased int, err error) {
	for message, err := range s.Since(ctx, 0, subject) {
		if err != nil {
			return erased, err
		}
		left, changed := change(message)
		if !changed {
			continue
		}
		if len(left) > 0 {
			if err := s.publish(ctx, message.Subject, left); err != nil {
				return erased, err
			}
		}
		if err := s.erase(ctx, message.Sequence); err != nil {
			return erased, fmt.Errorf("erase message %d: %w", message.Sequence, err)
		}
		erased++
	}
	return erased, nil
}

// erase overwrites a message. That someone else has just done so is no failure.
func (s *Stream) erase(ctx context.Context, sequence uint64) error {
	b := s.bound.Load()
	err := b.SecureDeleteMsg(ctx, sequence)
	if err != nil {
		if _, getErr := b.GetMsg(ctx, sequence); errors.Is(getErr, jetstream.ErrMsgNotFound) {
			return nil
		}
	}
	return err
}

// FollowForgets learns of those whom other processes forget, until ctx ends or the stream cannot be read.
func (s *Stream) FollowForgets(ctx context.Context) error {
	for message, err := range s.Follow(ctx, 0, event.ForgetSubject) {
		if err != nil {
			return err
		}
		var f event.Forget
		if json.Unmarshal(message.Body, &f) == nil {
			s.forgotten.Add(f.Subscriber)
		}
	}
	return nil
}
