package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/queries"
	"github.com/tenure/tenure/runtime"
)

func (c *cli) simulateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Show the answer that a request would get, and why",
		Long:  "Simulate answers from the snapshot in force, or from the file if there is none. It logs no decision and does not call Apple.",
		Example: "  tenure retention simulate --product atlas.monthly --locale de-AT --subscriber 2000000123456789\n" +
			"  tenure retention simulate --replay --days 14",
	}
	var question runtime.Question
	cmd.Flags().StringVar(&question.ProductID, "product", "", "the subscriber's product id")
	cmd.Flags().StringVar(&question.Locale, "locale", "en-US", "the device's locale")
	cmd.Flags().StringVar(&question.Subscriber, "subscriber", "", "an original transaction id, or its hash")
	at := cmd.Flags().String("at", "", "the time of the request (default now)")
	useDraft := cmd.Flags().Bool("draft", false, "answer from the file, not from the snapshot in force")
	replay := cmd.Flags().Bool("replay", false, "run the file over recent real requests, and show how their answers would shift")
	days := cmd.Flags().Int("days", 7, "how far back --replay goes")
	format := formatFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) (err error) {
		if (question.ProductID == "") != *replay {
			return errors.New("give either --product, with --locale and --subscriber if you like, or --replay")
		}
		if question.At, err = queries.ParseAsOf(*at); err != nil {
			return err
		}
		simulator, err := c.simulator(ctx, s, *useDraft || *replay)
		if err != nil {
			return err
		}
		if *replay {
			return c.replay(ctx, s, simulator, question.At, *days, *format)
		}
		return simulator.Explain(question).Print(*format, c.stdout)
	})
}

func (c *cli) simulator(ctx context.Context, s scoped, useDraft bool) (*runtime.Simulator, error) {
	history, err := s.History(ctx)
	if err != nil {
		return nil, err
	}
	if len(history) > 0 && !useDraft {
		c.sayf("Answering from snapshot %d of %s.", history[len(history)-1].Number, s)
		return s.Simulator(ctx, nil)
	}
	s.Offline = true
	draft, err := c.draft(ctx, s)
	if err != nil {
		return nil, err
	}
	c.sayf("Answering from the file, which is not published for %s.", s)
	return s.Simulator(ctx, draft)
}

func (c *cli) replay(ctx context.Context, s scoped, simulator *runtime.Simulator, at time.Time, days int, format string) error {
	if days < 1 || days > queries.MaxDays {
		return fmt.Errorf("--days is %d; use a number from 1 to %d", days, queries.MaxDays)
	}
	replay, err := simulator.Replay(ctx, at)
	if err != nil {
		return err
	}
	scope := event.Scope{AppID: s.App.ID, Environment: s.Environment}
	if err := queries.EachDecision(ctx, s.folder, scope, time.Now().AddDate(0, 0, -days), replay.Add); err != nil {
		return err
	}
	shifts, total, changed := replay.Shifts(), 0, 0
	for _, shift := range shifts {
		if total += shift.Requests; shift.Before != shift.After {
			changed += shift.Requests
		}
	}
	result := table.NewResult("before", "after", "changed:bool", "requests:integer", "share:float")
	for _, shift := range shifts {
		result.Add(shift.Before, shift.After, fmt.Sprint(shift.Before != shift.After), fmt.Sprint(shift.Requests), fmt.Sprint(float64(shift.Requests)/float64(total)))
	}
	c.sayf("%d of the %d requests of the last %d days would be answered otherwise, going by what is known of each subscriber today.", changed, total, days)
	return result.Print(format, c.stdout)
}

func (c *cli) sampleSizeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "sample-size",
		Short:   "Estimate how many subscribers and days an experiment needs",
		Long:    "The sizes give an 80% chance of a verdict if the effect is real. `report experiments` may be read daily, so it needs the larger.",
		Example: "  tenure retention sample-size --rate 0.3 --effect 0.03 --per-day 200",
		Args:    cobra.NoArgs,
	}
	rate := cmd.Flags().Float64("rate", 0.3, "the retention rate that you expect of the control")
	effect := cmd.Flags().Float64("effect", 0.03, "the smallest difference worth finding; the experiment's min_effect")
	variants := cmd.Flags().Int("variants", 2, "how many, with the control, at equal weights")
	perDay := cmd.Flags().Uint("per-day", 0, "subscribers who enter the experiment each day")
	horizon := cmd.Flags().Uint16("horizon", 30, "days after the first request at which retention is measured")
	format := formatFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if valid := *rate > 0 && *rate < 1 && *effect >= 0.0001 && *effect < 1 && *variants >= 2 && *variants <= 1000; !valid {
			return errors.New("--rate and --effect are between 0 and 1, so 30% is 0.3; --variants is at least 2")
		}
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		return c.print(cmd.Context(), folder, fmt.Sprintf("from experiment_plan(%g, %g, %d, %d::double, %d)", *rate, *effect, *variants, *perDay, *horizon), *format)
	}
	return cmd
}
