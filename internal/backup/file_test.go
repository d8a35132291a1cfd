package backup

import (
	"bytes"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/pipeline/stream"
)

// This is format 1 as it is released. It must stay readable.
const sample = `{"tenure_backup_format":1,"key_fingerprint":"aaaa","taken_at":"2026-01-01T00:00:00Z"}
{"subject":"tenure.v1.decision","size":3}
{}
{"end":true}
`

func readText(text string) (messages []stream.Message, err error) {
	encoder, _ := zstd.NewWriter(nil)
	_, err = read(bytes.NewReader(encoder.EncodeAll([]byte(text), nil)), "b", func(m stream.Message) error { messages = append(messages, m); return nil })
	return messages, err
}

func TestFormatOneIsReadAndALaterOneRefused(t *testing.T) {
	messages, err := readText(sample)
	testkit.NoError(t, err)
	testkit.Equal(t, "message", messages[0].Subject+" "+string(messages[0].Body), "tenure.v1.decision {}\n")
	_, err = readText(`{"tenure_backup_format":2}` + "\n")
	testkit.ErrorSays(t, err, "upgrade Tenure")
}

func FuzzRead(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := readText(text); err == nil {
			_, err = readText(text[:len(text)-1])
			testkit.ErrorSays(t, err, "cut short")
		}
	})
}
