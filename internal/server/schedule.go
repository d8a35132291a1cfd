package server

import (
	"context"
	"errors"
	"fmt"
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
}

func (s *Server) scheduledJobs() []job {
	cfg := s.Config
	jobs := []job{
		{"repair", cfg.Repair.Schedule, len(cfg.AppsWithKey()) > 0, s.repair},
		{"refresh rates", cfg.Rates.Schedule, cfg.Rates.URL != "", s.refreshRates},
		{"sync the catalog", cfg.Catalog.Schedule, cfg.Connect != nil, s.syncCatalog},
		{"check retention", cfg.Retention.Schedule, true, s.checkRetention},
		{"check the stock of codes", cfg.Codes.Schedule, true, s.checkStock},
		{"export", cfg.Export.Schedule, cfg.Export.Dir != "", s.export},
		{"send reports", "@every 10s", len(cfg.Schedules) > 0, func(ctx context.Context) error { return s.Scheduler().Tick(ctx, time.Now()) }},
		{"send alerts", cfg.Alerts.Schedule, len(cfg.Alerts.To) > 0, func(ctx context.Context) error { return s.Scheduler().Alert(ctx, time.Now()) }},
		{"save counts", "@every 1m", true, func(context.Context) error { return s.SaveVitals(s.started, s.telemetry.Refusals()) }},
	}
	if cfg.Connect != nil {
		jobs = append(jobs, job{"fetch reports", cfg.Connect.Schedule, true, s.fetchReports})
	}
	return jobs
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
		clock.Schedule(afterStart{times, s.started.Add(settleTime)}, cron.FuncJob(func() {
			if err := j.run(ctx); err != nil && ctx.Err() == nil {
				s.log.Error("a scheduled job failed", "job", j.name, "error", err)
			}
		}))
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
		problems, err := s.Plane(app, env).Review(ctx)
		if err == nil {
			s.telemetry.UnusableMessages.WithLabelValues(fmt.Sprint(app.ID), env.Lower()).Set(float64(len(problems)))
		}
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
