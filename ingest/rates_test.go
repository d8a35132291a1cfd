package ingest_test

import (
	"archive/zip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

// Made-up rates in the ECB's layout. 4 January 2025 is a Saturday.
const ecb = "Date,USD,JPY,RUB,\n2025-01-06,1.25,200,N/A,\n2025-01-03,1.5,150,N/A,\n2025-01-02,2,100,N/A,\n1999-01-04,1.1,133,25,\n"

func TestRevenueUsesThePurchaseDaysRate(t *testing.T) {
	site := tenuretest.Start(t)
	paid := code
	paid.Price = 10_000
	buy := func(on int, currency string, perDollar int64) {
		s := site.Subscriber()
		s.Storefront = fakeapple.Storefront{Currency: currency, PerDollar: perDollar}
		site.Tell(s.Buy(day(on), monthly, paid))
	}
	buy(1, "USD", 1)   // 10
	buy(1, "EUR", 1)   // 10 × 2
	buy(3, "EUR", 1)   // 10 × 1.5, Friday's rate
	buy(5, "JPY", 160) // 1600 ÷ 200 × 1.25
	buy(0, "EUR", 1)   // before the first rate
	buy(1, "RUB", 100) // never quoted
	const revenue = "select revenue, unconverted from top_campaigns(as_of := timestamp '2025-01-20')"
	site.Expect(revenue, "10|30 EUR; 1600 JPY; 1000 RUB")

	load := func(text string, options ingest.RateOptions) string {
		rates, err := ingest.ImportRates(t.Context(), site.Stream, testkit.Write(t, t.TempDir(), "rates.csv", text), options)
		testkit.NoError(t, err)
		return fmt.Sprint(rates.Rates, rates.Changed)
	}
	testkit.Equal(t, "rates, and new ones", load(ecb, ingest.RateOptions{Fallback: "USD"}), "6 6")
	testkit.Equal(t, "again", load(ecb, ingest.RateOptions{Fallback: "USD"}), "6 0")
	site.Expect(revenue, "55|10 EUR; 1000 RUB")
	site.Expect("select count, note from data_status() where item = 'payments without a rate'", "2|EUR RUB; see `tenure rates --help`")

	load("date,currency,rate\n2024-12-01,RUB,80\n", ingest.RateOptions{Fallback: "USD"})
	load("date,currency,rate\n2024-12-01,EUR,1.1\n", ingest.RateOptions{Fallback: "USD", Invert: true})
	site.Expect(revenue, "78.5|-")
	load("date,currency,rate\n2024-12-01,RUB,100\n", ingest.RateOptions{Fallback: "USD"})
	site.Expect(revenue, "76|-")

	site.Configure("apps:", "currency: EUR\napps:")
	site.Start().Expect(revenue, "52.0909|-") // 10 ÷ 2, three times 10, 1600 ÷ 200, and by way of the dollar 1000 ÷ 100 ÷ 1.1
}

func TestServeRefreshesRatesFromAURL(t *testing.T) {
	bank := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		archive := zip.NewWriter(w)
		file, err := archive.Create("eurofxref-hist.csv")
		if err == nil {
			_, err = io.WriteString(file, ecb)
		}
		if err != nil || archive.Close() != nil {
			t.Log("the client left")
		}
	}))
	t.Cleanup(bank.Close)
	site := tenuretest.Start(t, "apps:", "rates: {url: '"+bank.URL+"', schedule: '@every 1s'}\napps:")
	testkit.Eventually(t, "rates are loaded", func() bool { return site.SQL("select count(*) from exchange_rates where base = 'EUR'") == "6" })
}
