package main

import (
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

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
		out, err := table.NewPrinter(*format, c.stdout)
		if err != nil {
			return err
		}
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		// Asked first, because a query waits until there is no lag.
		vitals, err := folder.Vitals(cmd.Context())
		if err != nil {
			return err
		}
		if err := folder.Query(cmd.Context(), "from data_status()", out); err != nil {
			return err
		}
		for _, row := range vitalRows(vitals) {
			if err := out.Row(row); err != nil {
				return err
			}
		}
		return out.Close()
	}
	return cmd
}

// vitalRows continues data_status: source, item, count, latest, note.
func vitalRows(vitals *instance.Vitals) []table.Row {
	if vitals == nil {
		return []table.Row{{new("server"), new("running"), new("0"), nil, new("lag and refused requests are known only while `tenure serve` runs")}}
	}
	rows := []table.Row{
		{new("server"), new("running"), new("1"), new(vitals.Started.UTC().Format(time.RFC3339)), nil},
		{new("loader"), new("lag"), new(strconv.FormatUint(vitals.Lag, 10)), nil, new("messages not yet in the warehouse")},
	}
	var total int64
	for _, refused := range vitals.Refusals {
		total += refused.Count
		rows = append(rows, table.Row{new(refused.Source), new("refused: " + refused.Reason), new(fmt.Sprint(refused.Count)), nil, nil})
	}
	return append(rows, table.Row{new("server"), new("refused"), new(fmt.Sprint(total)), nil, new("requests, since it started")})
}
