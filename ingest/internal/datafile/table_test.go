package datafile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/tenure/tenure/internal/testkit"
)

func readRates(text string, options RateOptions) (string, error) {
	options.Name, options.Fallback = "f", "USD"
	days, err := ReadRates(strings.NewReader(text), options)
	return fmt.Sprint(days), err
}

func workbook(t *testing.T, rows ...[]any) string {
	t.Helper()
	book := excelize.NewFile()
	for i, cells := range rows {
		testkit.NoError(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &cells))
	}
	saved, err := book.WriteToBuffer()
	testkit.NoError(t, err)
	return saved.String()
}

func TestRatesAsPeopleSaveThem(t *testing.T) {
	const want = "[{2025-01-02 USD map[KWD:0.308] 0} {2025-01-31 USD map[EUR:0.96125 IDR:16250] 0}]"
	for name, text := range map[string]string{
		"plain":              "date,currency,rate\n2025-01-02,KWD,0.308\n2025-01-31,EUR,0.96125\n2025-01-31,IDR,16250\n",
		"no header":          "2025-01-02, kwd, 0.308\n2025-01-31, eur, 0.96125\n2025-01-31, idr, 1.625E+04",
		"a German sheet":     "\ufeffKurse;;\r\n\r\nRate;Currency;Date\r\n0,308;KWD;02.01.2025\r\n0,96125;EUR;31.01.2025\r\n16.250;IDR;31.01.2025\r\n;;\r\n",
		"quoted, with notes": "Date,Currency,Rate,Note\n1/2/2025,KWD,0.308,\n1/31/2025,EUR,0.96125,x\n1/31/2025,IDR,\"16,250.00\",\n1/31/2025,USD,1,\n",
		"a base column":      "date\tbase\tcurrency\trate\n2025-01-02\tUSD\tKWD\t0.308\n2025-01-31\tUSD\tEUR\t0.96125\n2025-01-31\tUSD\tIDR\t16250\n",
		"a workbook":         workbook(t, []any{"date", "currency", "rate"}, []any{45659, "KWD", 0.308}, []any{45688, "EUR", 0.96125}, []any{45688, "IDR", 16250}),
	} {
		got, err := readRates(text, RateOptions{})
		testkit.NoError(t, err)
		testkit.Equal(t, name, got, want)
	}
	got, err := readRates("Date, USD, JPY, \n21 December 2026, 1.25, 160, \n", RateOptions{})
	testkit.NoError(t, err)
	testkit.Equal(t, "the ECB's daily file", got, "[{2026-12-21 EUR map[JPY:160 USD:1.25] 0}]")
}

func TestBadRatesNameLineAndCure(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "no exchange rate",
		"01/02/2025,EUR,0.9":                     "f:2: \"01/02/2025\" is ambiguous",
		"2025-01-02,EUR,1.234":                   "thousands separator",
		"2025-01-02,EUR,0,92":                    "not a number",
		"2025-01-02,EUR,0":                       "above zero",
		"2025-01-02,Euro,0.9":                    "not a currency",
		"2025-01-02,USD,1.08":                    "--base",
		"2025-01-02,EUR,0.9\n2025-01-02,EUR,0.8": "f:3: EUR has a second",
	} {
		if strings.Contains(text, "1.234") {
			text = strings.ReplaceAll("date,currency,rate\n"+text, ",", ";")
		} else {
			text = "date,currency,rate\n" + text
		}
		_, err := readRates(text, RateOptions{})
		testkit.ErrorSays(t, err, want)
	}
}

func TestIDsAsPeopleSaveThem(t *testing.T) {
	for name, text := range map[string]string{
		"plain":         "2000000000000001\n7\n",
		"repeats":       "\ufeff# from billing, 2025\r\n 2000000000000001 \r\n\r\n\"7\"\r\n7",
		"one column":    "id\n2000000000000001\n7\n",
		"a table":       "Export\nuser;Transaction ID;Original Transaction ID\n1;5;=\"2000000000000001\"\n2;;\n#N/A;6;7\n",
		"camel case":    "originalTransactionId,email\n2000000000000001,a@example.com\n7,\n",
		"a workbook":    workbook(t, []any{"user", "transaction_id"}, []any{1, "2000000000000001"}, []any{2, 7}),
		"digit grouped": "transaction_id\n\"2,000,000,000,000,001\"\n7\n",
	} {
		ids, err := ReadIDs(strings.NewReader(text), "f")
		testkit.NoError(t, err)
		testkit.Equal(t, name, fmt.Sprint(ids), "[2000000000000001 7]")
	}
	for text, want := range map[string]string{
		"":                       "no transaction id",
		"1\n2.00000E+15\n":       "f:2: this id was rounded",
		"1\n2000000000000001x\n": "f:2: column 1",
		"a,b\n1,2\n":             "several columns",
	} {
		_, err := ReadIDs(strings.NewReader(text), "f")
		testkit.ErrorSays(t, err, want)
	}
}

func FuzzTables(f *testing.F) {
	f.Add("date,currency,rate\n2025-01-02,EUR,0.9\n")
	f.Add("Date,USD,\n2025-01-02,1.1,\n")
	f.Add("user;transaction id\n1;2\n")
	f.Fuzz(func(t *testing.T, text string) {
		if days, err := ReadRates(strings.NewReader(text), RateOptions{Fallback: "USD"}); err == nil && len(days[0].PerBase) == 0 {
			t.Error("a day without rates")
		}
		ids, _ := ReadIDs(strings.NewReader(text), "f")
		for _, id := range ids {
			if !allDigits(id) {
				t.Errorf("%q is no id", id)
			}
		}
	})
}
