package server

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/storekit"
)

// settleTime passes between a start and the first run of each job, so that a server that restarts in a loop does not
// use up Apple's rate limits.
const settleTime = time.Minute

// A job is work that the server does on a schedule. Each makes up for the runs that it missed.
type job struct {
	name, schedule string
	wanted         bool
	run            func(context.Context) error
	// A shared job is done by one server of a cluster. The others are each server's own, or take their own leases.
	shared bool
}

func (s *Server) scheduledJobs() []job {
	cfg, has := s.Config, s.roles
	jobs := []job{
		{"repair", cfg.Repair.Schedule, has.Warehouse && len(cfg.AppsWithKey()) > 0, s.repair, true},
		{"export", cfg.Export.Schedule, has.Warehouse && cfg.Export.Dir != "", s.export, true},
		{"refresh rates", cfg.Rates.Schedule, has.Ingest && cfg.Rates.URL != "", s.refreshRates, true},
		{"sync the catalog", cfg.Catalog.Schedule, has.Ingest && cfg.Connect != nil, s.syncCatalog, true},
		{"review messages", cfg.Retention.Schedule, has.Ingest, s.reviewMessages, true},
		{"check retention", cfg.Retention.Schedule, has.Runtime, s.checkRetention, false},
		{"check the stock of codes", cfg.Codes.Schedule, has.Warehouse, s.checkStock, false},
		{"send reports", "@every 10s", has.Warehouse && len(cfg.Schedules) > 0, func(ctx context.Context) error { return s.Scheduler().Tick(ctx, time.Now()) }, false},
		{"send alerts", cfg.Alerts.Schedule, has.Warehouse && len(cfg.Alerts.To) > 0, func(ctx context.Context) error { return s.Scheduler().Alert(ctx, time.Now()) }, true},
		{"save counts", "@every 1m", true, func(context.Context) error { return s.SaveVitals(s.started, s.telemetry.Refusals()) }, false},
	}
	if cfg.Connect != nil {
		jobs = append(jobs, job{"fetch reports", cfg.Connect.Schedule, has.Ingest, s.fetchReports, true})
	}
	return jobs
}

func (s *Server) runJob(ctx context.Context, j job, times cron.Schedule) {
	run := j.run
	if j.shared && s.Config.NATS.URL != "" {
		// A timer can fire a moment before the time that it was set for.
		due := func(last time.Time) bool {
			return !times.Next(last.In(apple.Pacific)).After(time.Now().Add(time.Second))
		}
		run = func(ctx context.Context) error {
			return s.Stream.Once(ctx, "job."+strings.ReplaceAll(j.name, " ", "-"), due, j.run)
		}
	}
	failing := s.telemetry.JobFailing.WithLabelValues(j.name)
	if err := run(ctx); err == nil {
		failing.Set(0)
	} else if ctx.Err() == nil {
		failing.Set(1)
		s.log.Error("a scheduled job failed, and is tried again when it is next due", "job", j.name, "error", err)
	}
}

// afterStart is a schedule that is also due once, shortly after the server starts.
type afterStart struct {
	cron.Schedule
	first time.Time
}

func (s afterStart) Next(now time.Time) time.Time {
	if next := s.Schedule.Next(now); !now.Before(s.first) || !next.IsZero() && next.Before(s.first) {
		return next
	}
	return s.first
}

// schedule runs the jobs until ctx ends. A run that is still going when the next is due takes its place.
func (s *Server) schedule(ctx context.Context) error {
	clock := cron.New(cron.WithLocation(apple.Pacific), cron.WithChain(cron.SkipIfStillRunning(cron.DiscardLogger)))
	for _, j := range s.scheduledJobs() {
		if !j.wanted || j.schedule == config.Off {
			continue
		}
		times, err := cron.ParseStandard(j.schedule)
		if err != nil {
			return err
		}
		clock.Schedule(afterStart{times, s.started.Add(settleTime)}, cron.FuncJob(func() { s.runJob(ctx, j, times) }))
		s.log.Info("scheduled", "job", j.name, "schedule", j.schedule)
	}
	clock.Start()
	s.jobs.Go(func() {
		<-ctx.Done()
		<-clock.Stop().Done()
	})
	return nil
}

func (s *Server) fetchReports(ctx context.Context) error {
	fetched, err := ingest.Fetch(ctx, s.Config, s.Stream, s.Key, ingest.FetchOptions{})
	for _, warning := range fetched.Warnings {
		s.log.Warn(warning)
	}
	s.log.Info("fetched reports", "states", fetched.States, "restated", fetched.Restated)
	return err
}

func (s *Server) export(ctx context.Context) error {
	export, err := s.Export(ctx, s.Config.Export.Dir)
	if err == nil {
		s.log.Info("exported", "views", len(export.Views), "dir", s.Config.Export.Dir)
	}
	return err
}

func (s *Server) refreshRates(ctx context.Context) error {
	rates, err := ingest.RefreshRates(ctx, s.Config, s.Stream)
	if err == nil {
		s.log.Info("refreshed exchange rates", "changed", rates.Changed, "latest", rates.Last)
	}
	return err
}

func (s *Server) syncCatalog(ctx context.Context) error {
	var failures []error
	for _, app := range s.Config.Apps {
		_, err := catalog.Sync(ctx, s.Config, s.Stream, app)
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

// checkRetention looks for the two ways in which answers can fail without anyone being told.
func (s *Server) checkRetention(ctx context.Context) error {
	s.runtime.SelfCheck()
	return s.eachScope(func(app config.App, env apple.Environment) error {
		problems, err := s.Plane(app, env).LastReview(ctx)
		if err == nil {
			s.telemetry.UnusableMessages.WithLabelValues(fmt.Sprint(app.ID), env.Lower()).Set(float64(len(problems)))
		}
		return err
	})
}

func (s *Server) reviewMessages(ctx context.Context) error {
	return s.eachScope(func(app config.App, env apple.Environment) error {
		problems, err := s.Plane(app, env).Review(ctx)
		for _, problem := range problems {
			s.log.Warn("Apple will not show a message that is in force", "app", app.ID, "environment", env, "problem", problem)
		}
		return err
	})
}

// eachScope goes on after a failure, since one app or environment that Apple refuses says nothing of the others.
func (s *Server) eachScope(work func(config.App, apple.Environment) error) error {
	var failures []error
	for _, app := range s.Config.AppsWithKey() {
		for _, env := range apple.Environments {
			if err := work(app, env); err != nil {
				failures = append(failures, fmt.Errorf("%s in %s: %w", app.BundleID, env.Lower(), err))
			}
		}
	}
	return errors.Join(failures...)
}

// repair sweeps first, because a notification that turns up saves a poll.
func (s *Server) repair(ctx context.Context) error {
	return s.eachScope(func(app config.App, env apple.Environment) error {
		r, err := s.Repairer(ctx, app, env)
		if err != nil {
			return err
		}
		if err = r.Sweep(ctx); storekit.IsNoNotificationURL(err) {
			err = nil
		}
		err = errors.Join(err, s.PollDue(ctx, r))
		if r.New+r.Asked > 0 {
			s.log.Info("repaired", "app", app.ID, "environment", env, "missed_notifications", r.New, "polled", r.Asked)
		}
		return err
	})
}
