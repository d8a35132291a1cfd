package instance

import (
	"context"
	"slices"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/codes"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/queries"
)

// Desk hands out an app's one-time codes in one environment. Keep it, as a new one reads the whole ledger.
func (i *Instance) Desk(app config.App, env apple.Environment) *codes.Desk {
	desk := &codes.Desk{Ledger: codes.NewLedger(i.Stream, i.Key, event.Scope{AppID: app.ID, Environment: env}), Log: i.log}
	desk.Apple, _ = catalog.Client(i.Config) // nil without a connect section
	desk.Customer = func(ctx context.Context, id string, inGroup func(string) bool) (codes.Customer, error) {
		subscribers, err := queries.SubscribersOf(ctx, i, desk.Scope, i.Key.Hash(id))
		if err != nil {
			return nil, err
		}
		if customer, err := i.holdings(ctx, desk.Scope, subscribers, inGroup); err != nil || len(customer) > 0 {
			return customer, err
		}
		// Each group has its own original id, so an id from another group tells nothing of this one either.
		r, err := i.Repairer(ctx, app, env)
		if err == nil {
			subscribers, err = r.LookUp(ctx, id)
		}
		if err != nil {
			return nil, err
		}
		if r.NotFound > 0 {
			return nil, codes.ErrUnknownCustomer
		}
		return i.holdings(ctx, desk.Scope, subscribers, inGroup)
	}
	return desk
}

func (i *Instance) holdings(ctx context.Context, scope event.Scope, subscribers []event.Hash, inGroup func(string) bool) (customer codes.Customer, err error) {
	standings, err := queries.Standings(ctx, i, scope, subscribers)
	for _, s := range standings {
		if inGroup(s.ProductID) {
			customer = append(customer, codes.Holding{ProductID: s.ProductID, Current: slices.Contains([]string{"active", "grace_period", "billing_retry"}, s.Status), Codes: s.Codes})
		}
	}
	return customer, err
}
