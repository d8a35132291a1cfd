// Package stream is Tenure's record of truth: one JetStream stream that keeps every event for good.
package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/tenure/tenure/pipeline/event"
)

// Name is the stream's name in JetStream.
const Name = "TENURE"

const (
	format         = "1"
	requestTimeout = 5 * time.Second

	// racingWriteCode is how a cluster refuses a conditional write while another is still being agreed on.
	racingWriteCode = 10164

	formatLabel = "tenure.format"
	idLabel     = "tenure.id"
	keyLabel    = "tenure.key"
)

// ErrConflict means that someone else published on the subject first.
var ErrConflict = errors.New("the subject has a newer message")

// Options say where the server is: at URL, or else behind Dial.
type Options struct {
	URL  string
	Dial func() (net.Conn, error)
	// KeyFingerprint is recorded in a new stream and must match in an old one, or one subscriber would count as two.
	KeyFingerprint string
}

// A Stream is safe for concurrent use.
type Stream struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	stream jetstream.Stream
	id     string
}

type dialer func() (net.Conn, error)

func (d dialer) InProcessConn() (net.Conn, error) { return d() }

// Open connects, and creates the stream if there is none.
func Open(ctx context.Context, options Options) (*Stream, error) {
	// With no reconnect buffer, a publish fails at once while the server is away, and the caller can say so.
	settings := []nats.Option{nats.Name("tenure"), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond), nats.ReconnectBufSize(-1)}
	if options.URL == "" {
		settings = append(settings, nats.InProcessServer(dialer(options.Dial)))
	}
	conn, err := nats.Connect(options.URL, settings...)
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w; check nats.url and that the server is up", err)
	}
	s := &Stream{conn: conn}
	if err := s.attach(ctx, options.KeyFingerprint); err != nil {
		conn.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stream) attach(ctx context.Context, fingerprint string) (err error) {
	if s.js, err = jetstream.New(s.conn, jetstream.WithDefaultTimeout(requestTimeout)); err != nil {
		return err
	}
	s.stream, err = s.ensure(ctx, jetstream.StreamConfig{
		Name:        Name,
		Description: "Every event that Tenure has accepted. The warehouse is rebuilt from it.",
		Subjects:    []string{event.AllSubjects},
		Metadata:    map[string]string{formatLabel: format, idLabel: uuid.NewString(), keyLabel: fingerprint},
	})
	if err != nil {
		return fmt.Errorf("%w; the NATS server must have JetStream enabled", err)
	}
	labels := s.stream.CachedInfo().Config.Metadata
	switch {
	case labels[formatLabel] != format:
		return fmt.Errorf("stream %s has format %q, and this Tenure reads format %s; upgrade Tenure, or use another NATS account", Name, labels[formatLabel], format)
	case labels[keyLabel] != fingerprint:
		return fmt.Errorf("stream %s was written with another key; point secret_file at the key with fingerprint %s", Name, labels[keyLabel])
	}
	s.id = labels[idLabel]
	return nil
}

// ID tells this stream from any other, so that a warehouse is never continued from the wrong one.
func (s *Stream) ID() string { return s.id }

// Connected reports whether the server is reachable.
func (s *Stream) Connected() bool { return s.conn.IsConnected() }

// Close drops the connection.
func (s *Stream) Close() { s.conn.Close() }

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
		line, err := json.Marshal(e)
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
	if api, ok := errors.AsType[*jetstream.APIError](err); ok && (api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || api.ErrorCode == racingWriteCode) {
		return ErrConflict
	}
	return err
}

func (s *Stream) publish(ctx context.Context, subject string, body []byte, options ...jetstream.PublishOpt) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if _, err := s.js.Publish(ctx, subject, body, options...); err != nil {
		return fmt.Errorf("store in the stream: %w", err)
	}
	return nil
}
