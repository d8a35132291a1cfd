package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/table"
)

func (c *cli) exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export [FOLDER]",
		Short: "Write every view as Parquet, all as of one moment",
		Long:  "Export replaces an earlier export in the folder, and refuses a folder that holds anything else. The default is export.dir.",
		Args:  cobra.MaximumNArgs(1),
	}
	format := formatFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		dir := cmp.Or(append(args, folder.Config.Export.Dir)...)
		if dir == "" {
			return errors.New("name a folder, as in `tenure export parquet`, or set export.dir")
		}
		export, err := folder.Export(cmd.Context(), dir)
		if err != nil {
			return err
		}
		result := table.NewResult("view", "rows:integer")
		for _, view := range export.Views {
			result.Add(view.Name, fmt.Sprint(view.Rows))
		}
		c.sayf("Wrote %d views to %s.", len(export.Views), dir)
		return result.Print(*format, c.stdout)
	}
	return cmd
}
