package stream

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
)

// Derived opens or creates another stream, for what can be worked out again from this one. It shares this one's
// connection, so it is not closed.
func (s *Stream) Derived(ctx context.Context, name, subject, description string) (*Stream, error) {
	b, err := s.binding()
	if err != nil {
		return nil, err
	}
	found, err := s.ensure(ctx, jetstream.StreamConfig{Name: name, Description: description, Subjects: []string{subject}, Replicas: b.replicas})
	if err != nil {
		return nil, err
	}
	other := &Stream{conn: s.conn, js: s.js}
	other.bound.Store(&binding{Stream: found})
	return other, nil
}

// PurgeThrough deletes a derived stream's messages up to and including a sequence.
func (s *Stream) PurgeThrough(ctx context.Context, sequence uint64) error {
	if s.ID() != "" {
		return errors.New("the record of truth is never purged")
	}
	return s.bound.Load().Purge(ctx, jetstream.WithPurgeSequence(sequence+1))
}

// ensure leaves the settings of a stream that exists as its operator made them. A new one is kept in files.
func (s *Stream) ensure(ctx context.Context, config jetstream.StreamConfig) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	found, err := s.js.Stream(ctx, config.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if found, err = s.js.CreateStream(ctx, config); errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) { // another process was quicker
			found, err = s.js.Stream(ctx, config.Name)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("open stream %s: %w", config.Name, err)
	}
	return found, nil
}
