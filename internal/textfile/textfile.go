// Package textfile reads text as people save it: with a byte-order mark, in UTF-16 or Windows-1252, and with any kind
// of line ending. Every file that a user brings is decoded here.
package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxLine is the longest line accepted, in bytes.
const MaxLine = 1 << 20

// ErrLineTooLong means that a line exceeds MaxLine.
var ErrLineTooLong = errors.New("a line is longer than 1 MiB")

// Lines yields the lines of a text as UTF-8, without their endings.
type Lines struct {
	scanner *bufio.Scanner
	legacy  bool
}

// NewLines detects the encoding of r from its first bytes.
func NewLines(r io.Reader) *Lines {
	scanner := bufio.NewScanner(toUTF8(bufio.NewReader(r)))
	scanner.Buffer(make([]byte, 64<<10), MaxLine)
	scanner.Split(splitLines)
	return &Lines{scanner: scanner}
}

// Next returns the next line, or io.EOF after the last.
func (l *Lines) Next() (string, error) {
	scanned := l.scanner.Scan()
	// After a read error the scanner still hands out the half line before it, which would be misreported as bad content.
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return "", ErrLineTooLong
	case err != nil:
		return "", err
	case !scanned:
		return "", io.EOF
	}
	line := bytes.TrimPrefix(l.scanner.Bytes(), []byte("\ufeff"))
	if utf8.Valid(line) {
		return string(line), nil
	}
	l.legacy = true
	line, err := charmap.Windows1252.NewDecoder().Bytes(line)
	return string(line), err
}

// Legacy reports whether any line so far was not Unicode, and so was read as Windows-1252.
func (l *Lines) Legacy() bool { return l.legacy }

// Read returns a whole file as UTF-8 with LF line endings. It refuses a file of more than limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, _, err := ReadFrom(file, path, limit)
	return text, err
}

// ReadFrom is Read for a source that is open already. legacyLine is the first that was not Unicode, or 0.
func ReadFrom(source io.Reader, name string, limit int64) (text []byte, legacyLine int, err error) {
	raw, err := io.ReadAll(io.LimitReader(source, limit+1))
	if err != nil {
		return nil, 0, err
	}
	if int64(len(raw)) > limit {
		return nil, 0, fmt.Errorf("%s is larger than the limit of %d KiB; check that it is the right file", name, limit>>10)
	}
	for lines, number := NewLines(bytes.NewReader(raw)), 1; ; number++ {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return text, legacyLine, nil
		}
		if err != nil {
			return nil, 0, fmt.Errorf("%s: %w", name, err)
		}
		if text = append(append(text, line...), '\n'); lines.Legacy() && legacyLine == 0 {
			legacyLine = number
		}
	}
}

// toUTF8 recognises UTF-16 by its mark or, without one, by the zero bytes of two leading ASCII characters.
func toUTF8(r *bufio.Reader) io.Reader {
	head, _ := r.Peek(4) // a read error comes back on the next read
	if len(head) < 4 {
		return r
	}
	var order unicode.Endianness
	switch {
	case head[0] == 0xff && head[1] == 0xfe, head[0] != 0 && head[1] == 0 && head[3] == 0:
		order = unicode.LittleEndian
	case head[0] == 0xfe && head[1] == 0xff, head[0] == 0 && head[1] != 0 && head[2] == 0:
		order = unicode.BigEndian
	default:
		return r
	}
	return transform.NewReader(r, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
}

// splitLines ends a line at LF, CRLF or a lone CR.
func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexByte(data, '\n')
	searched := data
	if end >= 0 {
		searched = data[:end]
	}
	if cr := bytes.IndexByte(searched, '\r'); cr >= 0 {
		switch {
		case cr+1 == end:
			return end + 1, data[:cr], nil
		case cr+1 < len(data) || atEOF:
			return cr + 1, data[:cr], nil
		}
		return 0, nil, nil // the next byte may be the LF
	}
	if end >= 0 {
		return end + 1, data[:end], nil
	}
	if atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}
