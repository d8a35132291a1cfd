package stream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	leaseBucket = "TENURE_LEASES"
	runsBucket  = "TENURE_RUNS"
	// leaseTime is how long a lease outlives a holder that has crashed.
	leaseTime = 20 * time.Second
)

// ErrLeased means that someone else holds the lease.
var ErrLeased = errors.New("the lease is held")

func (s *Stream) bucket(ctx context.Context, config jetstream.KeyValueConfig) (jetstream.KeyValue, error) {
	b, err := s.binding()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	config.Replicas = b.replicas
	bucket, err := s.js.KeyValue(ctx, config.Bucket)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		bucket, err = s.js.CreateKeyValue(ctx, config)
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", config.Bucket, err)
	}
	return bucket, nil
}

// WithLease runs work while no other process on this stream runs work under the same name. If the lease is lost, as
// when NATS is away for long, work's context ends.
func (s *Stream) WithLease(ctx context.Context, name string, work func(context.Context) error) error {
	// In memory, the leases of an embedded server end with the process that held them. A cluster's must outlast an election.
	config := jetstream.KeyValueConfig{Bucket: leaseBucket, TTL: leaseTime}
	if s.options.URL == "" {
		config.Storage = jetstream.MemoryStorage
	}
	leases, err := s.bucket(ctx, config)
	if err != nil {
		return err
	}
	// Not cancelled half-way, or the lease might be taken and then held by nobody.
	keeping := context.WithoutCancel(ctx)
	revision, err := leases.Create(keeping, name, nil)
	if errors.Is(err, jetstream.ErrKeyExists) || isConflict(err) {
		return ErrLeased
	}
	if err != nil {
		return fmt.Errorf("take a lease: %w", err)
	}
	working, lose := context.WithCancel(ctx)
	defer lose()
	done := make(chan error)
	go func() { done <- work(working) }()
	for renew := time.Tick(leaseTime / 4); ; {
		select {
		case <-renew:
			if revision, err = leases.Update(keeping, name, nil, revision); err != nil {
				lose()
				<-done // it ends only for having been stopped
				return fmt.Errorf("keep a lease: %w", err)
			}
		case err := <-done:
			_ = leases.Delete(keeping, name, jetstream.LastRevision(revision)) // else it runs out by itself
			return err
		}
	}
}

// Once runs work unless another process is running it, or due says that the last run which succeeded is recent enough.
// due is given the zero time if there has been none.
func (s *Stream) Once(ctx context.Context, name string, due func(last time.Time) bool, work func(context.Context) error) error {
	err := s.WithLease(ctx, name, func(ctx context.Context) error {
		runs, err := s.bucket(ctx, jetstream.KeyValueConfig{Bucket: runsBucket, Description: "When each job last succeeded. Format 1."})
		if err != nil {
			return err
		}
		var last time.Time
		if entry, err := runs.Get(ctx, name); err == nil {
			last, _ = time.Parse(time.RFC3339Nano, string(entry.Value())) // an unreadable time is none
		} else if !errors.Is(err, jetstream.ErrKeyNotFound) {
			return err
		}
		started := time.Now()
		if !due(last) {
			return nil
		}
		if err := work(ctx); err != nil {
			return err
		}
		_, err = runs.PutString(ctx, name, started.UTC().Format(time.RFC3339Nano))
		return err
	})
	if errors.Is(err, ErrLeased) {
		return nil
	}
	return err
}
