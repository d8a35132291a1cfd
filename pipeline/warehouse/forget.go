package warehouse

import (
	"context"
	"errors"
	"strings"

	"github.com/tenure/tenure/pipeline/event"
)

// eraseForgotten runs in the commit that brings a Forget. A poll goes first, as it may name a later transaction.
var eraseForgotten = []string{
	`delete from warehouse.store.polls where subscriber in (
		select transaction_id from warehouse.store.transaction_versions semi join warehouse.store.forgotten using (subscriber))`,
	erase("polls"), erase("notifications"), erase("transaction_versions"), erase("states"), erase("decisions"),
	erase("changed"), erase("settled_transactions"), erase("settled_states"), erase("settled_periods"),
}

func erase(table string) string {
	return "delete from warehouse.store." + table + " where subscriber in (from warehouse.store.forgotten)"
}

func (b *Batch) addForget(f *event.Forget) error {
	if f.Subscriber == "" {
		return errors.New("no subscriber")
	}
	b.warehouse.forgotten.Add(strings.Clone(f.Subscriber))
	r := b.table("forgotten")
	r.text("subscriber", f.Subscriber)
	r.endRow()
	return nil
}

// readForgotten lets Load leave out events that were on their way when their subscriber was forgotten.
func (w *Warehouse) readForgotten(ctx context.Context) error {
	rows, err := w.writer.QueryContext(ctx, "from store.forgotten")
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var subscriber event.Hash
		if err := rows.Scan(&subscriber); err != nil {
			return err
		}
		w.forgotten.Add(subscriber)
	}
	return rows.Err()
}
