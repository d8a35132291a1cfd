package main

import (
	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/textfile"
	"github.com/tenure/tenure/queries"
)

func (c *cli) sqlCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   `sql "SELECT ..."`,
		Short: "Run read-only SQL on the warehouse",
		Long:  "SQL runs one SELECT in DuckDB's dialect. Give - to read the query from standard input.",
		Example: `  tenure sql "show tables"
  tenure sql "select status, count(*) from subscriptions group by all" --format csv
  tenure sql - < query.sql`,
		Args: cobra.ExactArgs(1),
	}
	format := formatFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		sql := args[0]
		if sql == "-" {
			text, _, err := textfile.ReadFrom(c.stdin, "the query", queries.MaxQueryBytes)
			if err != nil {
				return err
			}
			sql = string(text)
		}
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		return c.print(cmd.Context(), folder.Guarded("command"), sql, *format)
	}
	return cmd
}
