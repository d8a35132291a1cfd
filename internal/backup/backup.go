package backup

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/tenure/tenure/internal/diskfile"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// joinedBytes is how large a message a restore makes of small ones, which saves a sync for each.
const joinedBytes = 256 << 10

// Write copies every message that the stream held when it began. The file appears only once it is whole, and replaces none.
func Write(ctx context.Context, s *stream.Stream, keyFingerprint, path string, progress func(done, total int)) (Summary, error) {
	summary := Summary{Format: format, KeyFingerprint: keyFingerprint, TakenAt: time.Now().UTC().Truncate(time.Second)}
	if _, err := os.Lstat(path); err == nil {
		return summary, fmt.Errorf("%s exists and was left as it is; name a new file", path)
	}
	err := s.Exclusively(ctx, func(ctx context.Context) error {
		facts, err := s.Facts(ctx)
		if err != nil {
			return err
		}
		return diskfile.CreateFrom(path, 0o600, func(file io.Writer) error {
			out, _ := zstd.NewWriter(file, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1)) // fails only for a bad option
			lines := json.NewEncoder(out)
			if err := lines.Encode(summary); err != nil {
				return err
			}
			for message, err := range s.Since(ctx, 0, event.AllSubjects) {
				if err == nil {
					err = lines.Encode(entry{Subject: message.Subject, Size: len(message.Body)})
				}
				if err == nil {
					_, err = out.Write(message.Body)
				}
				if err != nil {
					return err
				}
				if summary.Messages++; summary.Messages <= int(facts.Messages) { //nolint:gosec // far below the limit
					progress(summary.Messages, int(facts.Messages)) //nolint:gosec // likewise
				}
			}
			return errors.Join(lines.Encode(entry{End: true}), out.Close())
		})
	})
	return summary, err
}

// Restore fills an empty stream from a backup that has passed Check.
func Restore(ctx context.Context, s *stream.Stream, path string, progress func(done int)) error {
	return s.Restore(ctx, func() error {
		joined, done := map[string][]byte{}, 0
		flush := func(subject string) error {
			body := joined[subject]
			if delete(joined, subject); len(body) == 0 {
				return nil
			}
			return s.PublishRaw(ctx, subject, body)
		}
		_, err := readFile(path, func(m stream.Message) error {
			done++
			if progress(done); !slices.Contains(event.SubscriberSubjects, m.Subject) {
				return s.PublishRaw(ctx, m.Subject, m.Body)
			}
			if len(joined[m.Subject])+len(m.Body) > joinedBytes {
				if err := flush(m.Subject); err != nil {
					return err
				}
			}
			joined[m.Subject] = append(append(joined[m.Subject], bytes.TrimSpace(m.Body)...), '\n')
			return nil
		})
		for _, subject := range event.SubscriberSubjects {
			if err == nil {
				err = flush(subject)
			}
		}
		return err
	})
}
