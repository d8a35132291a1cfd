package runtime

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/tenure/tenure/internal/diskfile"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/runtime/internal/rules"
)

// savedPath is a copy of the desk's snapshot, for a start without NATS. The extension gives its format.
func (r *Runtime) savedPath(d *desk) string {
	return filepath.Join(r.savedDir, fmt.Sprintf("%d.%s.v1.json", d.scope.AppID, d.scope.Environment.Lower()))
}

// readSaved returns no snapshot if there is no copy that can be read.
func (r *Runtime) readSaved(d *desk) (snapshot event.Snapshot) {
	text, err := os.ReadFile(r.savedPath(d))
	if err == nil {
		err = json.Unmarshal(text, &snapshot)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		r.telemetry.Log.Warn("a saved snapshot cannot be read, and is taken from the stream", "error", err)
		return event.Snapshot{}
	}
	return snapshot
}

// enforce answers from a snapshot from now on, and saves it.
func (r *Runtime) enforce(d *desk, snapshot event.Snapshot) {
	d.book.Store(rules.NewBook(snapshot))
	text, err := json.Marshal(snapshot)
	if err == nil && snapshot.Number > 0 {
		err = diskfile.Replace(r.savedPath(d), text, 0o600)
	}
	// After a start without NATS, no snapshot is better than one that has been rolled back.
	if err != nil || snapshot.Number == 0 {
		_ = os.Remove(r.savedPath(d)) // there may be none
	}
	if err != nil {
		r.telemetry.Log.Warn("a snapshot is in force but could not be saved, so a start without NATS would lack it", "error", err)
	}
}
