package instance

import (
	"context"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/tenure/tenure/internal/diskfile"
	"github.com/tenure/tenure/internal/telemetry"
)

const vitalsFormat = 1

// Vitals are what a server knows beside the stream.
type Vitals struct {
	Format   int                 `json:"format"`
	Running  bool                `json:"running"`
	Started  time.Time           `json:"started"`
	Lag      uint64              `json:"lag"` // messages in the stream and not yet in the warehouse
	Refusals []telemetry.Refused `json:"refusals"`
}

// Vitals asks the running server. Without one, it returns what the last one saved, or else the zero value.
func (i *Instance) Vitals(ctx context.Context) (vitals Vitals, err error) {
	if !i.Joined() {
		text, _ := os.ReadFile(filepath.Join(i.Config.DataDir, vitalsFile)) // none has run yet
		if json.Unmarshal(text, &vitals) != nil || vitals.Format != vitalsFormat {
			vitals = Vitals{}
		}
		return vitals, nil
	}
	err = i.server.ask(ctx, http.MethodGet, "/vitals", "", &vitals)
	return vitals, err
}

// SaveVitals keeps a server's counts for `tenure status` to show once it has stopped.
func (i *Instance) SaveVitals(started time.Time, refusals []telemetry.Refused) error {
	text, err := json.Marshal(Vitals{Format: vitalsFormat, Started: started, Refusals: refusals})
	if err != nil {
		return err
	}
	return diskfile.Replace(filepath.Join(i.Config.DataDir, vitalsFile), text, 0o600)
}
