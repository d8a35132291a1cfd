package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

func (c *cli) forgetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "forget ID",
		Short: "Erase one subscriber from the stream and the warehouse, for good",
		Long: "ID is any of the subscriber's transaction ids, or the value in the subscriber column. Whatever Apple says of that " +
			"subscriber later is dropped too, so a backfill does not bring them back.",
		Args: cobra.ExactArgs(1),
	}
	c.yesFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		folder, err := c.open(ctx)
		if err != nil {
			return err
		}
		defer folder.Close()
		subscriber, rows, err := folder.FindSubscriber(ctx, args[0])
		if err != nil {
			return err
		}
		change := fmt.Sprintf("Subscriber %s has %s. They are erased, and none are stored again. This cannot be undone.", subscriber, rows)
		if err := c.confirm(ctx, []string{change}, "Forget?"); err != nil {
			return err
		}
		progress := c.progress()
		messages, err := folder.Forget(ctx, subscriber, func(done, total uint64) { progress.show("Messages searched", int(done), int(total)) }) //nolint:gosec // far below the limit
		if err != nil {
			return err
		}
		c.printf("Forgot subscriber %s, who was in %d messages.", subscriber, messages)
		c.sayf("Earlier backups and exports still have them. `tenure rebuild` also clears what DuckDB leaves in its file's free space.")
		return nil
	}
	return cmd
}
