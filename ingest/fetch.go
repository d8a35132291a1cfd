package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tenure/tenure/ingest/internal/datafile"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

const (
	keptDays = 365 // how long Apple keeps a daily report
	// unsettledDays is how long Apple may still publish a day that it called empty, or restate one.
	unsettledDays = 4
	// After this many failures in a row Apple is taken to be down, and the rest is left for the next run.
	giveUpAfter = 4
	// A retired version is answered as "no sales", so this many empty days after days with data earn a warning.
	suspiciousEmptyDays = 3
)

// FetchOptions choose the days, which are Pacific days held as midnight UTC.
type FetchOptions struct {
	// With From, every day from it is downloaded again. Without, the last 365 days are, except those already settled.
	From time.Time
	To   time.Time // zero: yesterday
	// Progress, if set, is called after each day.
	Progress func(done, total int)
}

// Fetched counts what a fetch did.
type Fetched struct {
	// States counts the reports asked for, by their state.
	States map[string]int
	// Restated counts the reports whose rows Apple had changed.
	Restated int
	Warnings []string
}

type fetcher struct {
	Fetched
	client    *connect.Client
	vendor    string
	versions  map[string]string // by report name
	out       *stream.Stream
	stage     *staging
	ledger    *ledger
	today     time.Time
	vendorOK  bool
	failures  []error
	failedRun int
}

// Fetch downloads the six daily reports, oldest day first. Each answer is recorded as it comes, so a fetch that is
// stopped goes on from there the next time.
func Fetch(ctx context.Context, cfg *config.Config, out *stream.Stream, key *secret.Key, options FetchOptions) (Fetched, error) {
	if cfg.Connect == nil {
		return Fetched{}, fmt.Errorf("%s has no connect section; add an App Store Connect key and vendor number there, or load files with `tenure import`", cfg.File)
	}
	f := &fetcher{
		Fetched: Fetched{States: map[string]int{}},
		client:  connect.New(cfg.Apple.ConnectURL, cfg.Connect.Signer), vendor: cfg.Connect.VendorNumber,
		versions: map[string]string{}, out: out, today: apple.ReportDay(time.Now()),
	}
	for _, layout := range event.Layouts {
		f.versions[layout.Name] = cmp.Or(cfg.Connect.Versions[layout.Name], layout.Version)
	}
	var err error
	if f.ledger, err = readLedger(ctx, out); err != nil {
		return f.Fetched, err
	}
	if f.stage, err = newStaging(key); err != nil {
		return f.Fetched, err
	}
	defer f.stage.close()
	err = f.run(ctx, options)
	return f.Fetched, err
}

func (f *fetcher) run(ctx context.Context, options FetchOptions) error {
	from, to := cmp.Or(options.From, f.today.AddDate(0, 0, -keptDays)), cmp.Or(options.To, f.today.AddDate(0, 0, -1))
	if to.After(f.today) {
		to = f.today
	}
	total := int(to.Sub(from)/(24*time.Hour)) + 1
	if from.After(to) || total > 10*keptDays {
		return fmt.Errorf("cannot fetch from %s to %s; give a first day that is not after the last, within the %d days that Apple keeps",
			from.Format(time.DateOnly), to.Format(time.DateOnly), keptDays)
	}
	for i := range total {
		day := from.AddDate(0, 0, i)
		for _, layout := range event.Layouts {
			if options.From.IsZero() && f.settled(layout, day) {
				continue
			}
			if err := f.fetchOne(ctx, layout, day); err != nil {
				return err
			}
		}
		if options.Progress != nil {
			options.Progress(i+1, total)
		}
	}
	f.warnOfSilence(to)
	if len(f.failures) > 0 {
		return fmt.Errorf("%d of the reports failed and will be asked for again by the next fetch; the first was %w", len(f.failures), f.failures[0])
	}
	return nil
}

func (f *fetcher) key(layout *event.Layout, day time.Time) event.ReportKey {
	return event.ReportKey{Vendor: f.vendor, Report: layout.Name, Frequency: event.Daily, Date: day.Format(time.DateOnly)}
}

// settled reports whether asking again could tell nothing new.
func (f *fetcher) settled(layout *event.Layout, day time.Time) bool {
	key := f.key(layout, day)
	check := f.ledger.checks[key]
	if _, stored := f.ledger.file(key); stored {
		return !f.isRecent(day)
	}
	// A day that looked empty under an older version may only have been refused.
	return check.State == event.ReportExpired || check.State == event.ReportEmpty && check.Version >= f.versions[layout.Name]
}

func (f *fetcher) isRecent(day time.Time) bool {
	return !day.Before(f.today.AddDate(0, 0, -unsettledDays))
}

