package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/storekit"
)

func (c *cli) backfillCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backfill",
		Short: "Read Apple's notification history, to fill gaps",
		Long: "Backfill stores the notifications of the last 180 days (30 in the sandbox) that Tenure lacks. If it is stopped, the\n" +
			"next run goes on from there. Plans longer than that have sent nothing lately; --ids brings those in.",
		Example: "  tenure backfill\n  tenure backfill --ids original-transaction-ids.csv",
		Args:    cobra.NoArgs,
	}
	var from time.Time
	cmd.Flags().Var(dateValue{&from}, "from", "the first UTC day of history to read")
	idFile := cmd.Flags().String("ids", "", "a `file` of transaction ids, whose whole histories are read too")
	scope := addScopeFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		var ids []string
		if *idFile != "" {
			if ids, err = ingest.ReadIDs(*idFile); err != nil {
				return err
			}
		}
		return c.repair(cmd.Context(), scope, ids != nil, func(_ *instance.Instance, r *ingest.Repairer) error {
			return c.backfill(cmd.Context(), r, from, ids)
		})
	}
	return cmd
}

func (c *cli) backfill(ctx context.Context, r *ingest.Repairer, from time.Time, ids []string) error {
	err := r.Backfill(ctx, from)
	if storekit.IsNoNotificationURL(err) {
		c.warn([]string{"the app has no notification URL in App Store Connect, so Apple has kept no history; set one under App Information"})
		if ids != nil {
			err = nil
		}
	}
	fmt.Fprintf(c.stdout, "%s: read %d notifications, of which %d were new.\n", r.Client.App.BundleID, r.Read, r.New)
	if err == nil && ids != nil {
		err = r.BackfillIDs(ctx, ids)
		c.printAsked(r)
	}
	if r.Resumed {
		c.sayf("This run went on from where an earlier one stopped.")
	}
	if r.NotFound > 0 {
		c.warn([]string{"ids that Apple does not know may be of another app or environment, or have passed through a spreadsheet, which keeps only 15 digits"})
	}
	return err
}

func (c *cli) printAsked(r *ingest.Repairer) {
	fmt.Fprintf(c.stdout, "%s: asked about %d ids and got %d transactions; %d ids are unknown to Apple.\n", r.Client.App.BundleID, r.Asked, r.Transactions, r.NotFound)
}

func (c *cli) pollCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "poll",
		Short: "Ask Apple about outcomes that are due and unconfirmed",
		Long:  "Poll does now what `tenure serve` does on its repair schedule, for subscribers in experiments or at the end of an offer.",
		Args:  cobra.NoArgs,
	}
	scope := addScopeFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return c.repair(cmd.Context(), scope, false, func(folder *instance.Instance, r *ingest.Repairer) error {
			defer c.printAsked(r)
			return folder.PollDue(cmd.Context(), r)
		})
	}
	return cmd
}

// repair runs a job for the chosen app or, unless the job needs just one, for every app that has a purchase key.
func (c *cli) repair(ctx context.Context, flags scopeFlags, oneApp bool, job func(*instance.Instance, *ingest.Repairer) error) error {
	env, err := apple.ParseEnvironment(*flags.environment)
	if err != nil {
		return err
	}
	folder, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer folder.Close()
	apps := folder.Config.AppsWithKey()
	if *flags.app != "" || oneApp && len(apps) > 1 {
		app, err := folder.Config.FindApp(*flags.app)
		if err != nil {
			return err
		}
		apps = []config.App{app}
	} else if len(apps) == 0 {
		apps = folder.Config.Apps[:1] // for its error, which names the missing key
	}
	var failures []error
	for _, app := range apps {
		r, err := folder.Repairer(ctx, app, env)
		if err == nil {
			r.Progress, r.Client.Waiting = c.progress().show, c.sayWaiting
			err = job(folder, r)
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

func (c *cli) sayWaiting(until time.Time) {
	if wait := time.Until(until).Round(time.Second); wait > 2*time.Second {
		c.sayf("Waiting %s for Apple's rate limit.", wait)
	}
}
