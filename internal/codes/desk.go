package codes

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	// An offer or batch can be deactivated in App Store Connect too, so Apple is asked again after this long.
	recheckAfter   = 2 * time.Minute
	recheckTimeout = 5 * time.Second
	maxRecipient   = 500
	maxChannel     = 64
)

// The reasons for a Refusal.
const (
	BadRequest         = "bad_request"
	UnknownOffer       = "unknown_offer"
	OutOfStock         = "out_of_stock"
	UnknownTransaction = "unknown_transaction"
	NotEligible        = "not_eligible"
	AlreadyRedeemed    = "already_redeemed"
	Downgrade          = "downgrade"
)

// A Refusal says why no code was given. It quotes neither a recipient nor a transaction id.
type Refusal struct {
	Reason string `json:"reason"`
	Text   string `json:"error"`
}

func (r *Refusal) Error() string { return r.Reason + ": " + r.Text }

func refuse(reason, format string, args ...any) error {
	return &Refusal{reason, fmt.Sprintf(format, args...)}
}

// A Desk hands out the codes of a Ledger. It is safe for concurrent use.
type Desk struct {
	*Ledger
	// Apple is asked whether codes are still active. It is nil without a connect section.
	Apple *connect.Client
	// Customer returns what is known of the customer that a transaction id belongs to, in a subscription group.
	Customer func(ctx context.Context, transactionID string, inGroup func(productID string) bool) (Customer, error)
	Log      *slog.Logger

	checking sync.Mutex
	checked  map[string]time.Time // by offer id
}

// An Order names the offer to take codes from, and the channel that they go out by.
type Order struct {
	Offer   string `json:"offer"`
	Product string `json:"product"` // needed only if several have an offer of that name
	Channel string `json:"channel"`
	// At is the time of the order; zero means now.
	At time.Time `json:"-"`
}

// A Claim asks for one code.
type Claim struct {
	Order
	Recipient     string `json:"recipient"`
	TransactionID string `json:"transaction_id"` // optional
}

// A Grant is a claim's code. Repeated means that the recipient had been given it before.
type Grant struct {
	Code
	Repeated bool `json:"repeated"`
}

// open checks an order, and returns a batch of its offer.
func (d *Desk) open(ctx context.Context, o *Order) (of event.Batch, err error) {
	if o.Channel = strings.TrimSpace(o.Channel); o.Offer == "" || o.Channel == "" || len(o.Channel) > maxChannel || strings.ContainsFunc(o.Channel, unicode.IsControl) {
		return of, refuse(BadRequest, "give an offer, and a channel of up to %d characters, such as email", maxChannel)
	}
	o.At = cmp.Or(o.At, time.Now())
	err = d.transact(ctx, o.At, func() (*event.CodeEntry, error) {
		var names []string
		for _, b := range d.batches {
			if names = append(names, b.Offer); b.Offer != o.Offer && b.OfferID != o.Offer || cmp.Or(o.Product, b.ProductID) != b.ProductID {
				continue
			}
			if of.OfferID != "" && of.OfferID != b.OfferID {
				return nil, refuse(BadRequest, "both %s and %s have an offer %q; give the product too", of.ProductID, b.ProductID, o.Offer)
			}
			of = b.Batch
		}
		if of.OfferID == "" {
			return nil, refuse(UnknownOffer, "no codes of %.80q have been taken into stock in %s, by `tenure codes batches create` or `load`; %s",
				o.Offer, d.Scope.Environment.Lower(), suggest.Cure(fmt.Sprintf("%.80s", o.Offer), slices.Compact(slices.Sorted(slices.Values(names)))))
		}
		return nil, nil
	})
	if err == nil {
		err = d.Recheck(ctx, of.OfferID)
	}
	return of, err
}

// Recheck withholds an offer's batches that are no longer active at Apple, unless it has asked lately. If Apple cannot
// be asked, what is known stands.
func (d *Desk) Recheck(ctx context.Context, offerID string) error {
	d.checking.Lock()
	defer d.checking.Unlock()
	if d.Apple == nil || time.Since(d.checked[offerID]) < recheckAfter {
		return nil
	}
	asking, cancel := context.WithTimeout(ctx, recheckTimeout)
	defer cancel()
	offer, offerErr := d.Apple.CodeOffer(asking, offerID)
	batches, batchErr := d.Apple.CodesOf(asking, connect.BatchKind, offerID)
	if err := cmp.Or(offerErr, batchErr); err != nil {
		d.Log.Warn("could not ask Apple whether the codes are still active; going by what is known", "error", err)
	}
	var deadOffer string
	var dead []string
	if !connect.IsActive(offer.Attributes.Active) {
		deadOffer = offerID
	}
	for _, b := range batches {
		if !connect.IsActive(b.Attributes.Active) {
			dead = append(dead, b.ID)
		}
	}
	if err := d.Deactivate(ctx, deadOffer, dead...); err != nil {
		return err
	}
	if d.checked == nil {
		d.checked = map[string]time.Time{}
	}
	d.checked[offerID] = time.Now()
	return nil
}

