package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/instance"
)

func (c *cli) rebuildCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rebuild",
		Short: "Delete the warehouse and build it again from the stream",
		Long:  "A running server goes on answering Apple meanwhile. Queries wait until the warehouse is whole again.",
		Args:  cobra.NoArgs,
	}
	c.yesFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx := cmd.Context()
		folder, err := c.open(ctx)
		if err != nil {
			return err
		}
		defer folder.Close()
		facts, err := folder.Stream.Facts(ctx)
		if err != nil {
			return err
		}
		change := fmt.Sprintf("The warehouse in %s is deleted, and built again from the stream's %d messages.", folder.Config.DataDir, facts.Messages)
		if err := c.confirm(ctx, []string{change}, "Rebuild?"); err != nil {
			return err
		}
		if err := c.rebuild(ctx, folder); err != nil {
			return err
		}
		c.printf("Rebuilt the warehouse from %d messages.", facts.Messages)
		return nil
	}
	return cmd
}

func (c *cli) rebuild(ctx context.Context, folder *instance.Instance) error {
	facts, err := folder.Stream.Facts(ctx)
	if err != nil {
		return err
	}
	if err := folder.DiscardWarehouse(ctx); err != nil {
		return err
	}
	const step = "Messages loaded"
	done, progress, total := make(chan error), c.progress(), int(facts.LastSequence) //nolint:gosec // far below the limit
	go func() { done <- folder.CatchUp(ctx) }()
	for tick := time.Tick(250 * time.Millisecond); ; {
		select {
		case err := <-done:
			if err == nil {
				progress.show(step, total, total)
			}
			return err
		case <-tick:
			if loaded := int(folder.Progress(ctx)); loaded < total { //nolint:gosec // likewise
				progress.show(step, loaded, total)
			}
		}
	}
}
