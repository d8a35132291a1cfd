package ingest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

type originalKey struct {
	file event.Hash
	at   event.Millis
}

// WriteOriginals writes the copy that counts of each report from one day to another into dir, gzipped, as it was
// obtained, and returns the paths. A zero day leaves that end open. It replaces no file.
func WriteOriginals(ctx context.Context, s *stream.Stream, key *secret.Key, dir string, from, to time.Time) (written []string, err error) {
	known, err := readLedger(ctx, s)
	if err != nil {
		return nil, err
	}
	// Files with the same rows that were stored in the same millisecond share their pieces.
	wanted := map[originalKey][]string{}
	for _, copies := range known.files {
		for _, file := range copies {
			inRange := file.Date >= from.Format(time.DateOnly) && (to.IsZero() || file.Date <= to.Format(time.DateOnly))
			if current, _ := known.file(file.ReportKey); current == file && inRange {
				k := originalKey{file.FileID, file.ObtainedAt}
				wanted[k] = append(wanted[k], filepath.Join(dir, originalName(file)))
			}
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	_, err = stream.Replay(ctx, s, event.ReportOriginalSubject, func(piece event.ReportOriginal) error {
		k := originalKey{piece.FileID, piece.ObtainedAt}
		if len(wanted[k]) == 0 {
			return nil
		}
		path := wanted[k][0]
		if err := appendPiece(key, path, piece); err != nil {
			return err
		}
		if piece.Last {
			written, wanted[k] = append(written, path), wanted[k][1:]
		}
		return nil
	})
	slices.Sort(written)
	return written, err
}

// originalName is one that `tenure import` reads the vendor and the day from.
func originalName(file event.ReportFile) string {
	parts := []string{file.Report, strings.ToLower(file.Frequency), file.Vendor, strings.ReplaceAll(file.Date, "-", "")}
	return filepath.Base(strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "_")) + ".gz"
}

func appendPiece(key *secret.Key, path string, piece event.ReportOriginal) error {
	data, err := key.Unseal(piece.Data)
	if err != nil {
		return err
	}
	flags := os.O_WRONLY | os.O_APPEND
	if piece.Piece == 1 {
		flags |= os.O_CREATE | os.O_EXCL
	}
	file, err := os.OpenFile(path, flags, 0o600)
	if errors.Is(err, os.ErrExist) {
		return fmt.Errorf("%s exists and was left as it is; name an empty folder", path)
	}
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}
