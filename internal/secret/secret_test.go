package secret

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tenure/tenure/internal/testkit"
)

// Stored data depends on these values. They were computed with Python's hmac module, for a key of 32 zero bytes.
func TestDerivationIsFixed(t *testing.T) {
	key := New([Size]byte{})
	testkit.Equal(t, "hash", key.Hash("2000000000842607"), "5968cd59e3eb194848bc9355f054f124")
	testkit.Equal(t, "fingerprint", key.Fingerprint(), "748d65d11b275ac6")
}

func TestSealedTextOpensOnlyWholeAndWithItsKey(t *testing.T) {
	key, other := Generate(), Generate()
	testkit.Property(t, 100, func(t *rapid.T) {
		plain := rapid.SliceOfN(rapid.Byte(), 1, 200).Draw(t, "plain")
		sealed := key.Seal(plain)
		opened, err := key.Unseal(sealed)
		testkit.NoError(t, err)
		testkit.Equal(t, "opened", string(opened), string(plain))
		_, err = other.Unseal(sealed)
		testkit.Equal(t, "with another key", err, ErrUnseal)
		sealed[rapid.IntRange(0, len(sealed)-1).Draw(t, "flipped")] ^= 1
		_, err = key.Unseal(sealed)
		testkit.Equal(t, "after a flipped bit", err, ErrUnseal)
	})
}

func TestKeyFile(t *testing.T) {
	dir, key := t.TempDir(), Generate()
	path := filepath.Join(dir, "tenure.key")
	testkit.NoError(t, key.Write(path))
	testkit.Equal(t, "a second write is refused", errors.Is(Generate().Write(path), fs.ErrExist), true)
	info, err := os.Stat(path)
	testkit.NoError(t, err)
	testkit.Equal(t, "mode", info.Mode().Perm(), 0o600)

	text := testkit.Read(t, path)
	read, err := Read(testkit.Write(t, dir, "windows.key", "\ufeff"+strings.ReplaceAll(text, "\n", " \r\n")))
	testkit.NoError(t, err)
	testkit.Equal(t, "saved again on Windows", read.Fingerprint(), key.Fingerprint())
	_, err = Read(testkit.Write(t, dir, "short.key", text[:len(text)-3]))
	testkit.ErrorSays(t, err, "short.key:2", "backup")
}
