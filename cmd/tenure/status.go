package main

import (
	"github.com/spf13/cobra"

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
		server, err := folder.ServerStatus(ctx, vitals)
		if err != nil {
			return err
		}
		if err := folder.Query(ctx, "from data_status()", out); err != nil {
			return err
		}
		for _, row := range server.Rows {
			if err := out.Row(row); err != nil {
				return err
			}
		}
		return out.Close()
	}
	return cmd
}
