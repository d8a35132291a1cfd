package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/runtime"
)

func (c *cli) retentionCommand() *cobra.Command {
	return group("retention", "Manage the answers to Apple's realtime calls", c.publishCommand())
}

type publishFlags struct {
	app, environment, note *string
	offline, yes           *bool
}

func (c *cli) publishCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "publish --offline",
		Short:   "Compile the retention file and put it in force",
		Long:    "Publish stores the app's retention file as a snapshot that never changes. Running servers switch to it within a second.",
		Example: "  tenure retention publish --offline --environment sandbox",
		Args:    cobra.NoArgs,
	}
	flags := publishFlags{
		app: appFlag(cmd), environment: environmentFlag(cmd),
		note:    cmd.Flags().String("note", "", "why, kept with the snapshot"),
		offline: cmd.Flags().Bool("offline", false, "trust the file's message ids, and do not call Apple"),
		yes:     cmd.Flags().BoolP("yes", "y", false, "do not ask before changing production"),
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return c.publish(cmd.Context(), flags) }
	return cmd
}

func (c *cli) publish(ctx context.Context, flags publishFlags) error {
	if !*flags.offline {
		return errors.New("this version cannot check messages with Apple; make sure that each is uploaded and approved, and pass --offline")
	}
	env, err := apple.ParseEnvironment(*flags.environment)
	if err != nil {
		return err
	}
	folder, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer folder.Close()
	app, err := folder.Config.FindApp(*flags.app)
	if err != nil {
		return err
	}
	draft, err := runtime.NewDraft(ctx, folder.Stream, app, env)
	if err != nil {
		return err
	}
	for _, line := range append(draft.Warnings, draft.Changes...) {
		c.sayf("%s", line)
	}
	if len(draft.Changes) == 0 {
		c.sayf("The file gives the same answers as the snapshot in force.")
	}
	if env == apple.Production && !*flags.yes {
		if err := c.confirm(ctx, fmt.Sprintf("Publish to production for %s?", app.BundleID)); err != nil {
			return err
		}
	}
	number, err := draft.Publish(ctx, *flags.note)
	if err == nil {
		fmt.Fprintf(c.stdout, "Snapshot %d is in force for %s in %s.\n", number, app.BundleID, env.Lower())
	}
	return err
}
