package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/queries"
)

func (c *cli) reportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report NAME",
		Short: "Print a named report",
		Long:  "Report prints one of Tenure's reports, or one of your own: a .sql file in reports_dir, by its name without .sql.",
		Args:  cobra.ArbitraryArgs,
	}
	var names []string
	for _, report := range queries.Reports() {
		cmd.AddCommand(c.namedReportCommand(report))
		names = append(names, report.Name)
	}
	flags := addReportFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("`tenure report` needs one of: %s; or the name of a .sql file in reports_dir", strings.Join(names, ", "))
		}
		cfg, err := c.config()
		if err != nil {
			return err
		}
		report, err := queries.FindReport(args[0], cfg.ReportsDir)
		if err != nil {
			return err
		}
		return c.runReport(cmd, report, flags)
	}
	return cmd
}

type reportFlags struct {
	asOf, environment, app, format *string
	days                           *int
	showSQL                        *bool
	options                        map[string]*string
}

func asOfFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("as-of", "", "report as things stood at this time; a date means the end of that UTC day (default now)")
}

func addReportFlags(cmd *cobra.Command) reportFlags {
	return reportFlags{
		days:    cmd.Flags().Int("days", 30, "the length of the window that ends at --as-of"),
		showSQL: cmd.Flags().Bool("show-sql", false, "print the query instead of running it"),
		asOf:    asOfFlag(cmd), environment: environmentFlag(cmd), app: appFlag(cmd), format: formatFlag(cmd),
		options: map[string]*string{},
	}
}

func (c *cli) namedReportCommand(report queries.Report) *cobra.Command {
	cmd := &cobra.Command{Use: report.Name, Short: report.Summary, Long: report.Definition().About, Args: cobra.NoArgs}
	flags := addReportFlags(cmd)
	cmd.Flags().Lookup("days").Hidden = !report.Windowed
	for _, option := range report.Options {
		if option.Choices == nil {
			flags.options[option.Name] = cmd.Flags().String(option.Name, option.Default, option.Help)
		} else {
			flags.options[option.Name] = choiceFlag(cmd, option.Name, option.Default, option.Help, option.Choices)
		}
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return c.runReport(cmd, report, flags) }
	return cmd
}

func (c *cli) runReport(cmd *cobra.Command, report queries.Report, flags reportFlags) (err error) {
	ctx := cmd.Context()
	if !report.Windowed && cmd.Flags().Changed("days") {
		c.warn([]string{"this report has no window, so --days is ignored"})
	}
	params := queries.Params{Days: *flags.days, Options: map[string]string{}}
	for name, value := range flags.options {
		params.Options[name] = *value
	}
	if params.AsOf, err = queries.ParseAsOf(*flags.asOf); err != nil {
		return err
	}
	if params.Environment, err = apple.ParseEnvironment(*flags.environment); err != nil {
		return err
	}
	folder, err := c.open(ctx)
	if err != nil {
		return err
	}
	defer folder.Close()
	if *flags.app != "" {
		app, err := folder.Config.FindApp(*flags.app)
		if err != nil {
			return err
		}
		params.AppID = app.ID
	}
	sql, err := report.SQL(params)
	if err != nil {
		return err
	}
	if *flags.showSQL {
		_, err := fmt.Fprintln(c.stdout, sql)
		return err
	}
	if err := c.print(ctx, folder.Guarded("command"), sql, *flags.format); err != nil {
		return err
	}
	caveats, err := report.Caveats(ctx, folder, params)
	c.warn(caveats)
	return err
}
