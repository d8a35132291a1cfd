package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/runtime"
)

func (c *cli) retentionCommand() *cobra.Command {
	return group("retention", "Manage the answers to Apple's realtime calls",
		c.retentionInitCommand(), c.validateCommand(), c.planCommand(), c.uploadCommand(), c.simulateCommand(),
		c.publishCommand(), c.historyCommand(), c.rollbackCommand(),
		c.itemsCommand("message"), c.itemsCommand("image"), c.defaultsCommand(), c.urlCommand(), c.performanceTestCommand(), c.sampleSizeCommand())
}

// A scoped command works on one app in one environment, in an open data folder.
type scoped struct {
	*runtime.Plane
	folder *instance.Instance
	args   []string
}

// inScope gives a command --app and --environment, and runs it.
func (c *cli) inScope(cmd *cobra.Command, run func(context.Context, scoped) error) *cobra.Command {
	flags := addScopeFlags(cmd)
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		env, err := apple.ParseEnvironment(*flags.environment)
		if err != nil {
			return err
		}
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		app, err := folder.Config.FindApp(*flags.app)
		if err != nil {
			return err
		}
		plane := folder.Plane(app, env)
		plane.Offline, _ = cmd.Flags().GetBool("offline") // false where there is no such flag
		return run(cmd.Context(), scoped{plane, folder, args})
	}
	return cmd
}

func (s scoped) String() string { return s.App.BundleID + " in " + s.Environment.Lower() }

func offlineFlag(cmd *cobra.Command) {
	cmd.Flags().Bool("offline", false, "trust the file's message ids, and do not call Apple")
}

func (c *cli) retentionInitCommand() *cobra.Command {
	return c.inScope(&cobra.Command{Use: "init", Short: "Write a commented retention file"}, func(_ context.Context, s scoped) error {
		if s.App.RetentionFile == "" {
			return fmt.Errorf("add `retention_file: retention.yaml` to the app in %s first", s.Config.File)
		}
		if err := runtime.WriteStarter(s.App.RetentionFile); err != nil {
			return err
		}
		c.printf("Wrote %s. Edit it, and run `tenure retention plan --environment sandbox`.", s.App.RetentionFile)
		return nil
	})
}

// draft shows the warnings. It leaves the errors to the caller, for whom not all of them may matter.
func (c *cli) draft(ctx context.Context, s scoped) (*runtime.Draft, error) {
	draft, err := s.Draft(ctx)
	if err != nil {
		return nil, err
	}
	c.warnOf(draft.Findings)
	return draft, nil
}

func (c *cli) validateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "validate",
		Short: "Check the retention file against Apple's rules, the catalog and the review states",
	}
	offlineFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		draft, err := s.Draft(ctx)
		if err != nil {
			return err
		}
		for _, finding := range draft.Findings {
			c.printf("%s", finding)
		}
		errs := len(slices.DeleteFunc(slices.Clone(draft.Findings), func(f yamlfile.Finding) bool { return f.Warning }))
		if errs > 0 {
			return fmt.Errorf("the file cannot be published for %s until the errors above are mended (%d)", s, errs)
		}
		c.printf("The file can be published for %s.", s)
		return nil
	})
}

func (c *cli) planCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "plan", Short: "Show what upload and publish would change, at Apple and in the snapshot"}
	offlineFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		draft, err := c.draft(ctx, s)
		if err != nil {
			return err
		}
		if draft.FileErr() != nil {
			return draft.Err()
		}
		defaults, err := draft.PlanDefaults(ctx)
		if err != nil {
			return err
		}
		c.section("To upload:", lines(draft.Uploads()))
		c.section("Defaults:", lines(defaults))
		c.section("In the snapshot:", draft.Changes)
		if len(draft.Uploads())+len(defaults)+len(draft.Changes) == 0 {
			c.printf("Nothing would change for %s.", s)
		}
		if err := draft.Err(); err != nil {
			c.sayf("It cannot be published yet:\n%v", err)
		}
		return nil
	})
}

func lines[T fmt.Stringer](items []T) []string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = item.String()
	}
	return texts
}

func (c *cli) section(title string, lines []string) {
	if len(lines) > 0 {
		c.printf("%s", title)
	}
	for _, line := range lines {
		c.printf("  %s", line)
	}
}

func (c *cli) uploadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "upload",
		Short: "Upload the file's messages and images that Apple lacks",
		Long:  "Upload is safe to repeat. The sandbox approves at once; in production, wait for Apple's review before you publish.",
	}
	c.yesFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		draft, err := c.draft(ctx, s)
		if err == nil {
			err = draft.FileErr()
		}
		if err != nil {
			return err
		}
		if len(draft.Uploads()) == 0 {
			c.printf("There is nothing to upload for %s.", s)
			return nil
		}
		if err := c.confirm(ctx, lines(draft.Uploads()), fmt.Sprintf("Upload for %s?", s)); err != nil {
			return err
		}
		return draft.Upload(ctx, func(u runtime.Upload, state string) { c.printf("%s: %s %s", u.What, u.ID, state) })
	})
}
