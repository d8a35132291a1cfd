package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/offers"
)

func (c *cli) winbackCommand() *cobra.Command {
	return group("winback", "Manage win-back offers",
		c.winbackListCommand(), c.winbackGetCommand(), c.winbackPricesCommand(), c.winbackCreateCommand(), c.winbackUpdateCommand(), c.winbackDeleteCommand())
}

func (c *cli) winbackListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the offers of a subscription, or of all"}
	subscription := cmd.Flags().String("subscription", "", "a product id, or the subscription's Apple ID")
	isAppleID := func() bool {
		_, err := strconv.ParseUint(*subscription, 10, 64)
		return err == nil
	}
	view := addWinBackView(cmd)
	return c.withOffers(cmd, isAppleID, func(ctx context.Context, m managing) error {
		fields, err := view.apiFields()
		if err != nil {
			return err
		}
		ids := []string{*subscription}
		if !isAppleID() {
			if ids, err = m.SubscriptionIDs(ctx, *subscription); err != nil {
				return err
			}
		}
		var rows []winBackRow
		for _, id := range ids {
			found, err := m.WinBackOffers(ctx, id, fields...)
			if err != nil {
				return err
			}
			for _, offer := range found {
				rows = append(rows, winBackRow{Resource: offer, subscriptionID: id})
			}
		}
		return view.print(ctx, c, m, rows)
	})
}

func (c *cli) winbackGetCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "get ID", Short: "Show one offer", Args: cobra.ExactArgs(1)}
	view := addWinBackView(cmd)
	return c.withOffers(cmd, always, func(ctx context.Context, m managing) error {
		fields, err := view.apiFields()
		if err != nil {
			return err
		}
		found, err := m.FindWinBack(ctx, m.args[0], fields...)
		if err != nil {
			return err
		}
		return view.print(ctx, c, m, []winBackRow{{Resource: found}})
	})
}

func (c *cli) winbackPricesCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "prices ID", Short: "Show an offer's price in each of its territories", Args: cobra.ExactArgs(1)}
	only, format := cmd.Flags().StringSlice("territories", nil, "only these, such as USA,DE"), formatFlag(cmd)
	return c.withOffers(cmd, always, func(ctx context.Context, m managing) (err error) {
		for i, written := range *only {
			if (*only)[i], err = apple.Territory(written); err != nil {
				return err
			}
		}
		prices, err := m.OfferPrices(ctx, connect.WinBackKind, m.args[0])
		if err != nil {
			return err
		}
		prices = slices.DeleteFunc(prices, func(p connect.Price) bool { return *only != nil && !slices.Contains(*only, p.Territory) })
		return priceTable(prices).Print(*format, c.stdout)
	})
}

func ruleFlags(flags *pflag.FlagSet, r *offers.WinBackRule) {
	flags.StringVar(&r.PaidMonths, "paid-months", "", "months that a customer must have paid for: 1 to 24, 36, 48 or 60")
	flags.StringVar(&r.LapsedMonths, "lapsed-months", "", "how long ago the subscription must have ended, within 1-24")
	flags.StringVar(&r.WaitMonths, "wait-months", "", "months before a customer may take it again: 2 to 24, or none")
	flags.StringVar(&r.Start, "start", "", "its first day; a new offer's is tomorrow unless you say")
	flags.StringVar(&r.End, "end", "", "its last day, or none")
	flags.StringVar(&r.Priority, "priority", "", "normal or high")
	flags.StringVar(&r.Promotion, "promotion", "", "auto to promote it in the App Store, which needs an approved image; or none")
}

func (c *cli) winbackCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create",
		Short: "Create an offer, from flags or a YAML file",
		Example: strings.Join([]string{
			`  tenure winback create --product atlas.monthly --name "Come back" --offer-id COME_BACK --mode pay-as-you-go --periods 3 \`,
			`      --price "4.99 USD" --territories all --paid-months 3 --lapsed-months 2-12`,
			`  tenure winback create --file come-back.yaml --dry-run`,
		}, "\n"),
	}
	var spec offers.WinBackSpec
	termsFlags(cmd.Flags(), &spec.Terms)
	ruleFlags(cmd.Flags(), &spec.WinBackRule)
	cmd.Flags().StringVar(&spec.OfferID, "offer-id", "", "the identifier that transactions will carry")
	file := newSpecFile(cmd, &spec)
	c.changeFlags(cmd)
	return c.withOffers(cmd, nil, func(ctx context.Context, m managing) error {
		plan, err := file.plan(c, func(spec offers.WinBackSpec) (*offers.Plan, error) { return m.PlanWinBack(ctx, spec) })
		if err != nil {
			return err
		}
		return c.change(ctx, m, plan, func(id string) { c.printf("Created win-back offer %s: %s", id, offers.WinBackLink(id)) })
	})
}

func (c *cli) winbackUpdateCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "update ID", Short: "Change an offer's dates, eligibility, priority or promotion", Args: cobra.ExactArgs(1)}
	var rule offers.WinBackRule
	ruleFlags(cmd.Flags(), &rule)
	c.changeFlags(cmd)
	return c.withOffers(cmd, always, func(ctx context.Context, m managing) error {
		plan, err := m.PlanWinBackChange(ctx, m.args[0], rule)
		if err != nil {
			return err
		}
		return c.change(ctx, m, plan, func(id string) { c.printf("Updated win-back offer %s.", id) })
	})
}

func (c *cli) winbackDeleteCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "delete ID", Short: "Delete an offer", Args: cobra.ExactArgs(1)}
	c.changeFlags(cmd)
	return c.withOffers(cmd, always, func(ctx context.Context, m managing) error {
		plan, err := m.PlanWinBackDeletion(ctx, m.args[0])
		if err != nil {
			return err
		}
		return c.change(ctx, m, plan, func(string) { fmt.Fprintf(c.stdout, "Deleted win-back offer %s.\n", m.args[0]) })
	})
}
