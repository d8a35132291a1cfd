package main

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/version"
	"github.com/tenure/tenure/pipeline/warehouse"
)

func (c *cli) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			c.printf("tenure %s (%s, %s/%s, warehouse schema %d)", version.Number(), runtime.Version(), runtime.GOOS, runtime.GOARCH, warehouse.Schema())
		},
	}
}
