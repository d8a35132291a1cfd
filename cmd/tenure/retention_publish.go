package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/runtime"
)

// appleProbe is how long a rollback waits to learn whether Apple is there at all.
const appleProbe = 10 * time.Second

func noteFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("note", "", "why, kept with the snapshot")
}

// confirmRelease asks unless the change is only to the sandbox's snapshot.
func (c *cli) confirmRelease(ctx context.Context, s scoped, changes []string, atApple bool, verb string) error {
	if len(changes) == 0 {
		changes = []string{"The answers are the same as those of the snapshot in force."}
	}
	if s.Environment == apple.Sandbox && !atApple {
		c.sayf("%s", strings.Join(changes, "\n"))
		return nil
	}
	return c.confirm(ctx, changes, fmt.Sprintf("%s for %s?", verb, s))
}

func (c *cli) publishCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "publish",
		Short:   "Validate the retention file, put it in force, and set the defaults at Apple",
		Long:    "Publish stores the app's retention file as a snapshot that never changes. Running servers switch to it within a second.",
		Example: `  tenure retention publish --environment sandbox --note "half price for monthly"`,
	}
	note := noteFlag(cmd)
	offlineFlag(cmd)
	c.yesFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		draft, err := c.draft(ctx, s)
		if err != nil {
			return err
		}
		if err := draft.Err(); err != nil {
			return fmt.Errorf("nothing was published:\n%w", err)
		}
		defaults, err := draft.PlanDefaults(ctx)
		if err != nil {
			return err
		}
		if err := c.confirmRelease(ctx, s, slices.Concat(draft.Changes, lines(defaults)), len(defaults) > 0, "Publish"); err != nil {
			return err
		}
		number, err := draft.Publish(ctx, *note)
		if number > 0 {
			c.printf("Snapshot %d is in force for %s.", number, s)
		}
		return err
	})
}

func snapshotNumber(args []string) (int64, error) {
	if len(args) == 0 {
		return 0, nil
	}
	number, err := strconv.ParseInt(args[0], 10, 64)
	if err != nil || number < 1 {
		return 0, fmt.Errorf("%q is not a snapshot's number; see `tenure retention history`", args[0])
	}
	return number, nil
}

func (c *cli) rollbackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rollback [SNAPSHOT]",
		Short: "Put an earlier snapshot in force again, and restore its defaults at Apple",
		Long:  "Rollback goes to the snapshot before the one in force, unless you name another. The runtime changes first, even if Apple is down.",
		Args:  cobra.MaximumNArgs(1),
	}
	note := noteFlag(cmd)
	cmd.Flags().Bool("offline", false, "leave the defaults at Apple as they are")
	c.yesFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		to, err := snapshotNumber(s.args)
		if err != nil {
			return err
		}
		rollback, err := s.Rollback(ctx, to)
		if err != nil {
			return err
		}
		atApple := !s.Offline && s.App.PurchaseKey != nil
		if err := c.confirmRelease(ctx, s, rollback.Changes, atApple, fmt.Sprintf("Roll back to snapshot %d", rollback.To)); err != nil {
			return err
		}
		number, err := rollback.Apply(ctx, *note)
		if err != nil {
			return err
		}
		c.printf("Snapshot %d, a copy of %d, is in force for %s.", number, rollback.To, s)
		if atApple {
			c.restoreDefaults(ctx, s)
		}
		return nil
	})
}

// restoreDefaults only warns, because the rollback itself has succeeded.
func (c *cli) restoreDefaults(ctx context.Context, s scoped) {
	probing, cancel := context.WithTimeout(ctx, appleProbe)
	defer cancel()
	problems, err := s.Review(probing)
	if c.warn(problems); err == nil {
		var changes []runtime.DefaultChange
		if changes, err = s.SyncDefaults(ctx); err == nil {
			c.section("Defaults restored:", lines(changes))
		}
	}
	if err != nil {
		c.warn([]string{fmt.Sprintf("the defaults at Apple were NOT restored; run `tenure retention defaults sync --environment %s` when it answers again: %v", s.Environment.Lower(), err)})
	}
}

func (c *cli) historyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history [SNAPSHOT]",
		Short: "List the snapshots, or show what one of them changed",
		Args:  cobra.MaximumNArgs(1),
	}
	format := formatFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		only, err := snapshotNumber(s.args)
		history, historyErr := s.History(ctx)
		if err := errors.Join(err, historyErr); err != nil {
			return err
		}
		result := table.NewResult("snapshot:integer", "published_at", "in_force:bool", "restores:integer", "note", "changes:integer", "diff")
		for i, before := 0, (event.Snapshot{}); i < len(history); i, before = i+1, history[i] {
			snapshot, diff := history[i], runtime.Diff(before, history[i])
			if snapshot.Number == only && *format == "table" {
				c.section(fmt.Sprintf("Snapshot %d made %d changes:", only, len(diff)), diff)
			}
			if only == 0 || snapshot.Number == only {
				result.Add(fmt.Sprint(snapshot.Number), snapshot.PublishedAt.Time().Format(time.RFC3339), fmt.Sprint(i == len(history)-1),
					unlessZero(snapshot.Restores), snapshot.Note, fmt.Sprint(len(diff)), strings.Join(diff, "\n"))
			}
		}
		if only != 0 && len(result.Rows) == 0 {
			return fmt.Errorf("there is no snapshot %d for %s; leave the number out to list them", only, s)
		}
		if *format == "table" { // a diff does not fit in a cell
			result = result.Select("snapshot", "published_at", "in_force", "restores", "note", "changes")
		}
		return result.Print(*format, c.stdout)
	})
}

func unlessZero(n int64) string {
	if n == 0 {
		return ""
	}
	return fmt.Sprint(n)
}
