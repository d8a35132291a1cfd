package testkit

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"io"
	"regexp"
	"strings"
)

var (
	encodedRun = regexp.MustCompile(`[\w+/-]{16,}`)
	toURLForm  = strings.NewReplacer("+", "-", "/", "_")
)

// Find looks for a secret in the clear, and under any layers of base64 and gzip. It returns the first, or "".
func Find(secret *regexp.Regexp, data []byte) string {
	if found := secret.Find(data); found != nil {
		return string(found)
	}
	if unzipped, err := gzip.NewReader(bytes.NewReader(data)); err == nil {
		text, _ := io.ReadAll(unzipped) // as much as there is
		return Find(secret, text)
	}
	for _, run := range encodedRun.FindAll(data, -1) {
		decoded, _ := base64.RawURLEncoding.DecodeString(toURLForm.Replace(string(run))) // likewise
		if found := Find(secret, decoded); found != "" {
			return found
		}
	}
	return ""
}
