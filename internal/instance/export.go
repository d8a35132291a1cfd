package instance

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"

	"github.com/tenure/tenure/queries"
)

const exportManifest = "manifest.json"

// Export writes every view as Parquet into dir. It replaces an earlier export there, whole, and nothing else.
func (i *Instance) Export(ctx context.Context, dir string) (export queries.Export, err error) {
	if dir, err = filepath.Abs(dir); err != nil {
		return export, err
	}
	if i.Joined() {
		err = i.server.ask(ctx, http.MethodPost, "/export", dir, &export)
		return export, err
	}
	i.exporting.Lock()
	defer i.exporting.Unlock()
	if err := checkReplaceable(dir); err != nil {
		return export, err
	}
	err = i.read(ctx, func(ctx context.Context, o *opening) error {
		staged := o.ExportDir()
		defer os.RemoveAll(staged)
		if err := os.RemoveAll(staged); err != nil { // a crash may have left one
			return err
		}
		if export, err = o.engine.Export(ctx, staged); err != nil {
			return err
		}
		manifest, _ := json.MarshalIndent(export, "", "  ") // plain values always encode
		if err := os.WriteFile(filepath.Join(staged, exportManifest), manifest, 0o600); err != nil {
			return err
		}
		return replaceFolder(dir, staged)
	})
	return export, err
}

func checkReplaceable(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w; name a new or empty folder", err)
	}
	var earlier queries.Export
	text, _ := os.ReadFile(filepath.Join(dir, exportManifest)) // an unreadable one is none
	_ = json.Unmarshal(text, &earlier)
	for _, entry := range entries {
		known := entry.Name() == exportManifest || slices.ContainsFunc(earlier.Views, func(v queries.ExportedView) bool { return v.Name == entry.Name() })
		if earlier.Format == 0 || !known {
			return fmt.Errorf("%s holds %s, which is not part of an export, and was left as it is; name a new or empty folder", dir, entry.Name())
		}
	}
	return nil
}

// replaceFolder copies beside the target first, which may be on another disk, so that readers see one export or the other.
func replaceFolder(dir, with string) error {
	if err := os.MkdirAll(filepath.Dir(dir), 0o750); err != nil {
		return err
	}
	work, err := os.MkdirTemp(filepath.Dir(dir), ".tenure-export-*")
	if err != nil {
		return fmt.Errorf("%w; the export is put together beside %s, so its parent must be writable", err, dir)
	}
	defer os.RemoveAll(work)
	fresh, old := filepath.Join(work, "new"), filepath.Join(work, "old")
	if err := os.CopyFS(fresh, os.DirFS(with)); err != nil {
		return err
	}
	if err := os.Rename(dir, old); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w; if %s is a mount point, name a folder inside it", err, dir)
	}
	return os.Rename(fresh, dir)
}
