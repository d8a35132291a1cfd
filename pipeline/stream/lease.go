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
	// leaseTime is how long a lease outlives a holder that has crashed.
	leaseTime = 20 * time.Second
)

// ErrLeased means that someone else holds the lease.
var ErrLeased = errors.New("the lease is held")

// WithLease runs work while no other process on this stream runs work under the same name. If the lease is lost, as
// when NATS is away for long, work's context ends.
func (s *Stream) WithLease(ctx context.Context, name string, work func(context.Context) error) error {
	leases, err := s.js.CreateOrUpdateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: leaseBucket, TTL: leaseTime, Storage: jetstream.MemoryStorage, Replicas: s.replicas()})
	if err != nil {
		return fmt.Errorf("open %s: %w", leaseBucket, err)
	}
	revision, err := leases.Create(ctx, name, nil)
	if errors.Is(err, jetstream.ErrKeyExists) {
		return ErrLeased
	}
	if err != nil {
		return fmt.Errorf("take a lease: %w", err)
	}
	working, lose := context.WithCancel(ctx)
	defer lose()
	done, keeping := make(chan error), context.WithoutCancel(ctx)
	go func() { done <- work(working) }()
	for renew := time.Tick(leaseTime / 4); ; {
		select {
		case <-renew:
			if revision, err = leases.Update(keeping, name, nil, revision); err != nil {
				lose()
				return errors.Join(fmt.Errorf("keep a lease: %w", err), <-done)
			}
		case err := <-done:
			_ = leases.Delete(keeping, name, jetstream.LastRevision(revision)) // else it runs out by itself
			return err
		}
	}
}
