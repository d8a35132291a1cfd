package server

import (
	"context"

	"github.com/robfig/cron/v3"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
)

// A job is work that the server does on a schedule. Each makes up for the runs that it missed.
type job struct {
	name, schedule string
	run            func(context.Context) error
}

func (s *Server) scheduledJobs() []job {
	var jobs []job
	if s.Config.Connect != nil {
		jobs = append(jobs, job{"fetch reports", s.Config.Connect.Schedule, s.fetchReports})
	}
	return jobs
}

// schedule runs the jobs until ctx ends. A run that is still going when the next is due takes its place.
func (s *Server) schedule(ctx context.Context) error {
	clock := cron.New(cron.WithLocation(apple.Pacific), cron.WithChain(cron.SkipIfStillRunning(cron.DiscardLogger)))
	for _, j := range s.scheduledJobs() {
		_, err := clock.AddFunc(j.schedule, func() {
			if err := j.run(ctx); err != nil && ctx.Err() == nil {
				s.log.Error("a scheduled job failed", "job", j.name, "error", err)
			}
		})
		if err != nil {
			return err
		}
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
