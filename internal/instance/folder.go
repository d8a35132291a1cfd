package instance

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/diskfile"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/pipeline/warehouse"
)

// What a data folder holds.
const (
	manifestFile  = "tenure.json"
	lockFile      = "tenure.lock"
	vitalsFile    = "last-run.json"
	queryLogFile  = "queries.jsonl"
	spoolFolder   = "decisions"
	natsFolder    = "nats"
	warehouseFile = "warehouse.duckdb"
	natsSocket    = "nats.sock"
	controlSocket = "control.sock"
)

// SnapshotsFolder is where the runtime saves its snapshots, in the data folder.
const SnapshotsFolder = "snapshots"

const folderFormat = 1

type manifest struct {
	Format         int    `json:"format"`
	KeyFingerprint string `json:"key_fingerprint"`
	// Schema lets an earlier version refuse the folder without opening the warehouse, which would change it.
	Schema int `json:"warehouse_schema"`
}

// ReadKey returns the key that the data folder was made with. It changes nothing.
func ReadKey(cfg *config.Config) (*secret.Key, error) {
	path := filepath.Join(cfg.DataDir, manifestFile)
	var m manifest
	if text, err := os.ReadFile(path); err == nil {
		if json.Unmarshal(text, &m) != nil {
			return nil, fmt.Errorf("%s is damaged; delete it, and Tenure checks the key against the stream and writes it again", path)
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; data_dir must be a folder that this user can read", err)
	}
	if m.Format > folderFormat {
		return nil, fmt.Errorf("%s has format %d, and this Tenure reads up to %d; upgrade Tenure", cfg.DataDir, m.Format, folderFormat)
	}
	if m.Schema > warehouse.Schema() {
		return nil, fmt.Errorf("%s has warehouse schema %d, and this Tenure knows up to %d; upgrade Tenure", cfg.DataDir, m.Schema, warehouse.Schema())
	}
	key, err := secret.Read(cfg.SecretFile)
	switch {
	case errors.Is(err, fs.ErrNotExist) && hasData(cfg):
		return nil, fmt.Errorf("the key %s is missing, and %s holds data made with it; restore the key from your backup, or correct secret_file", cfg.SecretFile, cfg.DataDir)
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%w at %s; `tenure serve` makes one on its first start", ErrNoKey, cfg.SecretFile)
	case err != nil:
		return nil, err
	case m.KeyFingerprint != "" && m.KeyFingerprint != key.Fingerprint():
		return nil, fmt.Errorf("%s is not the key that %s was made with; restore that key, or point data_dir at a new folder", cfg.SecretFile, cfg.DataDir)
	}
	return key, nil
}

// ErrNoKey means that there is neither a key nor any data.
var ErrNoKey = errors.New("there is no key yet")

// EnsureKey is ReadKey, but makes a key if there is neither a key nor data.
func EnsureKey(cfg *config.Config) (*secret.Key, error) {
	key, err := ReadKey(cfg)
	if !errors.Is(err, ErrNoKey) {
		return key, err
	}
	if err := secret.Generate().Write(cfg.SecretFile); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("write the key: %w", err)
	}
	return ReadKey(cfg)
}

func hasData(cfg *config.Config) bool {
	for _, name := range []string{manifestFile, natsFolder, warehouseFile} {
		if _, err := os.Stat(filepath.Join(cfg.DataDir, name)); err == nil {
			return true
		}
	}
	return false
}

// writeManifest ties the folder to the key. It is called once the stream has accepted that key.
func writeManifest(cfg *config.Config, key *secret.Key) error {
	text, err := json.Marshal(manifest{Format: folderFormat, KeyFingerprint: key.Fingerprint(), Schema: warehouse.Schema()})
	if err != nil {
		return err
	}
	path := filepath.Join(cfg.DataDir, manifestFile)
	if old, _ := os.ReadFile(path); strings.TrimSpace(string(old)) == string(text) { // an unreadable one is written again
		return nil
	}
	return diskfile.Replace(path, append(text, '\n'), 0o600)
}

// Tokens returns each role's: for the admin, TENURE_ADMIN_TOKEN, or else admin.token in the data folder, which it makes
// if need be. adminSource says which, for the log.
func Tokens(cfg *config.Config) (tokens access.Tokens, adminSource string, err error) {
	tokens = access.Tokens{}
	for _, role := range access.Roles {
		token, source, err := readToken(cfg, string(role))
		if err != nil {
			return nil, "", err
		}
		if other := tokens.RoleOf(token); other != "" {
			return nil, "", fmt.Errorf("%s holds the same token as that of the role %s, so one could act as the other; give each its own", source, other)
		}
		tokens[role], adminSource = token, cmp.Or(adminSource, source)
	}
	return tokens, adminSource, nil
}

func readToken(cfg *config.Config, purpose string) (token, source string, err error) {
	variable := "TENURE_" + strings.ToUpper(purpose) + "_TOKEN"
	if token = strings.TrimSpace(os.Getenv(variable)); token != "" {
		return token, variable, nil
	}
	path := filepath.Join(cfg.DataDir, purpose+".token")
	if err := createOnce(path, rand.Text()); err != nil {
		return "", "", err
	}
	text, err := os.ReadFile(path)
	if token = strings.TrimSpace(string(text)); err == nil && token == "" {
		err = fmt.Errorf("%s is empty; delete it, and Tenure makes a new token", path)
	}
	return token, path, err
}

func createOnce(path, line string) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	return diskfile.Create(path, []byte(line+"\n"), 0o600)
}
