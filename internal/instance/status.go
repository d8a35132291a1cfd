package instance

import (
	"context"
	"fmt"
	"time"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/table"
)

// ServerStatus holds what the warehouse does not know, in the columns of the sources report.
func (i *Instance) ServerStatus(ctx context.Context, vitals Vitals) (*table.Result, error) {
	status := table.NewResult("source", "item", "count:integer", "latest", "note")
	if err := i.addWarnings(ctx, status); err != nil {
		return nil, err
	}
	status.Add("loader", "lag", fmt.Sprint(vitals.Lag), "", "messages not yet in the warehouse")
	backlogs, err := ingest.Backlogs(ctx, i.Config, i.Stream, i.Key)
	for _, backlog := range backlogs {
		status.Add("forwarding", backlog.Target, fmt.Sprint(backlog.Waiting), "", "notifications waiting")
	}
	running, started, since := "0", "", "requests, in its last run"
	if vitals.Running {
		running, since = "1", "requests, since it started"
	}
	if !vitals.Started.IsZero() {
		started = vitals.Started.UTC().Format(time.RFC3339)
	}
	var total int64
	for _, refused := range vitals.Refusals {
		total += refused.Count
		status.Add(refused.Source, "refused: "+refused.Reason, fmt.Sprint(refused.Count), "", "")
	}
	status.Add("server", "refused", fmt.Sprint(total), "", since)
	status.Add("server", "running", running, started, "")
	return status, err
}

// addWarnings covers retention messages that Apple would not show, and stock of codes.
func (i *Instance) addWarnings(ctx context.Context, status *table.Result) error {
	for _, app := range i.Config.Apps {
		for _, env := range apple.Environments {
			scope := fmt.Sprint(env.Lower(), " ", app.ID)
			problems, err := i.Plane(app, env).LastReview(ctx)
			if err != nil {
				return err
			}
			for _, problem := range problems {
				status.Add("retention", scope, "1", "", "warning: "+problem)
			}
			levels, err := i.Desk(app, env).Levels(ctx, time.Now())
			if err != nil {
				return err
			}
			for _, level := range levels {
				for _, warning := range level.Warnings {
					status.Add("codes", scope, fmt.Sprint(level.Available), "", "warning: "+warning)
				}
			}
		}
	}
	return nil
}
