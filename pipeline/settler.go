package pipeline

import (
	"context"
	"time"

	"github.com/tenure/tenure/pipeline/warehouse"
)

// Settling reads the large tables whether one subscriber has changed or thousands, so it waits for some to gather.
const (
	settleCheck  = 5 * time.Second
	settleEvents = 2000
	// settleRest is how many times as long as a run took passes before the next, up to maxSettleRest.
	settleRest    = 20
	maxSettleRest = 5 * time.Minute
)

// KeepSettled settles the warehouse whenever enough has been loaded. It ends as Run does.
func (l *Loader) KeepSettled(ctx context.Context) error {
	for rest := settleCheck; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(rest):
		}
		// During a rebuild, the same subscribers would be settled again and again.
		if rest = settleCheck; l.CatchUp(ctx) != nil {
			continue
		}
		started := time.Now()
		events, err := l.warehouse.Unsettled(ctx)
		if err == nil && events >= settleEvents {
			err = l.warehouse.Settle(ctx)
		}
		switch rest += min(settleRest*time.Since(started), maxSettleRest); {
		case warehouse.IsFatal(err):
			return err
		case err != nil && ctx.Err() == nil:
			l.log.Warn("queries will be slower, though right, until this succeeds", "error", err)
			rest = maxSettleRest
		}
	}
}
