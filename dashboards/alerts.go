package dashboards

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/dashboards/internal/channel"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// quietTime is how long a condition must have been gone before its return is news. A verdict is told only once.
const quietTime = 24 * time.Hour

// Alert tells each channel of the alerts in production that it has not been told of.
func (s *Scheduler) Alert(ctx context.Context, now time.Time) error {
	err := s.Stream.WithLease(ctx, "send."+config.AlertsName, func(ctx context.Context) error {
		_, _, sql, err := s.query(config.Schedule{Report: config.AlertsName}, now)
		var alerts table.Result
		if err == nil {
			err = s.Source.Query(ctx, sql, &alerts)
		}
		if err != nil {
			return err
		}
		for _, to := range s.Config.Alerts.To {
			err = errors.Join(err, s.alert(ctx, to, &alerts, now))
		}
		return err
	})
	if errors.Is(err, stream.ErrLeased) {
		return nil
	}
	return err
}

func (s *Scheduler) alert(ctx context.Context, to string, alerts *table.Result, now time.Time) error {
	last, err := s.last(ctx, config.AlertsName, to)
	if err != nil {
		return err
	}
	d := event.Delivery{Schedule: config.AlertsName, Channel: to, At: apple.At(now), DueAt: apple.At(now), Attempt: 1}
	if last.State == event.Undelivered {
		d.DueAt, d.Attempt = last.DueAt, last.Attempt+1
	}
	var keys, newKeys []string
	news := &table.Result{Columns: alerts.Columns}
	for row := range alerts.Rows {
		key := alerts.Cell(row, "key")
		if keys = append(keys, key); !slices.ContainsFunc(last.Raised, func(r event.Raised) bool { return r.Key == key }) {
			news.Rows, newKeys = append(news.Rows, alerts.Rows[row]), append(newKeys, key)
		}
	}
	if d.Raised = stillRaised(last.Raised, keys, now); len(newKeys) == 0 {
		if d.State = event.DeliveryNoted; slices.Equal(d.Raised, last.Raised) {
			return nil
		}
		return stream.Publish(ctx, s.Stream, d.Subject(), d)
	}
	if err = s.send(ctx, to, s.alertMessage(news, newKeys, d.DueAt.Time())); err == nil {
		for _, key := range newKeys {
			d.Raised = append(d.Raised, event.Raised{Key: key})
		}
	}
	return s.record(ctx, d, err)
}

func stillRaised(raised []event.Raised, present []string, now time.Time) (kept []event.Raised) {
	for _, r := range raised {
		switch {
		case slices.Contains(present, r.Key) || strings.HasPrefix(r.Key, "verdict/"):
			r.ClearedAt = 0
		case r.ClearedAt == 0:
			r.ClearedAt = apple.At(now)
		case now.Sub(r.ClearedAt.Time()) >= quietTime:
			continue
		}
		kept = append(kept, r)
	}
	return kept
}

func (s *Scheduler) alertMessage(news *table.Result, keys []string, at time.Time) channel.Message {
	view := mailView{Title: "Tenure has noticed something", Window: at.UTC().Format("2006-01-02 15:04 UTC")}
	var kinds, lines []string
	for row := range news.Rows {
		kinds, view.Sentences = append(kinds, news.Cell(row, "kind")), append(view.Sentences, news.Cell(row, "message"))
		lines = append(lines, table.Printable(news.Cell(row, "message")))
	}
	if view.Subject = "Tenure alert: " + strings.Join(slices.Compact(kinds), ", "); s.Config.AdminURL != "" {
		view.Link = s.Config.AdminURL + healthPath
		lines = append(lines, view.Link)
	}
	sum := sha256.Sum256([]byte(strings.Join(keys, "\n")))
	return channel.Message{
		ID: fmt.Sprintf("%s-%s-%x", config.AlertsName, at.UTC().Format(idTime), sum[:3]), Schedule: config.AlertsName, Report: config.AlertsName, DueAt: at,
		Subject: view.Subject, Lines: lines, Result: news, HTML: view.html,
	}
}
