package doctor

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
)

const setSync = "set `sync_interval: always` in the jetstream block of every NATS server"

func (e examination) replicas(ctx context.Context) Finding {
	facts, err := e.Stream.Facts(ctx)
	switch {
	case err != nil:
		return unreadable(err)
	case facts.Lossy:
		return found(Failed, "the stream's settings let NATS drop events", "remove its limits on age, messages and bytes, and its async persist mode")
	case e.Config.NATS.URL == "":
		return ok("embedded, with %d messages; `tenure backup` is its only other copy", facts.Messages)
	case facts.Replicas < 3:
		return found(Warning, fmt.Sprintf("the stream has %d replica, so one server's disk holds the only copy", facts.Replicas),
			"run a cluster of three, and `nats stream edit TENURE --replicas 3`")
	case len(facts.Lagging) > 0:
		return found(Warning, "these replicas are offline or behind: "+strings.Join(facts.Lagging, ", "), "bring them back before another server fails")
	}
	return ok("%d, all current", facts.Replicas)
}

// sync asks the monitoring ports, as NATS does not tell a client how it syncs.
func (e examination) sync(ctx context.Context) Finding {
	if e.Config.NATS.URL == "" {
		return ok("the embedded server syncs every write")
	}
	if len(e.Config.NATS.MonitorURLs) == 0 {
		return found(Warning, "it cannot be seen whether NATS syncs every write; by default it does not, and a power cut loses up to two minutes",
			setSync+", and list their monitoring ports under nats.monitor_urls")
	}
	for _, monitor := range e.Config.NATS.MonitorURLs {
		if always, err := syncsAlways(ctx, monitor); err != nil {
			return found(Warning, fmt.Sprintf("%s does not say whether it syncs: %v", monitor, err), "check nats.monitor_urls, and the http setting of that server")
		} else if !always {
			return found(Warning, monitor+" does not sync every write, so a power cut can lose what got a 200", setSync)
		}
	}
	return ok("%d servers sync every write", len(e.Config.NATS.MonitorURLs))
}

func syncsAlways(ctx context.Context, monitor string) (bool, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimRight(monitor, "/")+"/jsz", nil)
	if err != nil {
		return false, err
	}
	response, err := apple.NewHTTPClient(5 * time.Second).Do(request)
	if err != nil {
		return false, apple.WithoutURL(err)
	}
	defer response.Body.Close()
	var state struct {
		Config struct {
			SyncAlways bool `json:"sync_always"`
		} `json:"config"`
	}
	err = json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&state)
	return state.Config.SyncAlways, err
}
