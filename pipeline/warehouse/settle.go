package warehouse

import (
	"context"
	"database/sql"
	"fmt"
)

// settleStep is how many subscribers are settled in one transaction. Their histories should fit in memory.
const settleStep = 20_000

// The tables of views/25_settled.sql, each with what goes into it. A row's order lets a query for recent days skip most.
var settledTables = []struct{ name, rows string }{
	{"store.settled_transactions", "from settling_transactions order by purchased_at"},
	{"store.settled_states", "from settling_states order by signed_at"},
	{"store.settled_periods", "from store.periods_of('settling_transactions', 'settling_states') order by access_ends_at"},
}

// markChanged notes a subscriber of whom the batch has a transaction or a state.
func (b *Batch) markChanged(subscriber string) {
	if subscriber != b.lastChanged {
		r := b.table("changed" + newSuffix)
		r.text("subscriber", subscriber)
		r.endRow()
		b.lastChanged = subscriber
	}
}

// Unsettled is about how many events have been loaded since their subscribers were last settled.
func (w *Warehouse) Unsettled(ctx context.Context) (events int, err error) {
	err = w.db.QueryRowContext(ctx, "select count(*) from store.changed").Scan(&events)
	return events, err
}

// Settle stores what the views would otherwise work out in each query. It changes no result, may run beside the writer,
// and can be stopped at any point.
func (w *Warehouse) Settle(ctx context.Context) error {
	for {
		if count, err := w.settleSome(ctx); err != nil {
			return fmt.Errorf("settle the warehouse: %w", err)
		} else if count < settleStep {
			return nil
		}
	}
}

// settleSome deletes only the marks that its transaction can see, so those that the writer adds meanwhile stay.
func (w *Warehouse) settleSome(ctx context.Context) (count int, err error) {
	w.settling.Lock()
	defer w.settling.Unlock()
	conn, err := w.db.Conn(ctx)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	statements := fmt.Sprintf(`
		create temp table settling as select subscriber from store.changed group by all order by min(rowid) limit %d;
		create temp table settling_transactions as from store.transactions_of('settling', 'infinity'::timestamp);
		create temp table settling_states as from store.states_of('settling');
		delete from store.changed where subscriber in (from settling);`, settleStep)
	for _, table := range settledTables {
		statements += fmt.Sprintf("delete from %[1]s where subscriber in (from settling); insert into %[1]s %[2]s;", table.name, table.rows)
	}
	err = transact(ctx, conn, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, statements); err != nil {
			return err
		}
		if err := tx.QueryRowContext(ctx, "select count(*) from settling").Scan(&count); err != nil {
			return err
		}
		_, err := tx.ExecContext(ctx, "drop table settling; drop table settling_transactions; drop table settling_states")
		return err
	})
	return count, err
}
