package catalog

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

const concurrentProducts = 4

// Client uses connect.offers_key if there is one, since few roles cover both offers and reports.
func Client(cfg *config.Config) (*connect.Client, error) {
	if cfg.Connect == nil {
		return nil, fmt.Errorf("%s has no connect section; add an App Store Connect API key there", cfg.File)
	}
	return connect.New(cfg.Apple.ConnectURL, cmp.Or(cfg.Connect.OffersKey, &cfg.Connect.Key).Signer), nil
}

// Sync reads an app's catalog from Apple, and stores it if it has changed. After an error the stored one stands.
func Sync(ctx context.Context, cfg *config.Config, s *stream.Stream, app config.App) (*Catalog, error) {
	client, err := Client(cfg)
	if err != nil {
		return nil, err
	}
	now := apple.At(time.Now())
	fresh, err := download(ctx, client, app)
	if err != nil {
		return nil, fmt.Errorf("read the catalog of %s: %w", app.BundleID, err)
	}
	stored, err := Read(ctx, s, app.ID)
	if err != nil {
		return nil, err
	}
	if !reflect.DeepEqual(stored, fresh) {
		entries := make([]event.CatalogEntry, len(fresh.Products))
		for i, product := range fresh.Products {
			entries[i] = event.CatalogEntry{App: fresh.App, SyncedAt: now, Entries: int64(len(entries)), Product: product}
		}
		if err := stream.PublishAll(ctx, s, event.CatalogSubject(app.ID), entries); err != nil {
			return nil, err
		}
	}
	done := event.Checkpoint{Scope: event.Scope{AppID: app.ID, Environment: apple.Production}, Job: event.CatalogJob, At: now, Done: true}
	return fresh, stream.Publish(ctx, s, done.CheckpointSubject(done.Job), done)
}

