package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/demo"
	"github.com/tenure/tenure/queries"
)

const demoWindowDays = 120

// The demo shows the columns that fit a terminal; the commands it prints give them all.
var demoResults = []struct{ report, title, columns string }{
	{"offer-conversion", "Offer code conversion, of offers that ended in the last 120 days", "offer, eligible, converted, conversion_rate, rate_low, rate_high, retrying"},
	{"top-campaigns", "Top campaigns, of codes redeemed in the last 120 days", "offer, codes_made, codes_handed_out, redemptions, eligible, converted, conversion_rate, revenue"},
	{"win-back", "Win-back offers, redeemed in the last 120 days", "offer, audience, redemptions, pending, eligible, converted, conversion_rate, revenue"},
	{"experiments", "Retention experiment, 30 days after the first request", "variant, mature, retained, retention_rate, lift, lift_low, lift_high, verdict"},
}

func (c *cli) demoCommand() *cobra.Command {
	var options demo.Options
	var once bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run Tenure on simulated subscribers, print the results and serve the dashboards",
		Long:  "Demo needs no configuration and calls no outside host. It works in a folder of its own, and replaces only an earlier demo.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options.Progress, options.Log = c.progress().show, c.logger(slog.LevelWarn)
			d, err := demo.Run(cmd.Context(), options)
			if err != nil {
				return err
			}
			if err = c.printDemo(cmd.Context(), d, options); err == nil && !once && isTerminal(c.stdout) {
				// The simulation ends at midnight, so today would look like a day on which nobody renewed.
				c.printf("\nThe dashboards are running. This link signs in; Ctrl-C stops.\n\n  %s&to=%s", d.Server.Link(access.Admin), d.End.AddDate(0, 0, -1).Format(time.DateOnly))
				<-cmd.Context().Done()
			}
			return errors.Join(err, d.Close())
		},
	}
	cmd.Flags().BoolVar(&once, "once", false, "print the results and exit, as a run without a terminal does")
	cmd.Flags().StringVar(&options.Dir, "dir", "tenure-demo", "the `folder` for the demo's configuration and data")
	cmd.Flags().Uint64Var(&options.Seed, "seed", 1, "the same seed gives the same subscribers")
	cmd.Flags().IntVar(&options.Subscribers, "subscribers", 3000, "how many to simulate")
	return cmd
}

func (c *cli) printDemo(ctx context.Context, d *demo.Demo, options demo.Options) error {
	fmt.Fprintf(c.stdout, "\nSimulated data: %d subscribers, seed %d. None of it comes from Apple.\n", options.Subscribers, options.Seed)
	c.section("\nBefore they came, Tenure made these in the fake App Store Connect:", d.Created)
	for _, result := range demoResults {
		report, err := queries.FindReport(result.report, "")
		if err != nil {
			return err
		}
		sql, err := report.SQL(queries.Params{AsOf: d.End, Days: demoWindowDays})
		if err != nil {
			return err
		}
		fmt.Fprintf(c.stdout, "\n%s (%s)\n\n", result.title, result.report)
		if err := c.print(ctx, d.Server, fmt.Sprintf("select %s from (%s)", result.columns, sql), "table"); err != nil {
			return err
		}
	}
	fmt.Fprintf(c.stdout, `
To query further:

  export TENURE_CONFIG=%[2]s
  %[1]s report top-campaigns --as-of %[3]s --days %[4]d --sort revenue
  %[1]s report experiments --as-of %[3]s --horizon 1 --format json
  %[1]s report reconciliation --as-of %[5]s --days 3
  %[1]s sql "select status, count(*) from subscriptions group by all"

For your own app, unset TENURE_CONFIG and run: %[1]s init
`, shellWord(os.Args[0]), shellWord(d.Server.Config.File), d.End.Format(time.RFC3339), demoWindowDays, d.LastReportDay().Format(time.DateOnly))
	return nil
}

var plainWord = regexp.MustCompile(`^[\w./-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
