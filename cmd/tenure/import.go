package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/table"
)

func (c *cli) importCommand() *cobra.Command {
	var options ingest.ImportOptions
	cmd := &cobra.Command{
		Use:   "import FILE|FOLDER...",
		Short: "Load Sales and Trends report files",
		Long: "Import loads reports as Apple gave them, gzipped or not, or as saved again from a spreadsheet.\n" +
			"If any file is bad, none is loaded. A later copy of a report replaces the earlier one.",
		Example: "  tenure import ~/Downloads/reports\n  tenure import subscriptions.txt --date 2026-02-18",
		Args:    cobra.MinimumNArgs(1),
	}
	cmd.Flags().Var(dateValue{&options.Date}, "date", "the day that the files are for (default: from each file's name, else its rows)")
	order := dateOrderFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		options.DateOrder = *order
		if connect := folder.Config.Connect; connect != nil {
			options.Vendor = connect.VendorNumber
		}
		imported, err := ingest.Import(cmd.Context(), folder.Stream, folder.Key, paths, options)
		for _, one := range imported {
			c.warn(one.Warnings)
			line := fmt.Sprintf("%s: %s %s report of %s, %d rows", one.Path, strings.ToLower(one.File.Frequency), one.File.Report, one.File.Date, one.File.Rows)
			if one.Replaces {
				line += "; replaces an earlier copy"
			}
			fmt.Fprintln(c.stdout, table.Printable(line))
		}
		return err
	}
	return cmd
}
