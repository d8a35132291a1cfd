package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/queries"
)

func (c *cli) scheduleCommand() *cobra.Command {
	return group("schedule", "List and try the scheduled reports", c.scheduleListCommand(), c.scheduleRunCommand())
}

func (c *cli) scheduleListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "Show each schedule's next run, and how its last one went", Args: cobra.NoArgs}
	format := formatFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		list, err := folder.Scheduler().List(cmd.Context(), time.Now())
		if err != nil {
			return err
		}
		return list.Print(*format, c.stdout)
	}
	return cmd
}

func (c *cli) scheduleRunCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "run NAME", Short: "Send a scheduled report now; its planned runs stay as they are", Args: cobra.ExactArgs(1)}
	asOf := asOfFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		at, err := queries.ParseAsOf(*asOf)
		if err != nil {
			return err
		}
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		var failures []error
		err = folder.Scheduler().Run(cmd.Context(), args[0], at, func(to string, err error) {
			if err != nil {
				failures = append(failures, fmt.Errorf("not sent to %s: %w", to, err))
			} else if dir := folder.Config.Channels[to].Folder; dir != "" {
				c.printf("Sent to %s, in %s.", to, dir)
			} else {
				c.printf("Sent to %s.", to)
			}
		})
		return errors.Join(append(failures, err)...)
	}
	return cmd
}
