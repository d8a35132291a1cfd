package main

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/offers"
	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
)

// winBackColumns gives each column, in order, with the attributes of Apple's that it is made from.
var winBackColumns = []struct{ column, attributes string }{
	{"id", ""}, {"offer_id", "offerId"}, {"name", "referenceName"}, {"product_id", ""}, {"status", "startDate endDate"}, {"start", "startDate"}, {"end", "endDate"},
	{"mode", "offerMode"}, {"duration", "duration"}, {"periods:integer", "periodCount"},
	{"paid_months:integer", "customerEligibilityPaidSubscriptionDurationInMonths"}, {"lapsed_months", "customerEligibilityTimeSinceLastSubscribedInMonths"},
	{"wait_months:integer", "customerEligibilityWaitBetweenOffersInMonths"}, {"priority", "priority"}, {"promotion", "promotionIntent"},
	{"plan_type", "targetSubscriptionPlanType"}, {"link", ""}, {"prices:json", ""},
}

type winBackRow struct {
	connect.Resource[connect.WinBackOffer]
	subscriptionID string // empty if it is not known
}

// A winBackView is the flags that say how offers are shown.
type winBackView struct {
	fields *[]string
	prices *bool
	format *string
}

func newWinBackTable() *table.Result {
	var columns []string
	for _, c := range winBackColumns {
		columns = append(columns, c.column)
	}
	return table.NewResult(columns...)
}

func addWinBackView(cmd *cobra.Command) winBackView {
	return winBackView{
		fields: cmd.Flags().StringSlice("fields", nil, "only these columns: "+strings.Join(newWinBackTable().Names(), ", ")),
		prices: cmd.Flags().Bool("prices", false, "include the price in each territory"),
		format: formatFlag(cmd),
	}
}

// apiFields checks --fields, which also takes Apple's names, and returns the attributes to ask for.
func (v winBackView) apiFields() (attributes []string, err error) {
	names := newWinBackTable().Names()
	for i, field := range *v.fields {
		index := slices.Index(names, field)
		for j := 0; index < 0 && j < len(names); j++ {
			if field != "" && winBackColumns[j].attributes == field {
				index = j
			}
		}
		if index < 0 {
			return nil, fmt.Errorf("there is no field %q; %s", field, suggest.Cure(field, names))
		}
		(*v.fields)[i], attributes = names[index], append(attributes, strings.Fields(winBackColumns[index].attributes)...)
	}
	return slices.Compact(slices.Sorted(slices.Values(attributes))), nil
}

func (v winBackView) print(ctx context.Context, c *cli, m managing, rows []winBackRow) error {
	result, shown := newWinBackTable(), *v.fields
	if shown == nil {
		shown = result.Names()[:len(result.Columns)-1]
	}
	if *v.prices && !slices.Contains(shown, "prices") {
		shown = append(shown, "prices")
	}
	// An offer has no link back to its subscription, so the catalog remembers it.
	known, err := catalog.Read(ctx, m.folder.Stream, m.App.ID)
	if err != nil {
		return err
	}
	for _, row := range rows {
		o, prices := row.Attributes, ""
		if slices.Contains(shown, "prices") {
			if prices, err = pricesJSON(ctx, m, row.ID); err != nil {
				return err
			}
		}
		result.Add(row.ID, o.OfferID, o.Name, row.productIn(known), offers.WinBackStatus(o, m.Now()), o.StartDate, o.EndDate, o.Mode, o.Duration, unlessZero(o.Periods),
			unlessZero(o.PaidMonths), fmt.Sprintf("%d-%d", o.LapsedMonths.Min, o.LapsedMonths.Max), unlessZero(o.WaitMonths), o.Priority, o.PromotionIntent,
			o.PlanType, offers.WinBackLink(row.ID), prices)
	}
	return result.Select(shown...).Print(*v.format, c.stdout)
}

func (r winBackRow) productIn(known *catalog.Catalog) string {
	for i := 0; known != nil && i < len(known.Products); i++ {
		if p := known.Products[i]; p.ID != "" && p.AppleID == r.subscriptionID || slices.ContainsFunc(p.Offers, func(o event.CatalogOffer) bool { return o.AppleID == r.ID }) {
			return p.ID
		}
	}
	return r.subscriptionID
}

func pricesJSON(ctx context.Context, m managing, id string) (string, error) {
	prices, err := m.OfferPrices(ctx, connect.WinBackKind, id)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	if err := priceTable(prices).Print("json", &text); err != nil {
		return "", err
	}
	compact, err := json.Marshal(json.RawMessage(text.String()))
	return string(compact), err
}
