package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/server"
)

func (c *cli) serveCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "serve",
		Short: "Answer Apple, fetch reports and keep the warehouse up to date",
		Long:  "Serve runs until SIGTERM or Ctrl-C, and then finishes the requests under way. Other commands work while it runs.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := c.config()
			if err != nil {
				return err
			}
			running, err := server.Start(cmd.Context(), cfg, c.logger(slog.LevelInfo))
			if err != nil {
				return err
			}
			return running.Wait(cmd.Context())
		},
	}
}
