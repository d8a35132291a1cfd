package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/instance"
)

func (c *cli) initCommand() *cobra.Command {
	app := config.Example
	cmd := &cobra.Command{
		Use:     "init",
		Short:   "Write a commented configuration and the key",
		Example: "  tenure init --app-id 1234567890 --bundle-id com.example.app",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			if err := config.Init(config.Locate(c.configFile), app); err != nil {
				return err
			}
			cfg, err := c.config()
			if err != nil {
				return err
			}
			if _, err := instance.EnsureKey(cfg); err != nil {
				return err
			}
			fmt.Fprintf(c.stdout, "Wrote %s. The key is in %s; back it up, as the data cannot be used without it.\n", cfg.File, cfg.SecretFile)
			if app.ID == config.Example.ID || app.BundleID == config.Example.BundleID {
				fmt.Fprintf(c.stdout, "Put your app's id and bundle id in %s.\n", cfg.File)
			}
			fmt.Fprintln(c.stdout, "Then run `tenure serve`, and give Apple the URL https://YOUR-HOST/apple/notifications.")
			return nil
		},
	}
	cmd.Flags().Int64Var(&app.ID, "app-id", app.ID, "the app's Apple ID")
	cmd.Flags().StringVar(&app.BundleID, "bundle-id", app.BundleID, "the app's bundle id")
	return cmd
}
