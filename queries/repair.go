package queries

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
)

// StoredNotifications returns those of the ids that the warehouse has, among notifications signed from one time to another.
func StoredNotifications(ctx context.Context, source Source, scope event.Scope, ids []string, from, to time.Time) ([]string, error) {
	return column(ctx, source, fmt.Sprintf(`select distinct notification_id from store.notifications
		where %s and signed_at between %s and %s and notification_id in (%s)`,
		inScope(scope), timestamp(from), timestamp(to), literals(ids)))
}

// PollsDue returns the sealed ids of up to limit subscribers whose outcome is due and unconfirmed, the newest first.
func PollsDue(ctx context.Context, source Source, scope event.Scope, limit int) ([]event.Sealed, error) {
	cells, err := column(ctx, source, fmt.Sprintf("select sealed_subscriber from polls_due(%s, %s, %d) limit %d",
		timestamp(time.Now()), literal(string(scope.Environment)), scope.AppID, limit))
	sealed := make([]event.Sealed, len(cells))
	for i := 0; i < len(cells) && err == nil; i++ {
		sealed[i], err = hex.DecodeString(cells[i])
	}
	return sealed, err
}

// column runs a query of one column.
func column(ctx context.Context, source Source, sql string) (values []string, err error) {
	err = source.Query(ctx, sql, table.EachRow(func(cells []string) { values = append(values, cells[0]) }))
	return values, err
}
