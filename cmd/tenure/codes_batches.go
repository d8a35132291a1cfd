package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/codes"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/offers"
	"github.com/tenure/tenure/internal/table"
)

func (c *cli) batchesCommand() *cobra.Command {
	return group("batches", "Create, list and load batches of one-time codes", c.batchCreateCommand(), c.issuedListCommand(connect.BatchKind), c.batchLoadCommand())
}

func (c *cli) customCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "create",
		Short:   "Create a code that many can redeem; creating it again raises its cap",
		Example: "  tenure codes custom create --offer Spring --code SPRING27 --count 5000",
	}
	spec := c.codesFlags(cmd, connect.CustomCodeKind, "how often it can be redeemed, up to 25000", "never")
	cmd.Flags().StringVar(&spec.Code, "code", "", "what customers type: up to 64 letters and digits")
	c.withOffers(cmd, nil, func(ctx context.Context, m managing) error {
		plan, _, err := m.PlanCodes(ctx, *spec)
		if err != nil {
			return err
		}
		return c.change(ctx, m, plan, func(id string) { c.printf("Created custom code %s: %s", id, codes.RedeemURL(m.App.ID, spec.Code)) })
	})
	return group("custom", "Create and list custom codes", cmd, c.issuedListCommand(connect.CustomCodeKind))
}

func (c *cli) codesFlags(cmd *cobra.Command, kind connect.Kind, countHelp, usualExpiry string) *offers.CodesSpec {
	spec := &offers.CodesSpec{Kind: kind}
	cmd.Flags().StringVar(&spec.Offer, "offer", "", "the offer's name")
	productFlag(cmd, &spec.Product)
	cmd.Flags().Int64Var(&spec.Count, "count", 0, countHelp)
	cmd.Flags().StringVar(&spec.Expires, "expires", "", "the day at whose start, in Pacific Time, it stops working (default "+usualExpiry+")")
	c.changeFlags(cmd)
	return spec
}

func (c *cli) batchCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create",
		Short: "Create a batch, wait for its codes, and take them into stock",
		Long:  "With --out or --qr the whole batch is also exported, and so counts as used. Without, its codes wait for `claim` and `export`.",
	}
	spec := c.codesFlags(cmd, connect.BatchKind, "how many codes: 500 to 25000, or in the sandbox 10 to 10000", "in six months")
	environment, to := environmentFlag(cmd), addOutputFlags(cmd)
	return c.withOffers(cmd, nil, func(ctx context.Context, m managing) (err error) {
		if spec.Environment, err = apple.ParseEnvironment(*environment); err != nil {
			return err
		}
		plan, batch, err := m.PlanCodes(ctx, *spec)
		if err != nil {
			return err
		}
		return c.stockBatch(ctx, m, to, func() (offers.Issued, error) {
			approved, err := c.approve(ctx, plan)
			if approved {
				batch.ID, err = plan.Send(ctx)
			}
			return batch, err
		})
	})
}

func (c *cli) batchLoadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "load ID",
		Short: "Take a batch that is already at Apple into stock",
		Long:  "Load finishes a create that was interrupted. Apple does not say which codes were used, so load only a batch that nobody has given out.",
		Args:  cobra.ExactArgs(1),
	}
	to := addOutputFlags(cmd)
	c.yesFlag(cmd)
	return c.withOffers(cmd, nil, func(ctx context.Context, m managing) error {
		return c.stockBatch(ctx, m, to, func() (offers.Issued, error) {
			batch, err := m.FindIssued(ctx, connect.BatchKind, m.args[0])
			if err != nil {
				return batch, err
			}
			if batch.Offer.Inactive || !connect.IsActive(batch.Active) {
				return batch, fmt.Errorf("%s has been deactivated; create a new one", batch)
			}
			return batch, c.confirm(ctx, []string{"+ " + batch.String()}, "Are you sure that none of its codes has been given out elsewhere?")
		})
	})
}

// stockBatch stocks the batch that obtain returns, unless that has no id, and exports it if the flags ask.
func (c *cli) stockBatch(ctx context.Context, m managing, to outputFlags, obtain func() (offers.Issued, error)) (err error) {
	var out *codes.Output
	if *to.file+*to.qr != "" && !c.dryRun {
		if out, err = to.open(c); err != nil {
			return err
		}
		defer out.Discard()
	}
	batch, err := obtain()
	if err != nil || batch.ID == "" {
		return err
	}
	desk, progress := m.folder.Desk(m.App, batch.Env()), c.progress()
	added, err := desk.StockFrom(ctx, m.Manager, batch, func(done, total int) { progress.show("Codes made", done, total) })
	if err != nil {
		return fmt.Errorf("%w\nthe batch exists at Apple, so do not create it again; go on with `tenure codes batches load %s`", err, batch.ID)
	}
	c.printf("%s %s.", map[bool]string{true: "Took into stock", false: "Already in stock:"}[added], batch)
	if out == nil {
		return nil
	}
	return c.exportCodes(ctx, desk, codes.Order{Offer: batch.Offer.AppleID, Channel: *to.channel}, batch.ID, 0, out)
}

func (c *cli) issuedListCommand(kind connect.Kind) *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List those of an offer, or of all"}
	name, product, format := cmd.Flags().String("offer", "", "the offer's name"), new(string), formatFlag(cmd)
	productFlag(cmd, product)
	return c.withOffers(cmd, nil, func(ctx context.Context, m managing) error {
		known, err := m.Catalog(ctx)
		if err != nil {
			return err
		}
		chosen := offers.CodeOffers(known)
		if *name != "" {
			offer, err := offers.FindCodeOffer(known, *name, *product)
			if chosen = []offers.CodeOffer{offer}; err != nil {
				return err
			}
		}
		all, err := m.ListIssued(ctx, chosen, kind)
		if err != nil {
			return err
		}
		result := table.NewResult("id", "offer", "product_id", "count:integer", "created_at", "expires_on", "active:bool", "environment", "code", "redeem_url")
		for _, i := range all {
			result.Add(i.ID, i.Offer.Name, i.Offer.Product.ID, fmt.Sprint(i.Count), i.Created.UTC().Format(time.RFC3339), i.Expires,
				fmt.Sprint(connect.IsActive(i.Active) && !i.Offer.Inactive), i.Env().Lower(), i.CustomCode, codes.RedeemURL(m.App.ID, i.CustomCode))
		}
		if kind == connect.BatchKind {
			result = result.Select(result.Names()[:8]...)
		}
		return result.Print(*format, c.stdout)
	})
}
