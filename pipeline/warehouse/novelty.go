package warehouse

import (
	"context"
	"fmt"
	"hash/maphash"
	"sync"

	"github.com/tenure/tenure/pipeline/event"
)

const (
	// newSuffix marks a batch's rows that are certainly not in their table yet.
	newSuffix = "_new"
	// generationRows is how many rows are remembered at least. Twice as many are at most.
	generationRows = 50_000
)

// The large tables, and the column that orders each.
var eventTimes = map[string]string{"notifications": "signed_at", "transaction_versions": "signed_at", "states": "signed_at", "decisions": "requested_at"}

// A novelty spares most rows the search for a duplicate, which costs more than storing them. Every row later than its
// horizon is in one of two generations, so a later row that is in neither is new. Of any other it says nothing.
type novelty struct {
	size int // of a generation

	mu            sync.Mutex
	horizon       event.Millis
	older, recent generation
}

type generation struct {
	rows   map[uint64]struct{}
	latest event.Millis
}

var noveltySeed = maphash.MakeSeed()

// isNew also notes the row, whether or not it is then stored. Equal rows must have equal times and keys.
func (n *novelty) isNew(at event.Millis, key string) bool {
	row := maphash.String(noveltySeed, key) + uint64(at) //nolint:gosec // only a hash
	n.mu.Lock()
	defer n.mu.Unlock()
	_, isOlder := n.older.rows[row]
	if _, isRecent := n.recent.rows[row]; at <= n.horizon || isOlder || isRecent {
		return false
	}
	if len(n.recent.rows) == n.size || n.recent.rows == nil {
		n.horizon, n.older, n.recent = max(n.horizon, n.older.latest), n.recent, generation{rows: map[uint64]struct{}{}}
	}
	n.recent.rows[row], n.recent.latest = struct{}{}, max(n.recent.latest, at)
	return true
}

func (w *Warehouse) readHorizons(ctx context.Context) error {
	w.novelties = map[string]*novelty{}
	for table, column := range eventTimes {
		w.novelties[table] = &novelty{size: generationRows}
		query := fmt.Sprintf("select coalesce(epoch_ms(max(%s)), 0) from store.%s", column, table) //nolint:gosec // both are constants
		if err := w.writer.QueryRowContext(ctx, query).Scan(&w.novelties[table].horizon); err != nil {
			return err
		}
	}
	return nil
}

// rowFor returns where a row of one of the large tables is to go.
func (b *Batch) rowFor(table string, at event.Millis, key string) *record {
	if b.warehouse.novelties[table].isNew(at, key) {
		return b.table(table + newSuffix)
	}
	return b.table(table)
}
