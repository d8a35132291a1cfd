package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/table"
)

func (c *cli) statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show how fresh and how complete the data is",
		Args:  cobra.NoArgs,
	}
	format := formatFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx := cmd.Context()
		out, err := table.NewPrinter(*format, c.stdout)
		if err != nil {
			return err
		}
		folder, err := c.open(ctx)
		if err != nil {
			return err
		}
		defer folder.Close()
		// Asked first, because a query waits until there is no lag.
		vitals, err := folder.Vitals(ctx)
		if err != nil {
			return err
		}
		backlogs, err := ingest.Backlogs(ctx, folder.Config, folder.Stream, folder.Key)
		if err != nil {
			return err
		}
		warnings, err := warningRows(ctx, folder)
		if err != nil {
			return err
		}
		if err := folder.Query(ctx, "from data_status()", out); err != nil {
			return err
		}
		for _, row := range append(warnings, serverRows(vitals, backlogs)...) {
			if err := out.Row(row); err != nil {
				return err
			}
		}
		return out.Close()
	}
	return cmd
}

// warningRows covers retention messages that Apple would not show, and stock of codes.
func warningRows(ctx context.Context, folder *instance.Instance) (rows []table.Row, err error) {
	for _, app := range folder.Config.Apps {
		for _, env := range apple.Environments {
			problems, err := folder.Plane(app, env).LastReview(ctx)
			if err != nil {
				return nil, err
			}
			for _, problem := range problems {
				rows = append(rows, table.NewRow("retention", fmt.Sprint(env.Lower(), " ", app.ID), "1", "", "warning: "+problem))
			}
			levels, err := folder.Desk(app, env).Levels(ctx, time.Now())
			if err != nil {
				return nil, err
			}
			for _, level := range levels {
				for _, warning := range level.Warnings {
					rows = append(rows, table.NewRow("codes", fmt.Sprint(env.Lower(), " ", app.ID), fmt.Sprint(level.Available), "", "warning: "+warning))
				}
			}
		}
	}
	return rows, nil
}

// serverRows continues data_status: source, item, count, latest, note.
func serverRows(vitals instance.Vitals, backlogs []ingest.Backlog) []table.Row {
	rows := []table.Row{table.NewRow("loader", "lag", fmt.Sprint(vitals.Lag), "", "messages not yet in the warehouse")}
	for _, backlog := range backlogs {
		rows = append(rows, table.NewRow("forwarding", backlog.Target, fmt.Sprint(backlog.Waiting), "", "notifications waiting"))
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
		rows = append(rows, table.NewRow(refused.Source, "refused: "+refused.Reason, fmt.Sprint(refused.Count), "", ""))
	}
	return append(rows, table.NewRow("server", "refused", fmt.Sprint(total), "", since), table.NewRow("server", "running", running, started, ""))
}
