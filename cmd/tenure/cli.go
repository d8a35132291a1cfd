package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/queries"
)

// cli is what all commands share. Results go to stdout; progress and warnings go to stderr.
type cli struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	configFile     string
	yes, dryRun    bool
}

func (c *cli) config() (*config.Config, error) { return config.Load(config.Locate(c.configFile)) }

func (c *cli) logger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(c.stderr, &slog.HandlerOptions{Level: level}))
}

// open reads the configuration and opens its data folder. The caller closes it.
func (c *cli) open(ctx context.Context) (*instance.Instance, error) {
	cfg, err := c.config()
	if err != nil {
		return nil, err
	}
	if cfg.Simulated {
		c.sayf("This is simulated data from `tenure demo`.")
	}
	return instance.Open(ctx, cfg, c.logger(slog.LevelWarn))
}

// sayf writes to stderr. Messages quote users' text, so control codes other than line breaks and tabs are escaped.
func (c *cli) sayf(format string, args ...any) { writeLines(c.stderr, fmt.Sprintf(format, args...)) }

// printf is sayf for a result.
func (c *cli) printf(format string, args ...any) { writeLines(c.stdout, fmt.Sprintf(format, args...)) }

func writeLines(out io.Writer, text string) {
	for line := range strings.Lines(text) {
		fmt.Fprintln(out, table.Printable(strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", "  ")))
	}
}

func (c *cli) warn(warnings []string) {
	for _, warning := range warnings {
		c.sayf("warning: %s", warning)
	}
}

func (c *cli) warnOf(findings []yamlfile.Finding) {
	for _, finding := range findings {
		if finding.Warning {
			c.sayf("%s", finding)
		}
	}
}

func (c *cli) yesFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVarP(&c.yes, "yes", "y", false, "do not ask")
}

// confirm shows a change, and unless --yes was given asks before it is made.
func (c *cli) confirm(ctx context.Context, changes []string, question string) error {
	if c.sayf("%s", strings.Join(changes, "\n")); c.yes {
		return nil
	}
	fmt.Fprintf(c.stderr, "%s [y/N] ", question)
	answers := make(chan string, 1)
	go func() {
		answer, _ := bufio.NewReader(c.stdin).ReadString('\n') // no answer is a no
		answers <- strings.ToLower(strings.TrimSpace(answer))
	}()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case answer := <-answers:
		if answer != "y" && answer != "yes" {
			return errors.New("nothing was changed; answer y, or pass --yes")
		}
		return nil
	}
}

// print runs a query and writes its result.
func (c *cli) print(ctx context.Context, source queries.Source, sql, format string) error {
	out, err := table.NewPrinter(format, c.stdout)
	if err != nil {
		return err
	}
	if err := source.Query(ctx, sql, out); err != nil {
		return err
	}
	return out.Close()
}

// group makes a command that only holds others, and that fails on an unknown one rather than print its help.
func group(use, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ArbitraryArgs, FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true}}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		var names []string
		for _, child := range children {
			names = append(names, child.Name())
		}
		if len(args) == 0 {
			return fmt.Errorf("`%s` needs one of: %s", cmd.CommandPath(), strings.Join(names, ", "))
		}
		return fmt.Errorf("there is no `%s %s`; %s", cmd.CommandPath(), args[0], suggest.Cure(args[0], names))
	}
	cmd.AddCommand(children...)
	return cmd
}

// choiceFlag adds a flag whose values the shell can complete.
func choiceFlag(cmd *cobra.Command, name, fallback, help string, choices []string) *string {
	value := cmd.Flags().String(name, fallback, help+": "+strings.Join(choices, ", "))
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
	return value
}

func formatFlag(cmd *cobra.Command) *string {
	return choiceFlag(cmd, "format", "table", "how to write the result", table.Formats)
}

func environmentFlag(cmd *cobra.Command) *string {
	return choiceFlag(cmd, "environment", "production", "Apple's environment", []string{"production", "sandbox"})
}

func appFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("app", "", "an app's id or bundle id")
}

// scopeFlags choose an app and an environment.
type scopeFlags struct{ app, environment *string }

func addScopeFlags(cmd *cobra.Command) scopeFlags {
	return scopeFlags{appFlag(cmd), environmentFlag(cmd)}
}

func dateOrderFlag(cmd *cobra.Command) *string {
	return choiceFlag(cmd, "date-order", "", "how to read a date such as 05/10/2026", []string{"mdy", "dmy"})
}

// dateValue is a flag that holds a day as midnight UTC.
type dateValue struct{ day *time.Time }

func (dateValue) Type() string { return "date" }

func (v dateValue) String() string {
	if v.day.IsZero() {
		return ""
	}
	return v.day.Format(time.DateOnly)
}

func (v dateValue) Set(text string) (err error) {
	if *v.day, err = time.Parse(time.DateOnly, text); err != nil {
		return errors.New("write a date as YYYY-MM-DD")
	}
	return nil
}
