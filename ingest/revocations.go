package ingest

import (
	"context"
	"log/slog"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// NewVerifier trusts the configured roots, and already refuses the certificates that were found revoked before.
func NewVerifier(ctx context.Context, cfg *config.Config, s *stream.Stream) (*apple.Verifier, error) {
	verifier := apple.NewVerifier(cfg.Apple.Roots)
	if !cfg.Apple.RevocationChecks {
		return verifier, nil
	}
	_, err := stream.Replay(ctx, s, event.RevocationSubject, func(r event.Revocation) error {
		verifier.Revoke(r.Fingerprint)
		return nil
	})
	return verifier, err
}

// CheckRevocations runs the verifier's OCSP checks until ctx ends, and stores what they find.
func CheckRevocations(ctx context.Context, verifier *apple.Verifier, s *stream.Stream, log *slog.Logger) {
	verifier.CheckRevocations(ctx, log, func(fingerprint string) {
		if err := stream.Publish(ctx, s, event.RevocationSubject, event.Revocation{Fingerprint: fingerprint, At: apple.At(time.Now())}); err != nil {
			log.Error("a revocation could not be stored, and will have to be found again after a restart", "error", err)
		}
	})
}
