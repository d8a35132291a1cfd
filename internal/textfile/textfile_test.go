package textfile

import (
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/tenure/tenure/internal/testkit"
)

func TestEveryEncodingAndLineEndingReadsAlike(t *testing.T) {
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}
	testkit.Property(t, 300, func(t *rapid.T) {
		lines := append([]string{"ab"}, rapid.SliceOf(rapid.StringMatching(`(x[é€ñ \t])*`)).Draw(t, "lines")...)
		ending := rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "ending")
		saved, err := rapid.SampledFrom(encodings).Draw(t, "encoding").NewEncoder().String(strings.Join(lines, ending) + ending)
		testkit.NoError(t, err)
		reader := NewLines(iotest.OneByteReader(strings.NewReader(saved)))
		for _, want := range lines {
			got, err := reader.Next()
			testkit.NoError(t, err)
			testkit.Equal(t, "line", got, want)
		}
		_, err = reader.Next()
		testkit.ErrorSays(t, err, "EOF")
	})
}
