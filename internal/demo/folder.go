package demo

import (
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/secret"
)

//go:embed retention.yaml
var retentionFile []byte

// marker is the file by which the demo knows a folder for its own.
const (
	marker     = "SIMULATED"
	markerText = "`tenure demo` made this folder. Everything in it is simulated, and the next demo replaces it.\n"
)

// prepare makes the demo's folder afresh. It refuses a folder that holds anything but an earlier demo.
func prepare(dir string, seed uint64, fake *fakeapple.Apple) (*config.Config, error) {
	if err := clearFolder(dir); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("%w; choose another folder with --dir", err)
	}
	path := filepath.Join(dir, config.DefaultFile)
	err := errors.Join(
		os.WriteFile(filepath.Join(dir, marker), []byte(markerText), 0o600),
		os.WriteFile(path, []byte("# "+markerText+"simulated: true\n"+fake.Config()), 0o600),
		os.WriteFile(filepath.Join(dir, "retention.yaml"), retentionFile, 0o600),
		os.WriteFile(filepath.Join(dir, ratesFile), rates(), 0o600),
		fake.WriteCredentials(dir),
		// The key decides who gets which variant, so it must follow from the seed too.
		secret.New(sha256.Sum256(fmt.Append(nil, "tenure demo ", seed))).Write(filepath.Join(dir, "tenure.key")),
	)
	if err != nil {
		return nil, err
	}
	return config.Load(path)
}

const ratesFile = "rates.csv"

// rates never move in the simulation, so that the simulator can count every payment in dollars.
func rates() []byte {
	text := []byte("date,currency,rate\n")
	for _, storefront := range storefronts {
		text = fmt.Appendf(text, "2020-01-01,%s,%d\n", storefront.Currency, storefront.PerDollar)
	}
	return text
}

func clearFolder(dir string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(entries) == 0 {
		return nil
	}
	text, _ := os.ReadFile(filepath.Join(dir, marker)) // an unreadable marker is none
	if cfg, err := config.Load(filepath.Join(dir, config.DefaultFile)); string(text) != markerText || err == nil && !cfg.Simulated {
		return fmt.Errorf("%s holds files that the demo did not make, and was left as it is; name a new or empty folder with --dir", dir)
	}
	lock := flock.New(filepath.Join(dir, "data", "tenure.lock"))
	if free, err := lock.TryLock(); err == nil && !free {
		return fmt.Errorf("another tenure command is using %s; stop it, or name another folder with --dir", dir)
	}
	defer lock.Close()
	// Only what the demo itself writes is removed; notes and exports that someone left beside it stay.
	for _, name := range []string{"data", config.DefaultFile, "tenure.key"} {
		if err := os.RemoveAll(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}
