package warehouse

import (
	"strings"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/pipeline/event"
)

func (b *Batch) addCatalogEntry(e *event.CatalogEntry) error {
	if err := checkTimes(e.SyncedAt); err != nil {
		return err
	}
	row := func(table string) *record {
		r := b.table(table)
		r.number("app_id", e.App.ID)
		r.eventTime("synced_at", e.SyncedAt)
		r.text("subscription_apple_id", e.Product.AppleID)
		r.text("product_id", e.Product.ID)
		return r
	}
	r := row("catalog_entries")
	r.number("entries", e.Entries)
	r.text("app_name", e.App.Name)
	r.text("bundle_id", e.App.BundleID)
	r.text("sku", e.App.SKU)
	r.text("group_id", e.Product.GroupID)
	r.text("group_name", e.Product.GroupName)
	r.text("name", e.Product.Name)
	r.text("state", e.Product.State)
	r.text("period", e.Product.Period)
	r.ordinal("level", e.Product.Level)
	r.flag("family_sharable", e.Product.FamilySharable)
	r.endRow()
	for _, o := range e.Product.Offers {
		countries := make([]string, len(o.Territories))
		for i, territory := range o.Territories {
			countries[i] = apple.Country(territory)
		}
		r := row("catalog_offers")
		r.text("offer_kind", o.Kind)
		r.text("apple_id", o.AppleID)
		r.text("offer", o.Offer)
		r.text("name", o.Name)
		r.text("mode", o.Mode)
		r.text("duration", o.Duration)
		r.ordinal("periods", o.Periods)
		r.date("start_date", o.StartDate)
		r.date("end_date", o.EndDate)
		r.text("territories", strings.Join(o.Territories, " "))
		r.text("countries", strings.Join(countries, " "))
		r.text("eligibilities", strings.Join(o.Eligibilities, " "))
		r.flag("stacks", o.Stacks)
		r.flag("renews", !o.NoRenewal)
		r.flag("active", !o.Inactive)
		r.ordinal("paid_months", o.PaidMonths)
		r.ordinal("lapsed_months_min", o.LapsedMonthsMin)
		r.ordinal("lapsed_months_max", o.LapsedMonthsMax)
		r.ordinal("wait_months", o.WaitMonths)
		r.endRow()
	}
	return nil
}
