package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/ingest"
)

func (c *cli) originalsCommand() *cobra.Command {
	var from, to time.Time
	cmd := &cobra.Command{
		Use:   "originals FOLDER",
		Short: "Write the report files out again, as they were obtained",
		Long:  "Originals unseals the copy that counts of each report and writes it gzipped. Subscriber reports hold Apple's subscriber ids in the clear.",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			folder, err := c.open(cmd.Context())
			if err != nil {
				return err
			}
			defer folder.Close()
			written, err := ingest.WriteOriginals(cmd.Context(), folder.Stream, folder.Key, args[0], from, to)
			for _, path := range written {
				fmt.Fprintln(c.stdout, path)
			}
			c.sayf("Wrote %d files.", len(written))
			return err
		},
	}
	cmd.Flags().Var(dateValue{&from}, "from", "the first report day")
	cmd.Flags().Var(dateValue{&to}, "to", "the last report day")
	return cmd
}