// fetchOne records Apple's answer. It returns an error only if the whole fetch should stop.
func (f *fetcher) fetchOne(ctx context.Context, layout *event.Layout, day time.Time) error {
	report, err := f.download(ctx, layout, day)
	if moved, ok := errors.AsType[*connect.VersionError](err); ok && moved.Latest != f.versions[layout.Name] {
		f.Warnings = append(f.Warnings, fmt.Sprintf("Apple refused version %s of the %s report, so %s was used; set connect.versions.%s to keep it",
			f.versions[layout.Name], layout.Name, moved.Latest, layout.Name))
		f.versions[layout.Name] = moved.Latest
		report, err = f.download(ctx, layout, day)
	}
	if errors.Is(err, connect.ErrInvalidVendor) {
		if err := f.proveVendor(ctx); err != nil {
			return err
		}
	}
	if ctx.Err() != nil || errors.Is(err, connect.ErrAccess) || errors.Is(err, connect.ErrRateLimited) {
		return cmp.Or(ctx.Err(), err)
	}

	check := event.ReportCheck{ReportKey: f.key(layout, day), State: f.stateAfter(err, day), Version: f.versions[layout.Name], CheckedAt: apple.At(time.Now())}
	if err != nil {
		check.Detail = err.Error()
	} else if err := f.store(ctx, report, check); err != nil {
		return err
	}
	f.States[check.State]++
	f.ledger.checks[check.ReportKey] = check
	if err := stream.Publish(ctx, f.out, event.ReportCheckSubject, check); err != nil {
		return err
	}
	if check.State != event.ReportFailed {
		f.failedRun = 0
		return nil
	}
	f.failures = append(f.failures, fmt.Errorf("the %s report of %s: %w", layout.Name, check.Date, err))
	if f.failedRun++; f.failedRun >= giveUpAfter {
		return fmt.Errorf("stopped after %d failures in a row; fetch again later to go on: %w", giveUpAfter, err)
	}
	return nil
}

func (f *fetcher) stateAfter(err error, day time.Time) string {
	nothing := errors.Is(err, connect.ErrNoSales) || errors.Is(err, connect.ErrInvalidVendor)
	switch {
	case err == nil:
		return event.ReportLoaded
	case errors.Is(err, connect.ErrNotYet), nothing && f.isRecent(day):
		return event.ReportNotYet
	case nothing:
		return event.ReportEmpty
	case errors.Is(err, connect.ErrExpired):
		return event.ReportExpired
	}
	return event.ReportFailed
}

func (f *fetcher) download(ctx context.Context, layout *event.Layout, day time.Time) (report *stagedReport, err error) {
	request := connect.ReportRequest{Vendor: f.vendor, Type: layout.Type, SubType: layout.SubType, Version: f.versions[layout.Name], Day: day}
	err = f.client.SalesReport(ctx, request, func(body io.Reader) (err error) {
		f.stage.reset()
		report, err = f.stage.read(body, datafile.Options{Name: "Apple's file", Date: day})
		if fault, ok := errors.AsType[*datafile.Error](err); ok && fault.Damaged {
			return fmt.Errorf("%w: %w", connect.ErrBadDownload, err)
		}
		if err == nil && (report.layout != layout || report.file.Frequency != event.Daily) {
			return fmt.Errorf("Apple sent a %s %s report instead", report.file.Frequency, report.layout.Type) //nolint:staticcheck // a name
		}
		return err
	})
	if layout.Type == "SALES" && (err == nil || errors.Is(err, connect.ErrNoSales)) {
		f.vendorOK = true
	}
	return report, err
}

// proveVendor tells a wrong vendor number from a right one that lacks some report: Apple calls both invalid.
func (f *fetcher) proveVendor(ctx context.Context) error {
	if f.vendorOK {
		return nil
	}
	_, err := f.download(ctx, event.LayoutNamed("sales"), f.today.AddDate(0, 0, -unsettledDays-1))
	if errors.Is(err, connect.ErrInvalidVendor) {
		return fmt.Errorf("vendor number %s is not known to Apple for this key; copy connect.vendor_number from Payments and Financial Reports in App Store Connect", f.vendor)
	}
	if !f.vendorOK {
		return fmt.Errorf("check the vendor number: %w", err)
	}
	return nil
}

// store publishes a report unless the same rows already count.
func (f *fetcher) store(ctx context.Context, report *stagedReport, check event.ReportCheck) error {
	report.file.ReportKey, report.file.Origin, report.file.Version = check.ReportKey, "fetch", check.Version
	before, had := f.ledger.file(check.ReportKey)
	if had && before.FileID == report.file.FileID {
		return nil
	}
	if had {
		f.Restated++
	}
	return f.stage.publish(ctx, f.out, report)
}

func (f *fetcher) warnOfSilence(last time.Time) {
	for _, layout := range event.Layouts {
		empty := 0
		for day := last; !day.Before(f.today.AddDate(0, 0, -keptDays)); day = day.AddDate(0, 0, -1) {
			key := f.key(layout, day)
			_, stored := f.ledger.file(key)
			if check := f.ledger.checks[key]; stored || check.State == event.ReportLoaded {
				if empty >= suspiciousEmptyDays && layout.Name != "redemption" { // codes come in bursts
					f.Warnings = append(f.Warnings, fmt.Sprintf(
						"the %s report has been empty on %d days since %s; Apple answers a retired version in the same way, so try a newer one than %s in connect.versions.%s",
						layout.Name, empty, key.Date, f.versions[layout.Name], layout.Name))
				}
				break
			} else if check.Detail == connect.ErrNoSales.Error() {
				empty++
			}
		}
	}
}
