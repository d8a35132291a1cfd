// Package backup copies the stream to a file, and back.
//
// A backup is zstd. Inside are a line of JSON for the header; for each message a line with its subject and size, and
// then its body; and a last line that says that it is the end.
package backup

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/tenure/tenure/pipeline/stream"
)

const (
	format       = 1
	maxBodyBytes = 64 << 20 // the most that NATS can be set to allow
)

// A Summary describes a backup.
type Summary struct {
	Format         int       `json:"tenure_backup_format"`
	KeyFingerprint string    `json:"key_fingerprint"`
	TakenAt        time.Time `json:"taken_at"`
	Messages       int       `json:"-"`
}

type entry struct {
	Subject string `json:"subject,omitempty"`
	Size    int    `json:"size,omitempty"`
	End     bool   `json:"end,omitempty"`
}

// Check reads a whole backup, so that a damaged one is found before anything is restored.
func Check(path string) (Summary, error) {
	return readFile(path, func(stream.Message) error { return nil })
}

func readFile(path string, visit func(stream.Message) error) (Summary, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Summary{}, fmt.Errorf("%s does not exist; name a file that `tenure backup` wrote", path)
	} else if err != nil {
		return Summary{}, err
	}
	defer file.Close()
	return read(file, path, visit)
}

func read(file io.Reader, name string, visit func(stream.Message) error) (s Summary, err error) {
	inflated, err := zstd.NewReader(file, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(64<<20))
	if err != nil {
		return s, err
	}
	defer inflated.Close()
	in := bufio.NewReader(inflated)
	if readLine(in, &s) != nil || s.Format < 1 {
		return s, fmt.Errorf("%s is not a backup, or is damaged at its start; name a file as `tenure backup` wrote it", name)
	}
	if s.Format > format {
		return s, fmt.Errorf("%s has format %d, and this Tenure reads up to %d; upgrade Tenure", name, s.Format, format)
	}
	damaged := func() error {
		return fmt.Errorf("%s is damaged or cut short after %d messages; copy it again, or use another backup", name, s.Messages)
	}
	for ; ; s.Messages++ {
		var e entry
		if readLine(in, &e) != nil || e.Size < 0 || e.Size > maxBodyBytes {
			return s, damaged()
		}
		if e.End {
			if _, err := in.ReadByte(); !errors.Is(err, io.EOF) { // the checksum is compared at the very end
				return s, damaged()
			}
			return s, nil
		}
		body := make([]byte, e.Size)
		if _, err := io.ReadFull(in, body); err != nil {
			return s, damaged()
		}
		if err := visit(stream.Message{Subject: e.Subject, Body: body}); err != nil {
			return s, err
		}
	}
}

func readLine[V any](in *bufio.Reader, value *V) error {
	line, err := in.ReadSlice('\n')
	if err != nil {
		return err
	}
	return json.Unmarshal(line, value)
}
