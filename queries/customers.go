package queries

import (
	"context"
	"fmt"
	"strings"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
)

func inScope(scope event.Scope) string {
	return fmt.Sprintf("app_id = %d and environment = %s", scope.AppID, literal(string(scope.Environment)))
}

func literals(texts []string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = literal(text)
	}
	return strings.Join(quoted, ", ")
}

// SubscribersOf returns the subscriber that a hashed transaction id belongs to, if it has been seen.
func SubscribersOf(ctx context.Context, source Source, scope event.Scope, id event.Hash) ([]event.Hash, error) {
	return column(ctx, source, fmt.Sprintf("select distinct subscriber from store.transaction_versions where %s and %s in (transaction_id, subscriber)", inScope(scope), literal(id)))
}

// Traces returns the subscriber that a hashed id belongs to, and says in words what is stored of them. An id that has
// not been seen is taken to be the subscriber's own.
func Traces(ctx context.Context, source Source, id event.Hash) (subscriber event.Hash, inWords string, err error) {
	err = source.Query(ctx, fmt.Sprintf(`
		with found as (select coalesce(min(subscriber), %[1]s) as who from store.transaction_versions where transaction_id = %[1]s)
		select who, format('{} notifications, {} transactions and {} realtime requests',
			(select count(distinct notification_id) from store.notifications where subscriber = who),
			(select count(distinct transaction_id) from store.transaction_versions where subscriber = who),
			(select count(distinct request_id) from store.decisions where subscriber = who))
		from found`, literal(id)), table.EachRow(func(cells []string) { subscriber, inWords = cells[0], cells[1] }))
	return subscriber, inWords, err
}

// A Standing is how one subscription stands now.
type Standing struct {
	ProductID, Status string
	// Codes holds "product/offer" for each offer code that it has had, or has booked for its next period.
	Codes []string
}

// Standings leaves out family members' copies.
func Standings(ctx context.Context, source Source, scope event.Scope, subscribers []event.Hash) (standings []Standing, err error) {
	if len(subscribers) == 0 {
		return nil, nil
	}
	err = source.Query(ctx, fmt.Sprintf(`
		with codes as (
			select subscriber, product_id || '/' || offer as code from transactions where %[1]s and offer_kind = 'offer_code'
			union select subscriber, next_product_id || '/' || next_offer from subscription_states where %[1]s and next_offer_kind = 'offer_code'
		)
		select product_id, status, string_agg(code, chr(10))
		from subscriptions left join codes using (subscriber)
		where %[1]s and family_shared is not true
		group by subscriber, product_id, status`, inScope(scope)+" and subscriber in ("+literals(subscribers)+")"),
		table.EachRow(func(cells []string) {
			standings = append(standings, Standing{cells[0], cells[1], strings.Split(cells[2], "\n")})
		}))
	return standings, err
}
