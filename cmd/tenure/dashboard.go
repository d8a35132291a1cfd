package main

import (
	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/access"
)

func (c *cli) dashboardCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "dashboard", Short: "Print a link that signs in to the running server's dashboards; it works for an hour", Args: cobra.NoArgs}
	analyst := cmd.Flags().Bool("analyst", false, "sign in as an analyst, who can only read")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		role := access.Admin
		if *analyst {
			role = access.Analyst
		}
		link, err := folder.SignInLink(cmd.Context(), role)
		if err == nil {
			c.printf("%s", link)
		}
		return err
	}
	return cmd
}
