package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/codes"
	"github.com/tenure/tenure/internal/table"
)

func (c *cli) claimCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "claim",
		Short:   "Hand one code to a recipient, who gets the same one on asking again",
		Example: "  tenure codes claim --offer Spring --channel support --recipient user-4711 --transaction 2000000123456789",
	}
	var claim codes.Claim
	cmd.Flags().StringVar(&claim.Offer, "offer", "", "the offer's name")
	productFlag(cmd, &claim.Product)
	cmd.Flags().StringVar(&claim.Channel, "channel", "", "how it reaches them, such as email")
	cmd.Flags().StringVar(&claim.Recipient, "recipient", "", "any key that is always the same for one person; it is stored as a hash")
	cmd.Flags().StringVar(&claim.TransactionID, "transaction", "", "one of the customer's transaction ids, to check eligibility first")
	format := formatFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		if _, err := table.NewPrinter(*format, c.stdout); err != nil { // before a code is used up
			return err
		}
		desk := s.folder.Desk(s.App, s.Environment)
		grant, err := desk.Claim(ctx, claim)
		if err != nil {
			return err
		}
		result := table.NewResult("code", "redeem_url", "expires_on", "repeated:bool")
		result.Add(grant.Code.Code, grant.RedeemURL, grant.ExpiresOn, fmt.Sprint(grant.Repeated))
		return errors.Join(result.Print(*format, c.stdout), c.warnOfStock(ctx, desk, claim.Offer))
	})
}

func (c *cli) warnOfStock(ctx context.Context, desk *codes.Desk, offer string) error {
	levels, err := desk.Levels(ctx, time.Now())
	for _, level := range levels {
		if slices.Contains([]string{level.Offer, level.OfferID}, offer) {
			c.warn(level.Warnings)
		}
	}
	return err
}

type outputFlags struct{ file, qr, channel *string }

func addOutputFlags(cmd *cobra.Command) outputFlags {
	return outputFlags{
		file:    cmd.Flags().String("out", "", "a new CSV `file` for the codes and their redeem URLs"),
		qr:      cmd.Flags().String("qr", "", "a new `folder` for a QR code of each, and the CSV"),
		channel: cmd.Flags().String("channel", "export", "how exported codes go out, such as print or mail"),
	}
}

func (f outputFlags) open(c *cli) (*codes.Output, error) {
	return codes.OpenOutput(*f.file, *f.qr, c.stdout)
}

func (c *cli) exportCodesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "export",
		Short:   "Take codes out of stock as CSV or QR codes, for print or mail",
		Long:    "Exported codes count as used, and are never handed out again. Without --out or --qr, the CSV goes to standard output.",
		Example: "  tenure codes export --offer Spring --count 200 --channel print --qr flyers\n  tenure codes export --again 3 --out lost.csv",
	}
	var order codes.Order
	cmd.Flags().StringVar(&order.Offer, "offer", "", "the offer's name")
	productFlag(cmd, &order.Product)
	count := cmd.Flags().Int64("count", 0, "how many")
	again := cmd.Flags().Int64("again", 0, "write the codes of the export with this number once more, and use no others")
	to := addOutputFlags(cmd)
	c.yesFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		if *count < 0 || (*count == 0) == (*again == 0) {
			return errors.New("give either --offer and a --count above 0, or --again")
		}
		out, err := to.open(c)
		if err != nil {
			return err
		}
		defer out.Discard()
		desk := s.folder.Desk(s.App, s.Environment)
		if *again != 0 {
			exported, err := desk.ExportAgain(ctx, *again)
			if err != nil {
				return err
			}
			return out.Write(exported)
		}
		if err := c.confirmRelease(ctx, s, []string{fmt.Sprintf("- %d codes of %q, which then count as used", *count, order.Offer)}, false, "Export"); err != nil {
			return err
		}
		order.Channel = *to.channel
		return c.exportCodes(ctx, desk, order, "", *count, out)
	})
}

func (c *cli) exportCodes(ctx context.Context, desk *codes.Desk, order codes.Order, batchID string, count int64, out *codes.Output) error {
	number, exported, err := desk.Export(ctx, order, batchID, count)
	if err != nil {
		return err
	}
	c.sayf("Export %d has %d codes, which now count as used. `tenure codes export --again %[1]d --environment %[3]s` writes them again.",
		number, len(exported), desk.Scope.Environment.Lower())
	return errors.Join(out.Write(exported), c.warnOfStock(ctx, desk, order.Offer))
}

func (c *cli) stockCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "stock", Short: "Show how many codes of each offer are left"}
	format := formatFlag(cmd)
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		levels, err := s.folder.Desk(s.App, s.Environment).CheckedLevels(ctx)
		if err != nil {
			return err
		}
		result := table.NewResult("offer", "product_id", "made:integer", "claimed:integer", "exported:integer", "unusable:integer", "available:integer", "next_expiry", "warning")
		for _, l := range levels {
			result.Add(l.Offer, l.ProductID, fmt.Sprint(l.Made), fmt.Sprint(l.Claimed), fmt.Sprint(l.Exported), fmt.Sprint(l.Unusable), fmt.Sprint(l.Available),
				l.NextExpiry, strings.Join(l.Warnings, "; "))
		}
		return result.Print(*format, c.stdout)
	})
}
