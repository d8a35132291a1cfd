package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/catalog"
)

func (c *cli) catalogCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sync",
		Short: "Read subscriptions and offers from App Store Connect",
		Long:  "Sync fills the views catalog_apps, catalog_groups, catalog_subscriptions and catalog_offers. `tenure serve` does so on a schedule.",
		Args:  cobra.NoArgs,
	}
	name := appFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		apps, err := folder.Config.ChooseApps(*name)
		failures := []error{err}
		for _, app := range apps {
			synced, err := catalog.Sync(cmd.Context(), folder.Config, folder.Stream, app)
			if failures = append(failures, err); err != nil {
				continue
			}
			offers := 0
			for _, product := range synced.Products {
				offers += len(product.Offers)
			}
			fmt.Fprintf(c.stdout, "%s: %d subscriptions, %d offers.\n", app.BundleID, len(synced.ProductIDs()), offers)
		}
		return errors.Join(failures...)
	}
	return group("catalog", "Keep a copy of the subscriptions and offers in App Store Connect", cmd)
}
