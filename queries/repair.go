package queries

import (
	"context"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
)

// StoredNotifications returns those of the ids that the warehouse has, among notifications signed from one time to another.
func StoredNotifications(ctx context.Context, source Source, scope event.Scope, ids []string, from, to time.Time) ([]string, error) {
	quoted := make([]string, len(ids))
	for i, id := range ids {
		quoted[i] = literal(id)
	}
	return column(ctx, source, fmt.Sprintf(`select distinct notification_id from store.notifications
		where app_id = %d and environment = %s and signed_at between %s and %s and notification_id in (%s)`,
		scope.AppID, literal(string(scope.Environment)), timestamp(from), timestamp(to), strings.Join(quoted, ", ")))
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

// column runs a query of one column that holds no NULL.
func column(ctx context.Context, source Source, sql string) ([]string, error) {
	var result table.Result
	if err := source.Query(ctx, sql, &result); err != nil {
		return nil, err
	}
	cells := make([]string, len(result.Rows))
	for i := range cells {
		cells[i] = result.Cell(i, result.Columns[0].Name)
	}
	return cells, nil
}
