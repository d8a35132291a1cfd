package ingest

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/tenure/tenure/ingest/internal/datafile"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

const ratesTimeout = 2 * time.Minute

// RateOptions say what a file of rates may not.
type RateOptions struct {
	// Base is the currency that rates are quoted against. Empty means EUR for the ECB's layout, and else Fallback.
	Base, Fallback string
	// Invert is for a file that gives the value of one unit of each currency, rather than how much of it Base buys.
	Invert    bool
	DateOrder string
}

// ImportedRates describes a file of rates that was stored.
type ImportedRates struct {
	Rates, Changed, Currencies int
	First, Last                event.Date
	// Sample is one rate in words, so that a file quoted the other way round is noticed.
	Sample string
}

// ImportRates stores the ECB's history file, or a table of date, currency and rate.
func ImportRates(ctx context.Context, out *stream.Stream, path string, options RateOptions) (ImportedRates, error) {
	file, err := os.Open(path)
	if err != nil {
		return ImportedRates{}, err
	}
	defer file.Close()
	return storeRates(ctx, out, file, path, options)
}

// RefreshRates is ImportRates from the configured URL.
func RefreshRates(ctx context.Context, cfg *config.Config, out *stream.Stream) (ImportedRates, error) {
	if cfg.Rates.URL == "" {
		return ImportedRates{}, fmt.Errorf("%s has no rates.url; set one, or load a file with `tenure rates import`", cfg.File)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, cfg.Rates.URL, nil)
	if err != nil {
		return ImportedRates{}, apple.WithoutURL(err)
	}
	response, err := (&http.Client{Timeout: ratesTimeout}).Do(request)
	if err != nil {
		return ImportedRates{}, fmt.Errorf("could not reach rates.url: %w", apple.WithoutURL(err))
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return ImportedRates{}, fmt.Errorf("rates.url answered %d; check the address", response.StatusCode)
	}
	return storeRates(ctx, out, response.Body, "rates.url", RateOptions{Base: cfg.Rates.Base, Fallback: cfg.Currency, Invert: cfg.Rates.Invert})
}

// storeRates publishes only what is new or different, since the ECB's file repeats all of history every day.
func storeRates(ctx context.Context, out *stream.Stream, source io.Reader, name string, options RateOptions) (result ImportedRates, err error) {
	order, err := datafile.ParseDateOrder(options.DateOrder)
	if err != nil {
		return result, err
	}
	days, err := datafile.ReadRates(source, datafile.RateOptions{
		Name: name, Base: strings.ToUpper(options.Base), Fallback: options.Fallback, Invert: options.Invert, Order: order,
	})
	if err != nil {
		return result, err
	}
	type key struct{ date, base, currency string }
	known := map[key]string{}
	_, err = stream.Replay(ctx, out, event.RatesSubject, func(day event.Rates) error {
		for currency, rate := range day.PerBase {
			known[key{day.Date, day.Base, currency}] = rate
		}
		return nil
	})
	if err != nil {
		return result, err
	}
	var changed []event.Rates
	currencies, now := map[string]bool{}, apple.At(time.Now())
	for _, day := range days {
		sample := ""
		for currency := range day.PerBase {
			currencies[currency], sample = true, max(sample, currency)
		}
		result.Rates += len(day.PerBase)
		result.Sample = fmt.Sprintf("on %s, 1 %s buys %s %s", day.Date, day.Base, day.PerBase[sample], sample)
		maps.DeleteFunc(day.PerBase, func(currency, rate string) bool { return known[key{day.Date, day.Base, currency}] == rate })
		if day.ObtainedAt = now; len(day.PerBase) > 0 {
			changed, result.Changed = append(changed, day), result.Changed+len(day.PerBase)
		}
	}
	result.Currencies, result.First, result.Last = len(currencies), days[0].Date, days[len(days)-1].Date
	return result, stream.PublishAll(ctx, out, event.RatesSubject, changed)
}
