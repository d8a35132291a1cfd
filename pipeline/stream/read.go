package stream

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	fastjson "github.com/segmentio/encoding/json"
	"golang.org/x/time/rate"
)

// A reader holds at most so many messages, and asks for at most so many bytes at a time. With a limit on bytes alone, the
// client makes a queue for a million messages, which the garbage collector then reads on every run.
const (
	readAheadMessages = 64
	readAheadBytes    = 8 << 20
)

const fewMessages = 20

var errSilent = errors.New("NATS stopped sending in the middle of a read; check that it is up, and try again")

// A Message is one stored message.
type Message struct {
	Sequence uint64
	Subject  string
	Body     []byte
	StoredAt time.Time
	// Pending is how many more were waiting for the reader, where it follows the stream.
	Pending uint64
}

// Lines yields the message's events, still encoded, each with its number from 1.
func (m Message) Lines() iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		number := 0
		for line := range bytes.SplitSeq(bytes.TrimSpace(m.Body), []byte("\n")) {
			if number++; !yield(number, line) {
				return
			}
		}
	}
}

// Last returns the newest message that matches subject. Its Sequence is 0 if there is none.
func (s *Stream) Last(ctx context.Context, subject string) (Message, error) {
	return s.read(ctx, func(ctx context.Context, b *binding) (*jetstream.RawStreamMsg, error) {
		return b.GetLastMsgForSubject(ctx, subject)
	})
}

func (s *Stream) read(ctx context.Context, get func(context.Context, *binding) (*jetstream.RawStreamMsg, error)) (Message, error) {
	b, err := s.binding()
	if err != nil {
		return Message{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	raw, err := get(ctx, b)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return Message{}, nil
	}
	if err != nil {
		return Message{}, fmt.Errorf("read the stream: %w", err)
	}
	return Message{Sequence: raw.Sequence, Subject: raw.Subject, Body: raw.Data, StoredAt: raw.Time}, nil
}

// ReadLast decodes the newest message on a subject whose messages hold one event each. If there is none, or it cannot
// be decoded, e is left as it is.
func ReadLast[E any](ctx context.Context, s *Stream, subject string, e *E) error {
	last, err := s.Last(ctx, subject)
	var decoded E
	if json.Unmarshal(last.Body, &decoded) == nil {
		*e = decoded
	}
	return err
}

// Follow yields, in order, every message that matches one of the subjects and comes after the given sequence, and waits for more.
// It rides out reconnections. An error, which may be that of ctx, is the last thing it yields.
func (s *Stream) Follow(ctx context.Context, after uint64, subjects ...string) iter.Seq2[Message, error] {
	return func(yield func(Message, error) bool) {
		if err := s.follow(ctx, subjects, after, yield); err != nil {
			yield(Message{}, fmt.Errorf("read the stream: %w", err))
		}
	}
}

// Channel is Follow for a reader that also waits for other things. An error is given to stop, which must end ctx.
func (s *Stream) Channel(ctx context.Context, stop context.CancelCauseFunc, after uint64, subjects ...string) <-chan Message {
	messages := make(chan Message)
	go func() {
		for message, err := range s.Follow(ctx, after, subjects...) {
			if err != nil {
				stop(err)
				return
			}
			select {
			case messages <- message:
			case <-ctx.Done():
			}
		}
	}()
	return messages
}

func (s *Stream) follow(ctx context.Context, subjects []string, after uint64, yield func(Message, error) bool) error {
	b, err := s.binding()
	if err != nil {
		return err
	}
	asking, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	consumer, err := b.OrderedConsumer(asking, jetstream.OrderedConsumerConfig{
		FilterSubjects:    subjects,
		DeliverPolicy:     jetstream.DeliverByStartSequencePolicy,
		OptStartSeq:       after + 1,
		InactiveThreshold: 30 * time.Second,
	})
	if err != nil {
		return err
	}
	messages, err := consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(readAheadMessages, readAheadBytes),
		jetstream.PullExpiry(10*time.Second), jetstream.PullHeartbeat(2*time.Second))
	if err != nil {
		return err
	}
	defer messages.Stop()
	// Both are needed: Stop ends a wait for the server to come back, but is lost if it comes as the consumer is replaced.
	defer context.AfterFunc(ctx, messages.Stop)()
	for {
		msg, err := messages.Next(jetstream.NextContext(ctx))
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			return err
		}
		meta, err := msg.Metadata()
		if err != nil {
			return err
		}
		if !yield(Message{Sequence: meta.Sequence.Stream, Subject: msg.Subject(), Body: msg.Data(), StoredAt: meta.Timestamp, Pending: meta.NumPending}, nil) {
			return nil
		}
	}
}

// Persist calls a task again half a second after each failure, until ctx ends.
func Persist(ctx context.Context, log *slog.Logger, what string, read func(context.Context) error) {
	for complain := (&rate.Sometimes{Interval: time.Minute}); ctx.Err() == nil; {
		if err := read(ctx); ctx.Err() == nil && !errors.Is(err, ErrLeased) {
			complain.Do(func() { log.Warn("a task failed and will be tried again", "task", what, "error", err) })
		}
		select {
		case <-ctx.Done():
		case <-time.After(500 * time.Millisecond):
		}
	}
}

// Since is Follow for what is stored so far: it ends rather than wait for more.
func (s *Stream) Since(ctx context.Context, after uint64, subject string) iter.Seq2[Message, error] {
	return func(yield func(Message, error) bool) {
		last, err := s.Last(ctx, subject)
		if err != nil {
			yield(Message{}, err)
		}
		// A reader that is only a little behind asks for each message, which is cheaper than making a consumer.
		for asked := 0; after > 0 && after < last.Sequence && asked < fewMessages; asked++ {
			next, err := s.read(ctx, func(ctx context.Context, b *binding) (*jetstream.RawStreamMsg, error) {
				return b.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(subject))
			})
			if after = next.Sequence; after == 0 && err == nil || !yield(next, err) || err != nil {
				return
			}
		}
		if after >= last.Sequence {
			return
		}
		// Follow would wait for ever for a server that has gone, or for a last message that has been erased.
		ctx, stop := context.WithCancelCause(ctx)
		defer stop(nil)
		patience := time.AfterFunc(2*requestTimeout, func() { stop(errSilent) })
		defer patience.Stop()
		for message, err := range s.Follow(ctx, after, subject) {
			if patience.Stop(); err != nil && errors.Is(context.Cause(ctx), errSilent) {
				err = errSilent
			}
			if !yield(message, err) || message.Sequence >= last.Sequence {
				return
			}
			patience.Reset(2 * requestTimeout)
		}
	}
}

// Replay calls visit with every event stored so far on subject, oldest first, and returns the sequence of the last.
// It passes over events that it cannot decode; the loader sets those aside and counts them.
func Replay[E any](ctx context.Context, s *Stream, subject string, visit func(E) error) (last uint64, err error) {
	for message, err := range s.Since(ctx, 0, subject) {
		if err != nil {
			return 0, err
		}
		for _, line := range message.Lines() {
			var e E
			if fastjson.Unmarshal(line, &e) != nil {
				continue
			}
			if err := visit(e); err != nil {
				return 0, err
			}
		}
		last = message.Sequence
	}
	return last, nil
}
