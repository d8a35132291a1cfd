// Package demo runs a real Tenure against simulated subscribers. All of its data comes in over HTTP, signed, from the
// fake Apple, as real data would.
package demo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/codes"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/server"
)

const (
	// MaxSubscribers is as many as the fake Apple has identifiers for.
	MaxSubscribers = 999_999
	// concurrentLives is enough for notifications to share their disk syncs.
	concurrentLives = 16
)

// Options describe a simulation. The same ones give the same results on the same day.
type Options struct {
	Dir         string
	Seed        uint64
	Subscribers int
	// Withheld is the share of notifications, from 0 to 1, that never arrive.
	Withheld float64
	// Progress is told how far each step has come.
	Progress func(step string, done, total int)
	Log      *slog.Logger
}

// A Demo is a finished simulation, with its server still running.
type Demo struct {
	Server *server.Server
	Apple  *fakeapple.Apple
	Truth  *Truth
	// Created says, a line each, what was made in the fake App Store Connect.
	Created []string
	// End is when the simulation stops: the start of today in UTC.
	End time.Time
}

// Run simulates. Close the Demo when done with it.
func Run(ctx context.Context, options Options) (*Demo, error) {
	if options.Subscribers < 1 || options.Subscribers > MaxSubscribers {
		return nil, fmt.Errorf("--subscribers is %d; use a number from 1 to %d", options.Subscribers, MaxSubscribers)
	}
	d := &Demo{Apple: fakeapple.Start(), End: time.Now().UTC().Truncate(day)}
	if err := d.run(ctx, options); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// Close stops the server and the fake Apple. The folder stays.
func (d *Demo) Close() error {
	defer d.Apple.Close()
	if d.Server == nil {
		return nil
	}
	return d.Server.Stop()
}

// LastReportDay is the last Pacific day that the simulation covers whole.
func (d *Demo) LastReportDay() time.Time { return apple.ReportDay(d.End).Add(-day) }

func (d *Demo) run(ctx context.Context, options Options) error {
	cfg, err := prepare(options.Dir, options.Seed, d.Apple)
	if err != nil {
		return err
	}
	if err := d.setUp(ctx, cfg, options.Subscribers, options.Log); err != nil {
		return err
	}
	if d.Server, err = server.Start(ctx, cfg, server.AllRoles, options.Log); err != nil {
		return err
	}
	if _, err := ingest.ImportRates(ctx, d.Server.Stream, filepath.Join(options.Dir, ratesFile), ingest.RateOptions{Base: cfg.Currency}); err != nil {
		return err
	}
	if err := d.simulate(ctx, options); err != nil {
		return err
	}
	_, err = ingest.Fetch(ctx, cfg, d.Server.Stream, d.Server.Key, ingest.FetchOptions{
		From:     apple.ReportDay(d.End.Add(-simulatedDays * day)),
		To:       d.LastReportDay(),
		Progress: func(done, total int) { options.Progress("Fetching days of Sales and Trends reports", done, total) },
	})
	return err
}

func (d *Demo) simulate(ctx context.Context, options Options) error {
	d.Truth = &Truth{end: d.End}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(concurrentLives)
	var mu sync.Mutex
	desk := d.Server.Desk(d.Server.Config.Apps[0], apple.Production)
	for number := 0; number < options.Subscribers && ctx.Err() == nil; number++ {
		l := &life{
			sub: d.Apple.NewSubscription(number), end: d.End,
			random: rand.New(rand.NewPCG(options.Seed, uint64(number))),
			claim: func(recipient string, at time.Time) error {
				_, err := desk.Claim(ctx, codes.Claim{Order: codes.Order{Offer: students.Name, Channel: "campus", At: at}, Recipient: recipient})
				return err
			},
			ask: func(request apple.RealtimeRequest) (fakeapple.Answer, error) {
				return d.Apple.Ask(ctx, d.Server.URL, request)
			},
		}
		l.sub.Storefront = storefronts[number%len(storefronts)]
		group.Go(func() error {
			if l.live(); l.err != nil {
				return l.err
			}
			arriving := slices.DeleteFunc(slices.Clone(l.sub.Notifications), func(fakeapple.Notification) bool { return l.chance(options.Withheld) })
			if err := d.Apple.Deliver(ctx, d.Server.URL, arriving...); err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			d.Truth.diaries = append(d.Truth.diaries, l.diary)
			options.Progress("Simulating subscribers", len(d.Truth.diaries), options.Subscribers)
			return nil
		})
	}
	return group.Wait()
}
