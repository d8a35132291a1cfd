package dashboards

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/tenure/tenure/dashboards/internal/channel"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
	"github.com/tenure/tenure/queries"
)

// The wait before a retry doubles from the first to the longest.
const firstRetry, longestRetry = time.Minute, time.Hour

// A Scheduler sends reports and alerts. All that it remembers is in the stream, so any number can run at once.
type Scheduler struct {
	Config *config.Config
	Stream *stream.Stream
	Source queries.Source
}

// Tick sends whatever is due at now, or is to be tried again by then.
func (s *Scheduler) Tick(ctx context.Context, now time.Time) error {
	var failures []error
	for _, plan := range s.Config.Schedules {
		for _, to := range plan.To {
			if err := s.tick(ctx, plan, to, now); err != nil {
				failures = append(failures, fmt.Errorf("%s to %s: %w", plan.Name, to, err))
			}
		}
	}
	return errors.Join(failures...)
}

func (s *Scheduler) tick(ctx context.Context, plan config.Schedule, to string, now time.Time) error {
	if next, err := s.next(ctx, plan, to, now); err != nil || next == nil {
		return err
	}
	err := s.Stream.WithLease(ctx, "send."+plan.Name+"."+to, func(ctx context.Context) error {
		next, err := s.next(ctx, plan, to, now) // another replica may have sent it meanwhile
		if err != nil || next == nil {
			return err
		}
		if next.State == event.DeliveryArmed {
			return stream.Publish(ctx, s.Stream, next.Subject(), next)
		}
		m, err := s.compose(ctx, plan, next.DueAt.Time())
		if err == nil {
			err = s.send(ctx, to, m)
		}
		return s.record(ctx, *next, err)
	})
	if errors.Is(err, stream.ErrLeased) {
		return nil
	}
	return err
}

func (s *Scheduler) last(ctx context.Context, schedule, to string) (last event.Delivery, err error) {
	err = stream.ReadLast(ctx, s.Stream, event.Delivery{Schedule: schedule, Channel: to}.Subject(), &last)
	return last, err
}

// next returns nil if there is nothing to do. Of several runs that are due, only the latest is made.
func (s *Scheduler) next(ctx context.Context, plan config.Schedule, to string, now time.Time) (*event.Delivery, error) {
	if plan.Schedule == config.Off {
		return nil, nil
	}
	last, err := s.last(ctx, plan.Name, to)
	if err != nil {
		return nil, err
	}
	next := &event.Delivery{Schedule: plan.Name, Channel: to, At: apple.At(now), DueAt: last.DueAt, Attempt: 1}
	if last.State == "" {
		next.State, next.DueAt, next.Attempt = event.DeliveryArmed, next.At, 0
		return next, nil
	}
	times := runTimes(plan)
	for due := times(last.DueAt.Time()); !due.IsZero() && !due.After(now); due = times(due) {
		next.DueAt = apple.At(due)
	}
	if next.DueAt != last.DueAt {
		return next, nil
	}
	if next.Attempt = last.Attempt + 1; last.State == event.Undelivered && !now.Before(retryTime(last)) {
		return next, nil
	}
	return nil, nil
}

// runTimes gives the first run after a time, or the zero time if there is none.
func runTimes(plan config.Schedule) func(after time.Time) time.Time {
	times, err := cron.ParseStandard(plan.Schedule)
	if err != nil { // the configuration allows only "off"
		return func(time.Time) time.Time { return time.Time{} }
	}
	return func(after time.Time) time.Time { return times.Next(after.In(plan.Location)) }
}

func retryTime(failed event.Delivery) time.Time {
	return failed.At.Time().Add(min(firstRetry<<min(max(failed.Attempt-1, 0), 10), longestRetry))
}

func (s *Scheduler) send(ctx context.Context, to string, m channel.Message) error {
	return channel.Send(ctx, s.Config.Channels[to], s.Config.SMTP, m)
}

// record stores how an attempt went, and returns its failure. It outlasts a shutdown, or what was sent would be sent again.
func (s *Scheduler) record(ctx context.Context, d event.Delivery, failure error) error {
	if d.State = event.Delivered; failure != nil {
		d.State, d.Error = event.Undelivered, failure.Error()
	}
	return errors.Join(failure, stream.Publish(context.WithoutCancel(ctx), s.Stream, d.Subject(), d))
}

// Run sends a schedule's report as of a time, and tells done of each channel. It leaves the planned runs as they are.
func (s *Scheduler) Run(ctx context.Context, name string, asOf time.Time, done func(to string, err error)) error {
	var names []string
	for _, plan := range s.Config.Schedules {
		if names = append(names, plan.Name); plan.Name != name {
			continue
		}
		m, err := s.compose(ctx, plan, asOf)
		if err != nil {
			return err
		}
		for _, to := range plan.To {
			done(to, s.record(ctx, event.Delivery{Schedule: name, Channel: to, Manual: true, DueAt: apple.At(asOf), At: apple.At(time.Now()), Attempt: 1}, s.send(ctx, to, m)))
		}
		return nil
	}
	if len(names) == 0 {
		return fmt.Errorf("%s has no schedules; add one under schedules", s.Config.File)
	}
	return fmt.Errorf("there is no schedule %q; %s", name, suggest.Cure(name, names))
}

// Check finds a report that does not exist, or an option that it lacks, before the run is due.
func (s *Scheduler) Check(plan config.Schedule) error {
	_, _, _, err := s.query(plan, time.Now())
	return err
}

// List has a row for each schedule and channel.
func (s *Scheduler) List(ctx context.Context, now time.Time) (*table.Result, error) {
	list := table.NewResult("name", "report", "schedule", "timezone", "channel", "next_run", "last_run", "state", "problem")
	for _, plan := range s.Config.Schedules {
		for _, to := range plan.To {
			last, err := s.last(ctx, plan.Name, to)
			if err != nil {
				return nil, err
			}
			at := func(t time.Time) string {
				if t.IsZero() {
					return ""
				}
				return t.In(plan.Location).Format(time.RFC3339)
			}
			next, lastRun := runTimes(plan)(now), at(last.DueAt.Time())
			switch last.State {
			case event.Undelivered:
				last.Error += fmt.Sprintf(" (attempt %d; the next is at %s)", last.Attempt, at(retryTime(last)))
			case "", event.DeliveryArmed:
				last.State, lastRun = "not sent yet", ""
			}
			if err := s.Check(plan); err != nil {
				last.Error = err.Error()
			}
			list.Add(plan.Name, plan.Report, plan.Schedule, plan.Location.String(), to, at(next), lastRun, last.State, last.Error)
		}
	}
	return list, nil
}
