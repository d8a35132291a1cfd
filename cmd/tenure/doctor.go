package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/doctor"
	"github.com/tenure/tenure/internal/table"
)

func (c *cli) doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check that everything is ready, and give the next step for what is not",
		Long:  "Doctor changes nothing at Apple. It fails if any check does; a feature without credentials is only off.",
		Args:  cobra.NoArgs,
	}
	flags, format := addScopeFlags(cmd), formatFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		env, err := apple.ParseEnvironment(*flags.environment)
		if err != nil {
			return err
		}
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		apps, err := folder.Config.ChooseApps(*flags.app)
		if err != nil {
			return err
		}
		result, failed := table.NewResult("state", "app", "check", "detail", "next_step"), 0
		doctor.Examine(cmd.Context(), folder, apps, env, func(f doctor.Finding) {
			if result.Add(string(f.State), f.App, f.Check, f.Detail, f.Next); f.State == doctor.Failed {
				failed++
			}
			if *format == "table" { // as they come, and with room for whole sentences
				c.printf("%-5s %s: %s", f.State, strings.TrimSpace(f.App+" "+f.Check), strings.ReplaceAll(f.Detail, "\n", "\n        "))
				if f.Next != "" {
					c.printf("        next: %s", f.Next)
				}
			}
		})
		if *format != "table" {
			err = result.Print(*format, c.stdout)
		}
		if err == nil && failed > 0 {
			err = fmt.Errorf("%d checks failed in %s", failed, env.Lower())
		}
		return err
	}
	return cmd
}
