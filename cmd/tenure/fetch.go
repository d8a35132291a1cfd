package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/pipeline/event"
)

func (c *cli) fetchCommand() *cobra.Command {
	var options ingest.FetchOptions
	cmd := &cobra.Command{
		Use:   "fetch",
		Short: "Download Sales and Trends reports",
		Long: "Fetch downloads the six daily reports, oldest day first. Without --from it covers the 365 days that Apple keeps,\n" +
			"and skips what it already has, except the last few days. Days are in Pacific Time.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			folder, err := c.open(cmd.Context())
			if err != nil {
				return err
			}
			defer folder.Close()
			progress := c.progress()
			options.Progress = func(done, total int) { progress.show("Days fetched", done, total) }
			fetched, err := ingest.Fetch(cmd.Context(), folder.Config, folder.Stream, folder.Key, options)
			c.warn(fetched.Warnings)
			if states := fetched.States; len(states) > 0 {
				fmt.Fprintf(c.stdout, "Reports: %d loaded (%d restated), %d empty, %d not yet available, %d expired, %d failed.\n",
					states[event.ReportLoaded], fetched.Restated, states[event.ReportEmpty], states[event.ReportNotYet], states[event.ReportExpired], states[event.ReportFailed])
			}
			return err
		},
	}
	cmd.Flags().Var(dateValue{&options.From}, "from", "the first day; every day from it is downloaded again")
	cmd.Flags().Var(dateValue{&options.To}, "to", "the last day (default yesterday)")
	return cmd
}
