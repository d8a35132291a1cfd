package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/offers"
	"github.com/tenure/tenure/internal/table"
)

func (c *cli) codesCommand() *cobra.Command {
	return group("codes", "Manage offer codes, and hand them out",
		c.codeOfferCreateCommand(), c.codeOfferListCommand(), c.codeOfferPricesCommand(), c.batchesCommand(), c.customCommand(), c.deactivateCommand(), c.limitsCommand(),
		c.claimCommand(), c.exportCodesCommand(), c.stockCommand())
}

func (c *cli) codeOfferCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "create",
		Short:   "Create the offer that codes will redeem, from flags or a YAML file",
		Example: "  tenure codes create --product atlas.monthly --name Spring --mode free --duration 1m --territories all --customers new,expired --intro replace",
	}
	var spec offers.CodeOfferSpec
	termsFlags(cmd.Flags(), &spec.Terms)
	cmd.Flags().StringSliceVar((*[]string)(&spec.Customers), "customers", nil, "who may redeem it: any of new, existing and expired")
	cmd.Flags().StringVar(&spec.Intro, "intro", "", "stack to give the introductory offer first, or replace")
	cmd.Flags().BoolVar(&spec.NoRenewal, "no-renewal", false, "end the subscription with the offer; only for a free one")
	file := newSpecFile(cmd, &spec)
	c.changeFlags(cmd)
	return c.withOffers(cmd, nil, func(ctx context.Context, m managing) error {
		plan, err := file.plan(c, func(spec offers.CodeOfferSpec) (*offers.Plan, error) { return m.PlanCodeOffer(ctx, spec) })
		if err != nil {
			return err
		}
		return c.change(ctx, m, plan, func(id string) {
			c.printf("Created code offer %s.", id)
			c.sayf("Next: tenure codes batches create --offer %s --count 500, or tenure codes custom create", shellWord(spec.Name))
		})
	})
}

func (c *cli) codeOfferListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the offers"}
	subscription, format := cmd.Flags().String("subscription", "", "only those of this product id or Apple ID"), formatFlag(cmd)
	return c.withOffers(cmd, nil, func(ctx context.Context, m managing) error {
		known, err := m.Catalog(ctx)
		if err == nil && *subscription != "" {
			_, err = known.Product(*subscription)
		}
		if err != nil {
			return err
		}
		result := table.NewResult("id", "name", "product_id", "active:bool", "mode", "duration", "periods:integer", "customers", "stacks:bool", "renews:bool")
		for _, o := range offers.CodeOffers(known) {
			if slices.Contains([]string{"", o.Product.ID, o.Product.AppleID}, *subscription) {
				result.Add(o.AppleID, o.Name, o.Product.ID, fmt.Sprint(!o.Inactive), o.Mode, o.Duration, fmt.Sprint(o.Periods),
					strings.ToLower(strings.Join(o.Eligibilities, " ")), fmt.Sprint(o.Stacks), fmt.Sprint(!o.NoRenewal))
			}
		}
		return result.Print(*format, c.stdout)
	})
}

func productFlag(cmd *cobra.Command, product *string) {
	cmd.Flags().StringVar(product, "product", "", "the offer's product id, if several have an offer of that name")
}

func (m managing) findOffer(ctx context.Context, name, product string) (offers.CodeOffer, error) {
	known, err := m.Catalog(ctx)
	if err != nil {
		return offers.CodeOffer{}, err
	}
	return offers.FindCodeOffer(known, name, product)
}

func (c *cli) codeOfferPricesCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "prices OFFER", Short: "Show an offer's price in each of its territories", Args: cobra.ExactArgs(1)}
	product, format := new(string), formatFlag(cmd)
	productFlag(cmd, product)
	return c.withOffers(cmd, nil, func(ctx context.Context, m managing) error {
		offer, err := m.findOffer(ctx, m.args[0], *product)
		if err != nil {
			return err
		}
		prices, err := m.OfferPrices(ctx, connect.CodeOfferKind, offer.AppleID)
		if err != nil {
			return err
		}
		return priceTable(prices).Print(*format, c.stdout)
	})
}

func (c *cli) deactivateCommand() *cobra.Command {
	offer := &cobra.Command{Use: "offer NAME", Short: "Deactivate an offer, with all of its codes", Args: cobra.ExactArgs(1)}
	product := new(string)
	productFlag(offer, product)
	c.changeFlags(offer)
	c.withOffers(offer, nil, func(ctx context.Context, m managing) error {
		found, err := m.findOffer(ctx, m.args[0], *product)
		if err != nil {
			return err
		}
		return c.deactivate(ctx, m, connect.CodeOfferKind, found.AppleID, fmt.Sprintf("code offer %q on %s", found.Name, found.Product.ID))
	})
	issued := func(kind connect.Kind, use, short string) *cobra.Command {
		cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(1)}
		c.changeFlags(cmd)
		return c.withOffers(cmd, nil, func(ctx context.Context, m managing) error {
			found, err := m.FindIssued(ctx, kind, m.args[0])
			if err != nil {
				return err
			}
			return c.deactivate(ctx, m, kind, found.ID, found.String())
		})
	}
	return group("deactivate", "Stop an offer, a batch or a custom code for good", offer,
		issued(connect.BatchKind, "batch ID", "Deactivate a batch of one-time codes"), issued(connect.CustomCodeKind, "custom ID", "Deactivate a custom code"))
}

// deactivate withholds the codes before it tells Apple, so that none is handed out in between.
func (c *cli) deactivate(ctx context.Context, m managing, kind connect.Kind, id, what string) error {
	plan := m.PlanDeactivation(kind, id, what)
	if approved, err := c.approve(ctx, plan); !approved {
		return err
	}
	for _, env := range apple.Environments {
		var err error
		if desk := m.folder.Desk(m.App, env); kind == connect.CodeOfferKind {
			err = desk.Deactivate(ctx, id)
		} else if kind == connect.BatchKind {
			err = desk.Deactivate(ctx, "", id)
		}
		if err != nil {
			return err
		}
	}
	if _, err := plan.Send(ctx); err != nil {
		return fmt.Errorf("%w\nTenure hands out none of its codes any more, but Apple may still accept them; run the command again", err)
	}
	c.printf("Deactivated %s.", what)
	c.refreshCatalog(ctx, m)
	return nil
}

func (c *cli) limitsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "limits",
		Short: "Show active offers and this quarter's codes against Apple's limits",
		Long:  "Apple does not say what is left of the quota, so the codes are added up from the batches and custom codes of this calendar quarter.",
	}
	format := formatFlag(cmd)
	return c.withOffers(cmd, nil, func(ctx context.Context, m managing) error {
		known, err := m.Catalog(ctx)
		if err != nil {
			return err
		}
		issued, err := m.AllIssued(ctx, known)
		if err != nil {
			return err
		}
		result := table.NewResult("limit", "of", "used:integer", "allowed:integer", "left:integer")
		add := func(limit, of string, used, allowed int64) {
			result.Add(limit, of, fmt.Sprint(used), fmt.Sprint(allowed), fmt.Sprint(max(0, allowed-used)))
		}
		add("codes this quarter", m.App.BundleID, m.MadeThisQuarter(issued), offers.QuarterlyCodes)
		for _, p := range known.Products {
			if p.ID != "" {
				add("active offers", p.ID, int64(offers.ActiveCodeOffers(p)), offers.MaxActiveOffers)
			}
		}
		return result.Print(*format, c.stdout)
	})
}
