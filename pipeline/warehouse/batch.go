package warehouse

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	fastjson "github.com/segmentio/encoding/json"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

const (
	// Whole row groups go straight into the file, and not through the log first. With fewer than three in a batch,
	// each checkpoint would write them again, to merge them with the rows left over between batches.
	rowGroupRows = 20_480
	fullRows     = 3 * rowGroupRows
	fullBytes    = 96 << 20
)

// A Batch turns events into rows, and keeps none of the messages. It may be filled while another is committed.
// Each add method checks its event first, so that a refused one leaves no row behind.
type Batch struct {
	// Position is the sequence of the last message added.
	Position uint64
	// SetAside counts the events that could not be read.
	SetAside int

	tables      map[string]*record
	parts       map[partKey]bool
	warehouse   *Warehouse
	lastChanged event.Hash
}

// NewBatch starts an empty one.
func (w *Warehouse) NewBatch() *Batch {
	return &Batch{tables: map[string]*record{}, parts: map[partKey]bool{}, warehouse: w}
}

// Add takes a message's events.
func (b *Batch) Add(message stream.Message) {
	for line, body := range message.Lines() {
		b.addOrSetAside(entry{message.Sequence, line, message.Subject, body})
	}
	b.Position = message.Sequence
}

// Full reports whether the batch should be committed rather than grow.
func (b *Batch) Full() bool {
	var rows int64
	var size int
	for _, r := range b.tables {
		rows, size = max(rows, r.rows), size+r.size
	}
	return rows >= fullRows || size >= fullBytes
}

func (b *Batch) addOrSetAside(e entry) {
	if err := b.add(e); err != nil {
		b.setAside(e, err)
	}
}

func (b *Batch) table(name string) *record {
	if b.tables[name] == nil {
		b.tables[name] = &record{}
	}
	return b.tables[name]
}

func (b *Batch) add(e entry) error {
	if left, scrubbed := b.warehouse.forgotten.Scrub(e.subject, e.body); scrubbed {
		if e.body = left; len(left) == 0 {
			return nil
		}
	}
	switch e.subject {
	case event.ForgetSubject:
		return decode(e.body, b.addForget)
	case event.NotificationSubject:
		return decodeInto(newBareNotification(), e.body, func(n *bareNotification) error { return b.addNotification(&n.Notification) })
	case event.DecisionSubject:
		return decode(e.body, b.addDecision)
	case event.ReportPartSubject:
		return decode(e.body, b.addReportPart)
	case event.ReportFileSubject:
		return decode(e.body, b.addReportFile)
	case event.ReportCheckSubject:
		return decode(e.body, b.addReportCheck)
	case event.PollSubject:
		return decode(e.body, b.addPoll)
	case event.RatesSubject:
		return decode(e.body, b.addRates)
	case event.ReportOriginalSubject, event.RevocationSubject:
		return nil // kept in the stream only
	}
	switch under := func(prefix string) bool { return strings.HasPrefix(e.subject, prefix) }; {
	case under(event.SnapshotPrefix):
		return decode(e.body, b.addSnapshot)
	case under(event.CheckpointPrefix):
		return decode(e.body, b.addCheckpoint)
	case under(event.CodesPrefix):
		return decode(e.body, b.addCodeEntry)
	case under(event.DeliveryPrefix):
		return decode(e.body, b.addDelivery)
	case under(event.CatalogPrefix):
		return decode(e.body, b.addCatalogEntry)
	case under(event.ReviewPrefix), under(event.PerformanceTestPrefix):
		return nil // likewise
	}
	return errors.New("unknown subject; a newer Tenure may have written it")
}

func decode[E any](body []byte, add func(*E) error) error { return decodeInto(new(E), body, add) }

func decodeInto[E any](e *E, body []byte, add func(*E) error) error {
	// The event's strings point into body, which is fine for rows, as those copy them.
	if rest, err := fastjson.Parse(body, e, fastjson.ZeroCopy); err == nil && len(rest) == 0 {
		return add(e)
	}
	if err := json.Unmarshal(body, e); err != nil {
		// The library's message may quote the content.
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
			return fmt.Errorf("wrong kind of value in %q", wrong.Field)
		}
		return errors.New("not a JSON object")
	}
	return add(e)
}

func (b *Batch) setAside(e entry, reason error) {
	b.SetAside++
	r := b.table("set_aside")
	r.number("sequence", int64(e.sequence)) //nolint:gosec // a stream never reaches 2^63 messages
	r.number("line", int64(e.line))
	r.text("subject", strings.ToValidUTF8(e.subject, "?"))
	r.text("reason", reason.Error())
	r.endRow()
}

func (r *record) scope(s event.Scope) {
	r.number("app_id", s.AppID)
	r.text("environment", string(s.Environment))
}

func checkScope(s event.Scope) error {
	if s.AppID <= 0 || s.Environment != apple.Production && s.Environment != apple.Sandbox {
		return errors.New("no app or environment")
	}
	return nil
}

// checkTimes stops a time that would overflow in the queries, where it would fail every report.
func checkTimes(times ...event.Millis) error {
	const year9000 = 221_845_392_000_000
	for _, t := range times {
		if t < 0 || t > year9000 {
			return errors.New("a time is out of range")
		}
	}
	return nil
}
