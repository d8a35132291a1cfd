package datafile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

// A DateOrder says how to read 05/10/2020.
type DateOrder string

// The orders. With none given, the file must show which it uses.
const (
	MonthFirst DateOrder = "mdy"
	DayFirst   DateOrder = "dmy"
)

// ParseDateOrder reads the value of --date-order, which may be empty.
func ParseDateOrder(text string) (DateOrder, error) {
	order := DateOrder(strings.ToLower(text))
	if order != "" && order != MonthFirst && order != DayFirst {
		return "", fmt.Errorf("--date-order cannot be %q; use mdy or dmy", text)
	}
	return order, nil
}

const daysFrom1900To1904 = 1462

var (
	errNotDate         = errors.New("is not a date; write it as 2026-01-31")
	errTooEarly        = errors.New("is before 2008, when the App Store opened; correct it")
	errAmbiguousDate   = errors.New("is ambiguous: day and month could be either way round; say which with --date-order mdy or --date-order dmy")
	errNotNumber       = errors.New("is not a number; correct it, or download the report again")
	errNotWhole        = errors.New("is not a whole number; correct it, or download the report again")
	errAmbiguousNumber = errors.New("is ambiguous: the mark could be a decimal point or a thousands separator; save the file without separators")
	errRounded         = errors.New("was rounded by a spreadsheet and has lost digits; import the file as Apple gave it")
)

// A style is how one file writes dates and numbers.
type style struct {
	order        DateOrder
	decimalMark  byte // '.', ',' or 0 for unknown
	serialOffset int
}

var (
	numericDate = regexp.MustCompile(`^(\d{1,2})([/.-]) ?(\d{1,2})[/.-] ?(\d{4}|\d{2})$`)
	timeOfDay   = regexp.MustCompile(`(?i)[T ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?(Z|[AP]M|[+-]00:?00)?$`)
	dateLayouts = []string{
		time.DateOnly, "2006-1-2", "2006/1/2", "2006.1.2", "20060102",
		"2-Jan-2006", "2-Jan-06", "2 Jan 2006", "2 January 2006", "Jan 2, 2006", "January 2, 2006",
	}
)

// readings returns what a date can mean: month first and day first. Each is zero if it is no date that way.
func (s style) readings(text string) (monthFirst, dayFirst time.Time) {
	text = timeOfDay.ReplaceAllString(text, "")
	if parts := numericDate.FindStringSubmatch(text); parts != nil {
		if parts[4] == "99" { // the first year of the ECB's rates
			parts[4] = "1999"
		} else if len(parts[4]) == 2 {
			parts[4] = "20" + parts[4]
		}
		monthFirst, _ = time.Parse("1 2 2006", parts[1]+" "+parts[3]+" "+parts[4])
		dayFirst, _ = time.Parse("2 1 2006", parts[1]+" "+parts[3]+" "+parts[4])
		return monthFirst, dayFirst
	}
	for _, layout := range dateLayouts {
		if day, err := time.Parse(layout, text); err == nil {
			return day, day
		}
	}
	if serial, err := strconv.Atoi(text); err == nil && len(text) == 5 { // a spreadsheet's count of days
		day := time.Date(1899, 12, 30+serial+s.serialOffset, 0, 0, 0, 0, time.UTC)
		return day, day
	}
	return time.Time{}, time.Time{}
}

// shownOrder is the order that a date proves, if it can be read only one way.
func (s style) shownOrder(text string) DateOrder {
	switch monthFirst, dayFirst := s.readings(text); {
	case dayFirst.IsZero() && !monthFirst.IsZero():
		return MonthFirst
	case monthFirst.IsZero() && !dayFirst.IsZero():
		return DayFirst
	}
	return ""
}

func (s style) date(text string) (string, error) {
	day, dayFirst := s.readings(text)
	switch {
	case s.order == DayFirst, s.order == "" && day.IsZero():
		day = dayFirst
	case s.order == "" && !dayFirst.IsZero() && !dayFirst.Equal(day):
		return "", errAmbiguousDate
	}
	if day.IsZero() || day.Year() > 2200 {
		return "", errNotDate
	}
	if day.Year() < 2008 {
		return "", errTooEarly
	}
	return day.Format(time.DateOnly), nil
}

