package offers

import (
	"testing"

	"github.com/tenure/tenure/internal/testkit"
)

func TestPricesAndDurationsAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]string{
		"4.99 USD": "4.99USD", "usd 4,99": "4.99USD", "4.9EUR": "4.9EUR", "500\u00a0JPY": "500JPY",
		"4.99": "", "0 USD": "", "1,200 JPY": "", "-1 USD": "", "USD 1 EUR": "", "$4.99": "",
	} {
		got := ""
		if amount, currency, ok := parsePrice(text); ok {
			got = amount.String() + currency
		}
		testkit.Equal(t, text, got, want)
	}
	for text, want := range map[string]string{
		"1m": "ONE_MONTH", "3 Months": "THREE_MONTHS", "P1Y": "ONE_YEAR", "two-weeks": "TWO_WEEKS", "7 days": "ONE_WEEK", "THREE_DAYS": "THREE_DAYS", "5m": "", "": "",
	} {
		got, _ := findDuration(text)
		testkit.Equal(t, text, got.name, want)
	}
}

func FuzzPrice(f *testing.F) {
	f.Add("4.99 USD")
	f.Fuzz(func(t *testing.T, text string) {
		if amount, currency, ok := parsePrice(text); ok {
			again, _, _ := parsePrice(amount.String() + " " + currency)
			testkit.Equal(t, text, again.Equal(amount), true)
		}
	})
}
