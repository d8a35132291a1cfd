package datafile

import (
	"cmp"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/tenure/tenure/pipeline/event"
)

// Apple names its files like S_D_85000000_20260131.txt and Subscription_Event_85000000_20260131_V1_3.txt.
var (
	digitRuns       = regexp.MustCompile(`\d{4}[-_.]\d\d[-_.]\d\d|\d+`)
	notDigits       = regexp.MustCompile(`\D`)
	vendorInName    = regexp.MustCompile(`_([89]\d{7})_20\d\d`)
	frequencyInName = regexp.MustCompile(`^S_([WMY])_`)
)

// statedDate is the date from the user, else from the file's name, else zero.
func (r *Reader) statedDate() time.Time {
	if !r.options.Date.IsZero() {
		return r.options.Date
	}
	for _, run := range digitRuns.FindAllString(filepath.Base(r.options.Name), -1) {
		if day, err := time.Parse("20060102", notDigits.ReplaceAllString(run, "")); err == nil && day.Year() >= 2008 && day.Year() < 2100 {
			return day
		}
	}
	return time.Time{}
}

// A period is the days that a row covers.
type period struct{ first, last event.Date }

// Key says which report the file is. Call it after the last row.
func (r *Reader) Key() (event.ReportKey, error) {
	key := event.ReportKey{Report: r.Layout.Name, Frequency: event.Daily}
	name := filepath.Base(r.options.Name)
	if match := vendorInName.FindStringSubmatch(name); match != nil {
		key.Vendor = match[1]
	}
	if stated := r.statedDate(); !stated.IsZero() {
		key.Date = stated.Format(time.DateOnly)
	}
	periods := slices.SortedFunc(maps.Keys(r.periods), func(a, b period) int {
		return cmp.Or(cmp.Compare(r.periods[b], r.periods[a]), cmp.Compare(a.last, b.last), cmp.Compare(a.first, b.first))
	})
	if len(periods) == 0 {
		if frequencyInName.MatchString(name) {
			return key, r.errorf(0, "this weekly, monthly or yearly report has no rows, so there is nothing to load; leave it out")
		}
		if key.Date == "" {
			return key, r.errorf(0, "this %s report has no date in its rows or its name; give the day that it is for with --date YYYY-MM-DD", r.Layout.Type)
		}
		return key, nil
	}

	usual := periods[0]
	if slices.ContainsFunc(periods, func(p period) bool { return p.first != p.last }) {
		key.Frequency, key.Date = frequencyOf(usual), usual.last
		if len(periods) > 1 || key.Frequency == "" {
			return key, r.errorf(0, "its rows do not all cover one day, one week, one month or one year; import each of Apple's files by itself")
		}
		return key, nil
	}
	key.Date = cmp.Or(key.Date, usual.last)
	// Apple's own daily files reach a day to either side.
	if far := slices.IndexFunc(periods, func(p period) bool { return max(daysBetween(p.last, key.Date), daysBetween(key.Date, p.last)) > 1 }); far >= 0 {
		r.warnf("it is taken as the report of %s but has rows of %s; if the report of that day is loaded too, they count twice", key.Date, periods[far].last)
	}
	return key, nil
}

func frequencyOf(p period) string {
	switch days := daysBetween(p.first, p.last) + 1; {
	case days == 7:
		return event.Weekly
	case days >= 28 && days <= 35:
		return event.Monthly
	case days >= 364 && days <= 371:
		return event.Yearly
	}
	return ""
}

func daysBetween(first, last event.Date) int {
	from, _ := time.Parse(time.DateOnly, first) // both were written by this package
	to, _ := time.Parse(time.DateOnly, last)
	return int(to.Sub(from) / (24 * time.Hour))
}
