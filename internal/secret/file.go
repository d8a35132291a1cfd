package secret

import (
	"encoding/hex"
	"fmt"
	"os"
	"strings"

	"github.com/tenure/tenure/internal/diskfile"
	"github.com/tenure/tenure/internal/textfile"
)

const (
	filePrefix  = "tenure-key-v1:"
	fileComment = "# Tenure hashes and seals identifiers with this key. Back it up apart from the data, and never change it.\n"
)

// Read loads a key file, or for env:NAME, the same text from the environment.
func Read(path string) (*Key, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		digits, marked := strings.CutPrefix(line, filePrefix)
		if master, err := hex.DecodeString(digits); marked && err == nil && len(master) == Size {
			return New([Size]byte(master)), nil
		}
		break
	}
	return nil, fmt.Errorf("%s:%d: not a Tenure key (%q and 64 hex digits); restore the file from your backup, or delete it if there is no data yet",
		path, max(number, 1), filePrefix)
}

func readText(path string) ([]byte, error) {
	variable, fromEnvironment := strings.CutPrefix(path, "env:")
	if !fromEnvironment {
		return textfile.Read(path, 4<<10)
	}
	if os.Getenv(variable) == "" {
		return nil, fmt.Errorf("the environment variable %s is not set; set it to the last line of the key file", variable)
	}
	return []byte(os.Getenv(variable)), nil
}

// Write stores the key in a new file that only its owner can read. It fails with fs.ErrExist rather than replace one.
func (k *Key) Write(path string) error {
	return diskfile.Create(path, []byte(fileComment+filePrefix+hex.EncodeToString(k.master[:])+"\n"), 0o600)
}
