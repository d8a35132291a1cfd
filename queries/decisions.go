package queries

import (
	"context"
	"fmt"
	"time"

	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
)

// EachDecision calls visit with the request and the answer of every decision since a time, holding one at a time.
func EachDecision(ctx context.Context, source Source, scope event.Scope, since time.Time, visit func(event.Decision)) error {
	return source.Query(ctx, fmt.Sprintf(`
		select subscriber, product_id, locale, rule, variant, message_id, offer, switch_to, fallback_reason
		from decisions where %s and requested_at >= %s`, inScope(scope), timestamp(since)),
		table.EachRow(func(cells []string) {
			visit(event.Decision{
				Subscriber: cells[0], ProductID: cells[1], Locale: cells[2], Rule: cells[3], Variant: cells[4],
				MessageID: cells[5], Offer: cells[6], SwitchTo: cells[7], FallbackReason: cells[8],
			})
		}))
}
