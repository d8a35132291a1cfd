package demo

import (
	"context"
	"log/slog"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/offers"
	"github.com/tenure/tenure/runtime"
)

// setUp does what the team did before the first subscriber came. It runs before the server starts, so that the very
// first call finds the experiment running.
func (d *Demo) setUp(ctx context.Context, cfg *config.Config, subscribers int, log *slog.Logger) error {
	folder, err := instance.Open(ctx, cfg, log)
	if err != nil {
		return err
	}
	defer folder.Close()
	d.Apple.Sell(fakeapple.Monthly, trial, halfPrice, freeMonth, podcast, partner)
	if err := d.createCampaigns(ctx, folder, subscribers); err != nil {
		return err
	}
	return d.publishRules(ctx, folder.Plane(cfg.Apps[0], apple.Production))
}

// createCampaigns makes the win-back offer and the students' codes as `tenure winback` and `tenure codes` would have.
func (d *Demo) createCampaigns(ctx context.Context, folder *instance.Instance, subscribers int) error {
	m, err := offers.New(folder.Config, folder.Stream, folder.Config.Apps[0])
	if err != nil {
		return err
	}
	then := d.End.Add(-(simulatedDays + 1) * day)
	m.Now = func() time.Time { return then }
	d.Apple.SetDate(then)
	send := func(plan *offers.Plan, err error) (string, error) {
		if err != nil {
			return "", err
		}
		id, err := plan.Send(ctx)
		d.Created = append(d.Created, plan.Summary[0])
		return id, err
	}
	terms := func(name string, periods int) offers.Terms {
		return offers.Terms{Product: fakeapple.Monthly.ID, Name: name, Mode: "pay-as-you-go", Periods: int64(periods), Price: "2.99 USD", Territories: []string{"all"}}
	}
	rule := offers.WinBackRule{PaidMonths: "1", LapsedMonths: "1-12"}
	if _, err := send(m.PlanWinBack(ctx, offers.WinBackSpec{Terms: terms("come back", comeBackOffer.Periods), WinBackRule: rule, OfferID: comeBackOffer.Name})); err != nil {
		return err
	}
	if _, err := send(m.PlanCodeOffer(ctx, offers.CodeOfferSpec{Terms: terms(students.Name, students.Periods), Customers: []string{"new"}, Intro: "replace"})); err != nil {
		return err
	}
	plan, batch, err := m.PlanCodes(ctx, offers.CodesSpec{
		Offer: students.Name, Kind: connect.BatchKind, Count: int64(min(max(subscribers/2, 500), 25_000)), Environment: apple.Production,
	})
	if batch.ID, err = send(plan, err); err == nil {
		_, err = folder.Desk(m.App, apple.Production).StockFrom(ctx, m, batch, func(int, int) {})
	}
	return err
}

func (d *Demo) publishRules(ctx context.Context, plane *runtime.Plane) error {
	draft, err := plane.Draft(ctx)
	if err != nil {
		return err
	}
	if err := draft.Upload(ctx, func(runtime.Upload, string) {}); err != nil {
		return err
	}
	d.Apple.Review(apple.Production, fakeapple.Approved)
	if draft, err = plane.Draft(ctx); err == nil {
		_, err = draft.Publish(ctx, "the demo's experiment")
	}
	return err
}
