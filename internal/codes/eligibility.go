package codes

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/offers"
	"github.com/tenure/tenure/pipeline/event"
)

// ErrUnknownCustomer means that neither the pipeline nor Apple knows a transaction id.
var ErrUnknownCustomer = errors.New("the transaction id is not known")

var transactionID = regexp.MustCompile(`^\d{1,30}$`)

// A Customer is the subscriptions that one Apple account has had in a group, family members' copies aside.
type Customer []Holding

// A Holding is one of them.
type Holding struct {
	ProductID string
	// Current is true while it is active, in grace or in billing retry.
	Current bool
	// Codes holds "product/offer" for each offer code that it has redeemed.
	Codes []string
}

// checkEligible makes the checks that Apple makes when a code is redeemed, so that no code is wasted.
func (d *Desk) checkEligible(ctx context.Context, of event.Batch, id string) error {
	if !transactionID.MatchString(id) {
		return refuse(BadRequest, "a transaction id is digits only; send it as a string, or leave it out")
	}
	known, err := catalog.Read(ctx, d.stream, d.Scope.AppID)
	if err != nil {
		return err
	}
	if known == nil {
		known = &catalog.Catalog{}
	}
	offer, err := offers.FindCodeOffer(known, of.OfferID, "")
	if err != nil {
		return fmt.Errorf("the catalog lacks %q, so eligibility cannot be checked; run `tenure catalog sync`", of.Offer)
	}
	customer, err := d.Customer(ctx, id, func(productID string) bool {
		p, err := known.Product(productID)
		return err == nil && p.GroupID == offer.Product.GroupID
	})
	if errors.Is(err, ErrUnknownCustomer) {
		return refuse(UnknownTransaction, "Apple does not know this transaction id in %s; for a customer who has bought nothing, leave it out", d.Scope.Environment.Lower())
	}
	if err != nil {
		return fmt.Errorf("check eligibility: %w", err)
	}
	return judge(customer, offer, known)
}

func judge(customer Customer, offer offers.CodeOffer, known *catalog.Catalog) error {
	standing, downgradeFrom := "NEW", ""
	for _, h := range customer {
		if slices.Contains(h.Codes, offer.Product.ID+"/"+offer.Name) {
			return refuse(AlreadyRedeemed, "the customer has redeemed %q before, and Apple allows one code for each offer", offer.Name)
		}
		if h.Current {
			standing = "EXISTING"
		} else if standing == "NEW" {
			standing = "EXPIRED"
		}
		// Level 1 is the highest.
		if held, err := known.Product(h.ProductID); err == nil && h.Current && held.Level > 0 && held.Level < offer.Product.Level {
			downgradeFrom = held.ID
		}
	}
	if !slices.Contains(offer.Eligibilities, standing) {
		return refuse(NotEligible, "%q is for %s subscribers, and this customer is %s in its group",
			offer.Name, strings.ToLower(strings.Join(offer.Eligibilities, " and ")), strings.ToLower(standing))
	}
	if downgradeFrom != "" {
		return refuse(Downgrade, "%q is on %s, a lower level than the customer's %s, and Apple takes no code for a downgrade", offer.Name, offer.Product.ID, downgradeFrom)
	}
	return nil
}
