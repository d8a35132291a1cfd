package ingest

import (
	"context"
	"encoding/json"
	"log/slog"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// LoadRevocations makes the verifier refuse the certificates that were found revoked before.
func LoadRevocations(ctx context.Context, verifier *apple.Verifier, s *stream.Stream) error {
	_, err := stream.Replay(ctx, s, event.RevocationSubject, func(r event.Revocation) error {
		verifier.Revoke(r.Fingerprint)
		return nil
	})
	return err
}

// FollowRevocations does the same for those that other replicas find, until ctx ends or the stream cannot be read.
func FollowRevocations(ctx context.Context, verifier *apple.Verifier, s *stream.Stream) error {
	for message, err := range s.Follow(ctx, 0, event.RevocationSubject) {
		if err != nil {
			return err
		}
		var r event.Revocation
		if json.Unmarshal(message.Body, &r) == nil {
			verifier.Revoke(r.Fingerprint)
		}
	}
	return nil
}

// CheckRevocations runs the verifier's OCSP checks until ctx ends, and stores what they find.
func CheckRevocations(ctx context.Context, verifier *apple.Verifier, s *stream.Stream, log *slog.Logger) {
	verifier.CheckRevocations(ctx, log, func(fingerprint string) {
		if err := stream.Publish(ctx, s, event.RevocationSubject, event.Revocation{Fingerprint: fingerprint, At: apple.At(time.Now())}); err != nil {
			log.Error("a revocation could not be stored, and will have to be found again after a restart", "error", err)
		}
	})
}
