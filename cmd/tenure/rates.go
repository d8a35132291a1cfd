package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/instance"
)

func (c *cli) ratesCommand() *cobra.Command {
	refresh := &cobra.Command{
		Use:   "refresh",
		Short: "Load exchange rates from rates.url",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return c.storeRates(cmd.Context(), func(folder *instance.Instance) (ingest.ImportedRates, error) {
				return ingest.RefreshRates(cmd.Context(), folder.Config, folder.Stream)
			})
		},
	}
	return group("rates", "Load the exchange rates that revenue is converted with", c.importRatesCommand(), refresh)
}

func (c *cli) importRatesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Load exchange rates from a file",
		Long: "Import reads the ECB's history file, zipped or not, or a table of date, currency and rate. A rate is how much of the\n" +
			"currency one unit of the base buys: with base USD, 150 for JPY. A later rate for the same day replaces an earlier one.",
		Example: "  tenure rates import eurofxref-hist.zip\n  tenure rates import rates.csv --base USD",
		Args:    cobra.ExactArgs(1),
	}
	var options ingest.RateOptions
	cmd.Flags().StringVar(&options.Base, "base", "", "the `currency` that rates are quoted against (default EUR for the ECB's layout, else the reporting currency)")
	cmd.Flags().BoolVar(&options.Invert, "invert", false, "the file gives what one unit of each currency is worth in the base")
	order := dateOrderFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return c.storeRates(cmd.Context(), func(folder *instance.Instance) (ingest.ImportedRates, error) {
			options.Fallback, options.DateOrder = folder.Config.Currency, *order
			return ingest.ImportRates(cmd.Context(), folder.Stream, args[0], options)
		})
	}
	return cmd
}

func (c *cli) storeRates(ctx context.Context, store func(*instance.Instance) (ingest.ImportedRates, error)) error {
	folder, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer folder.Close()
	rates, err := store(folder)
	if err == nil {
		fmt.Fprintf(c.stdout, "%d rates of %d currencies from %s to %s; %d are new or changed.\nFor example, %s.\n",
			rates.Rates, rates.Currencies, rates.First, rates.Last, rates.Changed, rates.Sample)
	}
	return err
}
