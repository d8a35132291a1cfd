package queries

import (
	"cmp"
	"context"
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

	// A report calls a macro, or is a team's own query. An unscoped macro takes no parameters.
	macro, query string
	unscoped     bool
	// caveats calls a macro of metrics/85_caveats.sql, with $name for each of the report's parameters.
	caveats string
}

// An Option is a choice that only some reports have.
type Option struct {
	Name, Help, Default string
	// Choices is nil for a whole number.
	Choices []string

	unit      string // of a number
	least     int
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

// FindReport looks a report up by name: among Tenure's, and then among the .sql files in dir, which may be empty.
func FindReport(name, dir string) (Report, error) {
	var names []string
	for _, report := range Reports() {
		if report.Name == name {
			return report, nil
		}
		names = append(names, report.Name)
	}
	files, err := ReportFiles(dir)
	if err != nil {
		return Report{}, err
	}
	for _, file := range files {
		if file.Name == name {
			return file.Read()
		}
		names = append(names, file.Name)
	}
	return Report{}, fmt.Errorf("unknown report %q; %s", name, suggest.Cure(name, names))
}

// SQL checks the parameters and returns the query that gives the report.
func (r Report) SQL(p Params) (string, error) {
	arguments, err := r.arguments(p)
	if r.query != "" {
		return fill(r.query, arguments), err
	}
	var named []string
	for _, a := range arguments {
		named = append(named, a.name+" := "+a.value)
	}
	return fmt.Sprintf("select * from %s(%s)", r.macro, strings.Join(named, ", ")), err
}

// Caveats returns, a sentence each, what is missing from the report's data or estimated in it.
func (r Report) Caveats(ctx context.Context, source Source, p Params) ([]string, error) {
	arguments, err := r.arguments(p)
	if err != nil || r.caveats == "" {
		return nil, err
	}
	return column(ctx, source, "from "+fill(r.caveats, arguments))
}

// HasOption reports whether Params.Options may hold the name.
func (r Report) HasOption(name string) bool {
	return slices.ContainsFunc(r.Options, func(o Option) bool { return o.Name == name })
}

// An argument is a macro's parameter and its value in SQL.
type argument struct{ name, value string }

func (r Report) arguments(p Params) ([]argument, error) {
	for name := range p.Options {
		if !r.HasOption(name) {
			return nil, fmt.Errorf("the report %s has no option %q; see `tenure report %[1]s --help`", r.Name, name)
		}
	}
	if r.unscoped {
		return nil, nil
	}
	arguments := []argument{{"as_of", timestamp(p.AsOf)}, {"env", literal(string(cmp.Or(p.Environment, apple.Production)))}, {"app", "null"}}
	if p.AppID != 0 {
		arguments[2].value = fmt.Sprint(p.AppID)
	}
	if r.Windowed {
		if p.Days < 1 || p.Days > MaxDays {
			return nil, fmt.Errorf("--days is %d; use a number from 1 to %d", p.Days, MaxDays)
		}
		arguments = append(arguments, argument{"days", fmt.Sprint(p.Days)})
	}
	for _, option := range r.Options {
		value, err := option.literal(cmp.Or(p.Options[option.Name], option.Default))
		if err != nil {
			return nil, err
		}
		arguments = append(arguments, argument{option.parameter, value})
	}
	return arguments, nil
}

func (o Option) literal(value string) (string, error) {
	if o.Choices == nil {
		number, err := strconv.Atoi(value)
		if err != nil || number < o.least || number > MaxDays {
			return "", fmt.Errorf("--%s is %q; use a number of %s from %d to %d", o.Name, value, o.unit, o.least, MaxDays)
		}
		return strconv.Itoa(number), nil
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
