package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/offers"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/internal/yamlfile"
)

// This file has what the winback and codes commands share.

// A managing command works on one app's offers, in an open data folder.
type managing struct {
	*offers.Manager
	folder *instance.Instance
	args   []string
}

// withOffers gives a command --app, and runs it. If byID says so, the command names its subject by an id of Apple's,
// and there is no doubt to settle between several apps.
func (c *cli) withOffers(cmd *cobra.Command, byID func() bool, run func(context.Context, managing) error) *cobra.Command {
	name := appFlag(cmd)
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		folder, err := c.open(cmd.Context())
		if err != nil {
			return err
		}
		defer folder.Close()
		app, err := folder.Config.FindApp(*name)
		if err != nil && *name == "" && byID != nil && byID() {
			app, err = folder.Config.Apps[0], nil
		}
		if err != nil {
			return err
		}
		manager, err := offers.New(folder.Config, folder.Stream, app)
		if err != nil {
			return err
		}
		return run(cmd.Context(), managing{manager, folder, args})
	}
	return cmd
}

func always() bool { return true }

func (c *cli) changeFlags(cmd *cobra.Command) {
	c.yesFlag(cmd)
	cmd.Flags().BoolVar(&c.dryRun, "dry-run", false, "check it and print the request, but send nothing")
}

// approve shows a plan and asks. In a dry run it prints the request instead, and reports false.
func (c *cli) approve(ctx context.Context, plan *offers.Plan) (bool, error) {
	c.warn(plan.Warnings)
	if !c.dryRun {
		err := c.confirm(ctx, plan.Summary, "Send this to App Store Connect?")
		return err == nil, err
	}
	c.sayf("%s\nNothing was sent. The request would be:", strings.Join(plan.Summary, "\n"))
	encoder := json.NewEncoder(c.stdout)
	encoder.SetIndent("", "  ")
	return false, encoder.Encode(plan.Request)
}

// change carries out a plan that alters the catalog, and calls done unless nothing was sent.
func (c *cli) change(ctx context.Context, m managing, plan *offers.Plan, done func(id string)) error {
	if approved, err := c.approve(ctx, plan); !approved {
		return err
	}
	id, err := plan.Send(ctx)
	if err != nil {
		return err
	}
	done(id)
	c.refreshCatalog(ctx, m)
	return nil
}

func (c *cli) refreshCatalog(ctx context.Context, m managing) {
	if _, err := m.Catalog(ctx); err != nil {
		c.warn([]string{"the change was made, but reports will not know of it until `tenure catalog sync`: " + err.Error()})
	}
}

func termsFlags(flags *pflag.FlagSet, t *offers.Terms) {
	flags.StringVar(&t.Product, "product", "", "the subscription's product id")
	flags.StringVar(&t.Name, "name", "", "the reference name, which reports show")
	flags.StringVar(&t.Mode, "mode", "", "free, pay-as-you-go or pay-up-front")
	flags.StringVar(&t.Duration, "duration", "", "3d, 1w, 2w, 1m, 2m, 3m, 6m or 1y; pay as you go takes the plan's own")
	flags.Int64Var(&t.Periods, "periods", 0, "how many payments a pay-as-you-go offer has (default 1)")
	flags.StringVar(&t.Price, "price", "", `such as "4.99 USD"; other territories get Apple's equivalents`)
	flags.StringSliceVar((*[]string)(&t.Territories), "territories", nil, "such as USA,DE, or all")
	flags.StringVar(&t.PlanType, "plan-type", "", "monthly or upfront, for a subscription that has both")
}

// specFile lets a command take its spec from a YAML file too. Flags win over the file.
type specFile[S any] struct {
	flags *pflag.FlagSet
	path  *string
	spec  *S
	doc   *yamlfile.Document
}

func newSpecFile[S any](cmd *cobra.Command, spec *S) *specFile[S] {
	return &specFile[S]{flags: cmd.Flags(), spec: spec, path: cmd.Flags().StringP("file", "f", "", "a YAML `file` with these flags as keys, written with _ for -")}
}

// plan fills the spec and checks it. A problem with a value from the file is reported with its line.
func (f *specFile[S]) plan(c *cli, check func(S) (*offers.Plan, error)) (*offers.Plan, error) {
	if *f.path == "" {
		return check(*f.spec)
	}
	var restore []func() error
	f.flags.Visit(func(flag *pflag.Flag) {
		if list, isList := flag.Value.(pflag.SliceValue); isList {
			values := slices.Clone(list.GetSlice())
			restore = append(restore, func() error { return list.Replace(values) })
		} else {
			value := flag.Value.String()
			restore = append(restore, func() error { return flag.Value.Set(value) })
		}
	})
	var err error
	if f.doc, err = yamlfile.Read(*f.path, f.spec); f.doc == nil {
		return nil, err
	}
	for _, setAgain := range restore {
		if err := setAgain(); err != nil {
			return nil, err
		}
	}
	plan, err := check(*f.spec)
	problems, invalid := errors.AsType[offers.Problems](err)
	if err != nil && !invalid {
		return nil, err
	}
	for _, p := range problems {
		if f.flags.Changed(p.Flag()) {
			f.doc.Errorf("", "--%s: %s", p.Flag(), p.Text)
		} else {
			f.doc.Errorf(yamlfile.Path(p.Field), "%s: %s", p.Field, p.Text)
		}
	}
	c.warnOf(f.doc.Findings())
	if err := f.doc.Err(); err != nil {
		return nil, fmt.Errorf("nothing was sent:\n%w", err)
	}
	return plan, nil
}

func priceTable(prices []connect.Price) *table.Result {
	result := table.NewResult("territory", "price:decimal", "currency")
	for _, p := range prices {
		result.Add(p.Territory, p.Amount.String(), p.Currency)
	}
	return result
}