func download(ctx context.Context, client *connect.Client, app config.App) (*Catalog, error) {
	found, err := client.App(ctx, fmt.Sprint(app.ID))
	if connect.HasStatus(err, http.StatusNotFound) {
		return nil, fmt.Errorf("this key sees no app with id %d; check the id under apps, and that the key is of the app's team", app.ID)
	}
	if err != nil {
		return nil, err
	}
	if found.Attributes.BundleID != app.BundleID && found.Attributes.BundleID != "" {
		return nil, fmt.Errorf("app %d is %s in App Store Connect; correct its id or bundle_id in the configuration", app.ID, found.Attributes.BundleID)
	}
	c := &Catalog{App: event.CatalogApp{ID: app.ID, Name: found.Attributes.Name, BundleID: app.BundleID, SKU: found.Attributes.SKU}}
	if c.Products, err = listProducts(ctx, client, fmt.Sprint(app.ID)); err != nil {
		return nil, err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(concurrentProducts)
	for i := range c.Products {
		if product := &c.Products[i]; product.AppleID != "" {
			group.Go(func() (err error) {
				product.Offers, err = listOffers(ctx, client, product.AppleID)
				return err
			})
		}
	}
	return c, group.Wait()
}

// listProducts returns at least one, so that an app with no subscriptions has an entry too.
func listProducts(ctx context.Context, client *connect.Client, appID string) (products []event.Product, err error) {
	groups, err := client.Groups(ctx, appID)
	if len(groups) == 0 {
		return []event.Product{{}}, err
	}
	for i := 0; i < len(groups) && err == nil; i++ {
		var subscriptions []connect.Resource[connect.Subscription]
		if subscriptions, err = client.Subscriptions(ctx, groups[i].ID); len(subscriptions) == 0 {
			subscriptions = make([]connect.Resource[connect.Subscription], 1)
		}
		for _, s := range subscriptions {
			a := s.Attributes
			products = append(products, event.Product{
				GroupID: groups[i].ID, GroupName: groups[i].Attributes.Name, AppleID: s.ID, ID: a.ProductID, Name: a.Name,
				State: a.State, Period: a.Period, Level: a.Level, FamilySharable: a.FamilySharable,
			})
		}
	}
	slices.SortFunc(products, func(a, b event.Product) int {
		return cmp.Or(cmp.Compare(a.GroupID, b.GroupID), cmp.Compare(a.ID, b.ID))
	})
	return products, err
}

func listOffers(ctx context.Context, client *connect.Client, id string) (offers []event.CatalogOffer, err error) {
	introductory, introductoryErr := client.IntroductoryOffers(ctx, id)
	promotional, promotionalErr := client.PromotionalOffers(ctx, id)
	winBack, winBackErr := client.WinBackOffers(ctx, id)
	codes, codesErr := client.CodeOffers(ctx, id)
	offers = mergeTerritories(introductory)
	for _, o := range promotional {
		a := o.Attributes
		offers = append(offers, event.CatalogOffer{Kind: apple.KindPromotional, AppleID: o.ID, Offer: a.OfferID, Name: a.Name, Mode: a.Mode, Duration: a.Duration, Periods: a.Periods})
	}
	for _, o := range winBack {
		a := o.Attributes
		territories, err := winBackTerritories(ctx, client, o)
		winBackErr = cmp.Or(winBackErr, err)
		offers = append(offers, event.CatalogOffer{
			Kind: apple.KindWinBack, AppleID: o.ID, Offer: a.OfferID, Name: a.Name, Mode: a.Mode, Duration: a.Duration, Periods: a.Periods,
			StartDate: a.StartDate, EndDate: a.EndDate, Territories: territories,
			PaidMonths: a.PaidMonths, LapsedMonthsMin: a.LapsedMonths.Min, LapsedMonthsMax: a.LapsedMonths.Max, WaitMonths: a.WaitMonths,
		})
	}
	for _, o := range codes {
		a := o.Attributes
		offers = append(offers, event.CatalogOffer{
			Kind: apple.KindOfferCode, AppleID: o.ID, Offer: a.Name, Name: a.Name, Mode: a.Mode, Duration: a.Duration, Periods: a.Periods,
			Eligibilities: slices.Sorted(slices.Values(a.Eligibilities)), Stacks: a.Stacking == "STACK_WITH_INTRO_OFFERS",
			NoRenewal: a.AutoRenew != nil && !*a.AutoRenew, Inactive: !connect.IsActive(a.Active),
		})
	}
	slices.SortFunc(offers, func(a, b event.CatalogOffer) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.AppleID, b.AppleID))
	})
	return offers, cmp.Or(introductoryErr, promotionalErr, winBackErr, codesErr)
}

// winBackTerritories costs a request, so it is not made for an offer that has ended.
func winBackTerritories(ctx context.Context, client *connect.Client, o connect.Resource[connect.WinBackOffer]) (territories []string, err error) {
	if end := o.Attributes.EndDate; end != "" && end < apple.ReportDay(time.Now()).Format(time.DateOnly) {
		return nil, nil
	}
	prices, err := client.OfferPrices(ctx, connect.WinBackKind, o.ID)
	if connect.HasStatus(err, http.StatusNotFound) { // deleted just now
		return nil, nil
	}
	for _, p := range prices {
		territories = append(territories, p.Territory)
	}
	return territories, err
}

func mergeTerritories(all []connect.Resource[connect.IntroductoryOffer]) (offers []event.CatalogOffer) {
	places := map[connect.IntroductoryOffer]int{}
	slices.SortFunc(all, func(a, b connect.Resource[connect.IntroductoryOffer]) int { return cmp.Compare(a.ID, b.ID) })
	for _, o := range all {
		a := o.Attributes
		if _, seen := places[a]; !seen {
			places[a] = len(offers)
			offers = append(offers, event.CatalogOffer{
				Kind: apple.KindIntroductory, AppleID: o.ID, Mode: a.Mode, Duration: a.Duration, Periods: a.Periods, StartDate: a.StartDate, EndDate: a.EndDate,
			})
		}
		if territory := o.Relationships.Territory.ID(); territory != "" {
			offers[places[a]].Territories = append(offers[places[a]].Territories, territory)
		}
	}
	return offers
}