var (
	numberNoise = strings.NewReplacer(" ", "", "\u202f", "", "'", "", "’", "", "−", "-", "$", "", "€", "", "£", "", "¥", "")
	digitGroups = regexp.MustCompile(`^-?[1-9]\d{0,2}([.,]\d{2,3})*[.,]\d{3}$`)
	plainNumber = regexp.MustCompile(`^[-+]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})$`)
	scientific  = regexp.MustCompile(`^-?\d([.,]\d+)?[eE][-+]?\d{1,2}$`)
)

// markOf returns the decimal mark that a number shows beyond doubt, or 0.
func markOf(text string) byte {
	last := strings.LastIndexAny(text, ".,")
	switch {
	case last < 0:
		return 0
	case strings.Contains(text, ".") && strings.Contains(text, ","):
		return text[last]
	case strings.Count(text, text[last:last+1]) > 1:
		return '.' + ',' - text[last] // it repeats, so it groups, and the other mark is the decimal one
	case digitGroups.MatchString(text):
		return 0
	}
	return text[last]
}

// number returns the shortest exact spelling, to four places, so that a file's rows are the same however it was saved.
func (s style) number(text string, whole bool) (string, error) {
	if short, ok := shortNumber(text, whole); ok {
		return short, nil
	}
	value, err := s.decimal(text)
	switch {
	case err != nil:
		return "", err
	case whole && !value.IsInteger():
		return "", errNotWhole
	case whole && value.Abs().GreaterThanOrEqual(decimal.New(1, 18)), !whole && value.Abs().GreaterThanOrEqual(decimal.New(1, 13)):
		return "", errNotNumber
	}
	return value.Round(4).String(), nil
}

func (s style) decimal(text string) (decimal.Decimal, error) {
	text = numberNoise.Replace(text)
	if inner, ok := strings.CutPrefix(text, "("); ok && strings.HasSuffix(inner, ")") {
		text = "-" + strings.TrimSuffix(inner, ")")
	}
	if scientific.MatchString(text) {
		return decimal.Zero, errRounded
	}
	mark := markOf(text)
	if mark == 0 && strings.ContainsAny(text, ".,") {
		if mark = s.decimalMark; mark == 0 {
			return decimal.Zero, errAmbiguousNumber
		}
	}
	integer, fraction := text, ""
	if at := strings.LastIndexByte(text, mark); mark != 0 && at >= 0 {
		integer, fraction = text[:at], "."+text[at+1:]
	}
	if digitGroups.MatchString(integer) {
		integer = strings.NewReplacer(".", "", ",", "").Replace(integer)
	}
	if !plainNumber.MatchString(integer + fraction) {
		return decimal.Zero, errNotNumber
	}
	return decimal.NewFromString(integer + fraction)
}

// shortNumber is the quick way for numbers as Apple writes them: digits, with two decimals at most.
func shortNumber(text string, whole bool) (string, bool) {
	integer, fraction, _ := strings.Cut(text, ".")
	trimmed := strings.TrimRight(fraction, "0")
	switch {
	case integer == "" || len(integer) > 12 || len(fraction) > 2 || integer[0] == '0' && len(integer) > 1,
		!allDigits(integer) || !allDigits(fraction) || whole && trimmed != "":
		return "", false
	case trimmed == "":
		return integer, true
	}
	return text[:len(integer)+1+len(trimmed)], true
}

func allDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return true
}

// clean trims a cell, for Apple writes a blank as a space, and keeps it to one line without tabs.
func clean(cell string) string {
	for i := range len(cell) {
		if cell[i] < ' ' || cell[i] == "\u00a0"[0] {
			cell = oddSpaces.Replace(cell)
			break
		}
	}
	return strings.TrimSpace(cell)
}

var oddSpaces = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ", "\x00", "", "\u00a0", " ")
