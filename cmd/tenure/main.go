// Command tenure answers Apple's retention calls, takes in what Apple says about subscriptions, and reports which
// offers and messages work.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/version"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	c := &cli{stdin: stdin, stdout: stdout, stderr: stderr}
	root := c.root()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	switch err := root.ExecuteContext(ctx); {
	case err == nil:
		return 0
	case errors.Is(err, context.Canceled):
		c.sayf("tenure: interrupted")
	default:
		c.sayf("tenure: %v", err)
	}
	return 1
}

func (c *cli) root() *cobra.Command {
	root := &cobra.Command{
		Use:           "tenure",
		Short:         "Retention messages and subscription analytics for the App Store",
		Long:          "Tenure answers Apple's retention calls, takes in its notifications and reports, and shows which offers work.\n\nNew here? Run `tenure demo`.",
		Version:       version.Number(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentFlags().StringVar(&c.configFile, "config", "", "the configuration `file` (default $TENURE_CONFIG, else tenure.yaml)")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	root.AddCommand(
		c.demoCommand(), c.initCommand(), c.serveCommand(), c.statusCommand(), c.importCommand(), c.fetchCommand(),
		c.reportCommand(), c.sqlCommand(), c.hashCommand(), c.retentionCommand(),
		c.backfillCommand(), c.pollCommand(), c.ratesCommand(), c.originalsCommand(), c.catalogCommand(),
		c.winbackCommand(), c.codesCommand(), c.doctorCommand(), c.testNotificationCommand(),
		c.dashboardCommand(), c.scheduleCommand(), c.exportCommand(),
		c.backupCommand(), c.restoreCommand(), c.rebuildCommand(), c.forgetCommand(), c.versionCommand(),
	)
	return root
}