// Claim gives a recipient one code of an offer, and the same one for as long as that works. The code is used up before
// it is returned, so after an error the claim can simply be repeated.
func (d *Desk) Claim(ctx context.Context, c Claim) (grant Grant, err error) {
	if c.Recipient = strings.TrimSpace(c.Recipient); c.Recipient == "" || len(c.Recipient) > maxRecipient {
		return grant, refuse(BadRequest, "give a recipient of up to %d characters: any key that is always the same for one person", maxRecipient)
	}
	of, err := d.open(ctx, &c.Order)
	if err != nil {
		return grant, err
	}
	who := claimKey{of.OfferID, d.key.Hash(c.Recipient)}
	attempt := func(mayTake bool) error {
		return d.transact(ctx, c.At, func() (entry *event.CodeEntry, err error) {
			run, had := d.claims[who]
			if grant = (Grant{Repeated: had && d.batch(run.Batch).works(c.At)}); !grant.Repeated {
				runs, taken := d.take(of.OfferID, "", 1, c.At)
				if taken == 0 {
					return nil, d.outOfStock(of, c.At)
				}
				if !mayTake {
					return nil, nil
				}
				run, entry = runs[0], &event.CodeEntry{Handout: &event.Handout{Recipient: who.recipient, Channel: c.Channel, Runs: runs}}
			}
			codes, err := d.unseal(run)
			if err == nil {
				grant.Code = codes[0]
			}
			return entry, err
		})
	}
	// Someone who has a code is not checked again: redeeming it is what would make them ineligible.
	if c.TransactionID != "" {
		if err = attempt(false); err == nil && !grant.Repeated {
			err = d.checkEligible(ctx, of, strings.TrimSpace(c.TransactionID))
		}
	}
	if err == nil {
		err = attempt(true)
	}
	if err != nil {
		return Grant{}, err
	}
	return grant, nil
}

func (d *Desk) outOfStock(of event.Batch, at time.Time) error {
	level := d.level(d.batch(of.ID), at)
	return refuse(OutOfStock, "%q has %d codes left: of %d, %d were handed out and %d have expired or been deactivated",
		of.Offer, level.Available, level.Made, level.Claimed+level.Exported, level.Unusable)
}

// Export uses up count codes of an offer, or with 0 all that are left, from one batch if batchID is given. It returns
// them with the export's number, by which ExportAgain finds them.
func (d *Desk) Export(ctx context.Context, o Order, batchID string, count int64) (number int64, codes []Code, err error) {
	of, err := d.open(ctx, &o)
	if err != nil {
		return 0, nil, err
	}
	err = d.transact(ctx, o.At, func() (entry *event.CodeEntry, err error) {
		runs, taken := d.take(of.OfferID, batchID, cmp.Or(count, 1<<40), o.At)
		if taken == 0 || taken < count {
			return nil, d.outOfStock(of, o.At)
		}
		number = int64(len(d.exports)) + 1
		codes, err = d.unseal(runs...)
		return &event.CodeEntry{Handout: &event.Handout{Export: number, Channel: o.Channel, Runs: runs}}, err
	})
	if err != nil {
		return 0, nil, err
	}
	return number, codes, nil
}

// ExportAgain returns those of an earlier export's codes that still work, for when its file was lost.
func (d *Desk) ExportAgain(ctx context.Context, number int64) (codes []Code, err error) {
	err = d.transact(ctx, time.Now(), func() (_ *event.CodeEntry, err error) {
		if number < 1 || number > int64(len(d.exports)) {
			return nil, refuse(BadRequest, "there is no export %d in %s; the view code_handouts lists them", number, d.Scope.Environment.Lower())
		}
		codes, err = d.unseal(slices.DeleteFunc(slices.Clone(d.exports[number-1].Runs), func(run event.Run) bool { return !d.batch(run.Batch).works(time.Now()) })...)
		return nil, err
	})
	return codes, err
}
