package datafile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"github.com/tenure/tenure/pipeline/event"
)

const ratePlaces = 14

var currencyCode = regexp.MustCompile(`^[A-Za-z]{3}$`)

// RateOptions describe a file of exchange rates.
type RateOptions struct {
	Name           string
	Base, Fallback string // without Base: EUR for the ECB's layout, and else Fallback
	Invert         bool
	Order          DateOrder
}

// A quote is one rate as the file wrote it.
type quote struct {
	line                       int
	date, base, currency, rate string
}

// ReadRates returns at least one day of rates, oldest first. It reads the ECB's layout, with a column for each
// currency, and a table of date, currency and rate. Days before the App Store opened are left out.
func ReadRates(source io.Reader, options RateOptions) ([]event.Rates, error) {
	if options.Base != "" && !currencyCode.MatchString(options.Base) {
		return nil, fmt.Errorf("--base %q is not a currency; use an ISO 4217 code such as USD", options.Base)
	}
	rows, err := readTable(source, options.Name)
	if err != nil {
		return nil, err
	}
	quotes := findQuotes(rows, options)
	s := style{order: options.Order}
	for _, q := range quotes {
		s.decimalMark = cmp.Or(s.decimalMark, markOf(numberNoise.Replace(q.rate)))
		if s.order == "" {
			s.order = s.shownOrder(q.date)
		}
	}
	days, dates := map[string]event.Rates{}, map[string]string{}
	for _, q := range quotes {
		if err := addQuote(days, dates, s, q, options.Invert); err != nil {
			return nil, &Error{Name: options.Name, Line: q.line, Text: err.Error()}
		}
	}
	if len(days) == 0 {
		return nil, &Error{Name: options.Name, Text: "it holds no exchange rate; give the ECB's eurofxref-hist.csv, or a table headed date, currency, rate"}
	}
	return slices.SortedFunc(maps.Values(days), func(a, b event.Rates) int { return cmp.Compare(a.Date+a.Base, b.Date+b.Base) }), nil
}

// addQuote keeps the dates that it has read in dates, since the ECB's layout repeats each for every currency.
func addQuote(days map[string]event.Rates, dates map[string]string, s style, q quote, invert bool) (err error) {
	date, known := dates[q.date]
	if !known {
		if date, err = s.date(q.date); err != nil && !errors.Is(err, errTooEarly) {
			return fmt.Errorf("%.40q %w", q.date, err)
		}
		dates[q.date] = date
	}
	if !currencyCode.MatchString(q.currency) || !currencyCode.MatchString(q.base) {
		return fmt.Errorf("%.40q is not a currency; use an ISO 4217 code such as EUR", q.currency)
	}
	if date == "" || slices.Contains([]string{"", "N/A", "NA", "-"}, strings.ToUpper(q.rate)) {
		return nil
	}
	rate, err := s.decimal(q.rate)
	if errors.Is(err, errRounded) { // small rates are written so, and lose nothing by it
		rate, err = decimal.NewFromString(strings.Replace(q.rate, ",", ".", 1))
	}
	if err != nil {
		return fmt.Errorf("the rate %.40q %w", q.rate, err)
	}
	if rate.LessThan(decimal.New(1, -9)) || rate.GreaterThan(decimal.New(1, 9)) {
		return fmt.Errorf("the rate %.40q must be above zero and under a billion; correct it, or leave it blank", q.rate)
	}
	base, currency := strings.ToUpper(q.base), strings.ToUpper(q.currency)
	if base == currency {
		if !rate.Equal(decimal.New(1, 0)) {
			return fmt.Errorf("%s has a rate against itself; say which currency the rates are quoted against with --base", base)
		}
		return nil
	}
	if invert {
		rate = decimal.New(1, 0).Div(rate)
	}
	if _, begun := days[date+base]; !begun {
		days[date+base] = event.Rates{Date: date, Base: base, PerBase: map[string]string{}}
	}
	text, perBase := rate.Round(ratePlaces).String(), days[date+base].PerBase
	if earlier, repeated := perBase[currency]; repeated && earlier != text {
		return fmt.Errorf("%s has a second, different rate on %s; keep one", currency, date)
	}
	perBase[currency] = text
	return nil
}

func findQuotes(rows []row, options RateOptions) []quote {
	plainBase := cmp.Or(options.Base, options.Fallback)
	for i, head := range rows[:min(len(rows), maxTitleLines)] {
		named := func(names ...string) int {
			return slices.IndexFunc(head.cells, func(cell string) bool { return slices.Contains(names, letters(cell)) })
		}
		date, currency, rate := named("date", "day"), named("currency", "currencycode", "code", "quote"), named("rate", "exchangerate", "value")
		switch {
		case date >= 0 && currency >= 0 && rate >= 0:
			return longQuotes(rows[i+1:], [4]int{date, currency, rate, named("base", "basecurrency")}, plainBase)
		case date >= 0 && currency < 0 && slices.ContainsFunc(head.cells, isCurrencyHeader):
			return wideQuotes(head, rows[i+1:], date, cmp.Or(options.Base, "EUR"))
		case currencyCode.MatchString(head.cell(1)) && strings.ContainsAny(head.cell(0), "0123456789"): // no header
			return longQuotes(rows[i:], [4]int{0, 1, 2, -1}, plainBase)
		}
	}
	return nil
}

func isCurrencyHeader(cell string) bool {
	return currencyCode.MatchString(cell) && letters(cell) != "day"
}

// longQuotes takes the columns of date, currency, rate and base.
func longQuotes(rows []row, columns [4]int, base string) (quotes []quote) {
	for _, r := range rows {
		quotes = append(quotes, quote{r.line, r.cell(columns[0]), cmp.Or(r.cell(columns[3]), base), r.cell(columns[1]), r.cell(columns[2])})
		// With commas between cells, an unquoted 1,08 would otherwise be read as 1.
		if next := r.cell(columns[2] + 1); transactionID.MatchString(next) && allDigits(r.cell(columns[2])) && columns[2] == slices.Max(columns[:]) {
			quotes[len(quotes)-1].rate += " and " + next
		}
	}
	return quotes
}

func wideQuotes(head row, rows []row, dateColumn int, base string) (quotes []quote) {
	for _, r := range rows {
		for i, currency := range head.cells {
			if isCurrencyHeader(currency) {
				quotes = append(quotes, quote{r.line, r.cell(dateColumn), base, currency, r.cell(i)})
			}
		}
	}
	return quotes
}
