package queries

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/suggest"
)

// MaxDays bounds a window or a horizon.
const MaxDays = 36500

// A Report is a metric that can be asked for by name.
type Report struct {
	Name    string
	Summary string
	// Windowed reports cover the Days before AsOf.
	Windowed bool
	Options  []Option

	macro string
}

// An Option is a choice that only some reports have.
type Option struct {
	Name, Help, Default string
	// Choices is nil for a number of days.
	Choices []string

	parameter string
}

// Params say what a report should cover.
type Params struct {
	AsOf        time.Time
	Days        int
	Environment apple.Environment
	AppID       int64 // 0 for every app
	// Options holds values by option name. One that is left out has its default.
	Options map[string]string
}

var kindOption = Option{
	Name: "kind", Help: "the kind of offer", Default: "offer_code", parameter: "kind",
	Choices: []string{"offer_code", "introductory", "promotional", "win_back", "retention"},
}

// Reports lists the named reports.
func Reports() []Report {
	return []Report{
		{
			Name: "offer-conversion", macro: "offer_conversion", Windowed: true,
			Summary: "Of the offers that ended in the window, how many went on to the standard price",
			Options: []Option{kindOption, {Name: "by", Help: "a row per offer, or one in all", Default: "offer", Choices: []string{"offer", "total"}, parameter: "split"}},
		},
		{
			Name: "top-campaigns", macro: "top_campaigns", Windowed: true,
			Summary: "The offers redeemed in the window, with their conversion and revenue",
			Options: []Option{kindOption, {Name: "sort", Help: "what to rank by", Default: "redemptions", Choices: []string{"redemptions", "conversion", "revenue"}, parameter: "sort"}},
		},
		{
			Name: "experiments", macro: "experiments",
			Summary: "How each variant of each retention experiment compares with its control",
			Options: []Option{{Name: "horizon", Help: "days after the first request at which retention is measured", Default: "30", parameter: "horizon"}},
		},
	}
}

// FindReport looks a report up by name.
func FindReport(name string) (Report, error) {
	var names []string
	for _, report := range Reports() {
		if report.Name == name {
			return report, nil
		}
		names = append(names, report.Name)
	}
	return Report{}, fmt.Errorf("unknown report %q; %s", name, suggest.Cure(name, names))
}

// SQL checks the parameters and returns the query that gives the report.
func (r Report) SQL(p Params) (string, error) {
	arguments, err := r.scope(p)
	if err != nil {
		return "", err
	}
	for _, option := range r.Options {
		value, err := option.literal(cmp.Or(p.Options[option.Name], option.Default))
		if err != nil {
			return "", err
		}
		arguments = append(arguments, option.parameter+" := "+value)
	}
	return fmt.Sprintf("select * from %s(%s)", r.macro, strings.Join(arguments, ", ")), nil
}

func (r Report) scope(p Params) ([]string, error) {
	arguments := []string{
		"as_of := timestamp " + literal(p.AsOf.UTC().Format("2006-01-02 15:04:05.999999")),
		"env := " + literal(string(cmp.Or(p.Environment, apple.Production))),
	}
	if p.AppID != 0 {
		arguments = append(arguments, fmt.Sprintf("app := %d", p.AppID))
	}
	if r.Windowed {
		if p.Days < 1 || p.Days > MaxDays {
			return nil, fmt.Errorf("--days is %d; use a number from 1 to %d", p.Days, MaxDays)
		}
		arguments = append(arguments, fmt.Sprintf("days := %d", p.Days))
	}
	return arguments, nil
}

func (o Option) literal(value string) (string, error) {
	if o.Choices == nil {
		days, err := strconv.Atoi(value)
		if err != nil || days < 1 || days > MaxDays {
			return "", fmt.Errorf("--%s is %q; use a number of days from 1 to %d", o.Name, value, MaxDays)
		}
		return strconv.Itoa(days), nil
	}
	if !slices.Contains(o.Choices, value) {
		return "", fmt.Errorf("--%s cannot be %q; %s", o.Name, value, suggest.Cure(value, o.Choices))
	}
	return literal(value), nil
}

// ParseAsOf reads a time, or a date, which means the end of that UTC day. Nothing means now.
func ParseAsOf(text string) (time.Time, error) {
	if text == "" {
		return time.Now(), nil
	}
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day.AddDate(0, 0, 1).Add(-time.Millisecond), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if t, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("--as-of %q is not a time; use a date such as 2026-03-31, or a time such as 2026-03-31T12:00:00Z", text)
}
