// Package stream is Tenure's record of truth: one JetStream stream that keeps every event for good.
package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	fastjson "github.com/segmentio/encoding/json"

	"github.com/tenure/tenure/pipeline/event"
)

// Name is the stream's name in JetStream.
const Name = "TENURE"

const (
	requestTimeout = 5 * time.Second
	// writeTimeout is for a write that Apple is waiting on.
	writeTimeout = 2 * time.Second
	// failingTime is how long a failed write counts against a stream that nobody has written to since.
	failingTime = 10 * time.Second
	// racingWriteCode is how a cluster refuses a conditional write while another is still being agreed on.
	racingWriteCode = 10164
)

// ErrConflict means that someone else published on the subject first.
var ErrConflict = errors.New("the subject has a newer message")

// A Stream is safe for concurrent use.
type Stream struct {
	options    Options
	conn       *nats.Conn
	js         jetstream.JetStream
	bound      atomic.Pointer[binding]
	connectErr atomic.Pointer[error]
	failedAt   atomic.Int64 // UNIX nanoseconds; 0 if the last write succeeded
	forgotten  event.Forgotten
}

// Failing reports whether the last write failed, and was recent.
func (s *Stream) Failing() bool { return time.Since(time.Unix(0, s.failedAt.Load())) < failingTime }

// Publish stores one event, and returns once the server has acknowledged it.
func Publish[E any](ctx context.Context, s *Stream, subject string, e E) error {
	line, err := json.Marshal(e)
	if err != nil {
		return err
	}
	return s.PublishRaw(ctx, subject, line)
}

// PublishAll stores events in order, several to a message. After an error, some of them may be stored.
func PublishAll[E any](ctx context.Context, s *Stream, subject string, events []E) error {
	var body []byte
	for _, e := range events {
		line, err := fastjson.Marshal(e)
		if err != nil {
			return err
		}
		if len(body) > 0 && len(body)+len(line) > groupBytes {
			if err := s.publish(ctx, subject, body); err != nil {
				return err
			}
			body = nil
		}
		body = append(append(body, line...), '\n')
	}
	if body == nil {
		return nil
	}
	return s.publish(ctx, subject, body)
}

// PublishRaw is Publish for a message that is already encoded.
func (s *Stream) PublishRaw(ctx context.Context, subject string, body []byte) error {
	return s.publish(ctx, subject, body)
}

// PublishAfter publishes only if the subject's last message has the given sequence, 0 for none. Otherwise it returns
// ErrConflict.
func (s *Stream) PublishAfter(ctx context.Context, subject string, body []byte, last uint64) error {
	err := s.publish(ctx, subject, body, jetstream.WithExpectLastSequencePerSubject(last))
	if isConflict(err) {
		return ErrConflict
	}
	return err
}

func isConflict(err error) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && (api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || api.ErrorCode == racingWriteCode)
}

// publish is the one way into the stream, and so is where forgotten subscribers are left out.
func (s *Stream) publish(ctx context.Context, subject string, body []byte, options ...jetstream.PublishOpt) error {
	if _, err := s.binding(); err != nil {
		return fmt.Errorf("store in the stream: %w", err)
	}
	body, scrubbed := s.forgotten.Scrub(subject, body)
	if scrubbed && len(body) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	_, err := s.js.Publish(ctx, subject, body, options...)
	if err == nil {
		s.failedAt.Store(0)
		return nil
	}
	if !isConflict(err) && !errors.Is(err, context.Canceled) {
		s.failedAt.Store(time.Now().UnixNano())
	}
	return fmt.Errorf("store in the stream: %w", err)
}
