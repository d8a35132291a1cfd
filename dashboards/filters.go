package dashboards

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/queries"
)

// maxDays keeps a page to what a chart can show. Reports on the command line go further.
const maxDays = 3660

// keptFilters returns the filters that hold from page to page, as the end of a URL.
func keptFilters(query url.Values) string {
	kept := url.Values{}
	for _, name := range []string{"app", "environment", "from", "to"} {
		if value := query.Get(name); value != "" {
			kept.Set(name, value)
		}
	}
	if len(kept) == 0 {
		return ""
	}
	return "?" + kept.Encode()
}

// filters are a page's URL parameters, checked, and the form that changes them.
type filters struct {
	From, To string
	Choices  []choice
	// Window says in words what the page covers.
	Window string

	params queries.Params // with no options
	query  url.Values     // with every default filled in
}

// A choice is a list in the form, or with no values, a number.
type choice struct {
	Name, Label, Chosen string
	Values              []link
}

// readFilters takes the options' defaults from the page, or else from the option itself.
func (v *visit) readFilters(p page) (f filters, err error) {
	f.query = v.r.URL.Query()
	now := time.Now().UTC()
	to, toErr := readDay(f.query, "to", now.Truncate(24*time.Hour))
	if to.After(now) {
		to = now.Truncate(24 * time.Hour)
	}
	from, fromErr := readDay(f.query, "from", to.AddDate(0, 0, 1-p.days))
	env, envErr := apple.ParseEnvironment(cmp.Or(f.query.Get("environment"), "production"))
	if err := errors.Join(toErr, fromErr, envErr); err != nil {
		return f, err
	}
	f.From, f.To = from.Format(time.DateOnly), to.Format(time.DateOnly)
	f.params = queries.Params{AsOf: to.AddDate(0, 0, 1).Add(-time.Millisecond), Days: int(to.Sub(from).Hours()/24) + 1, Environment: env}
	if f.params.Days < 1 || f.params.Days > maxDays {
		return f, fmt.Errorf("from %s to %s is not a window of 1 to %d days that has begun; choose other dates", f.From, f.To, maxDays)
	}
	if f.params.AsOf.After(now) {
		f.params.AsOf = now
	}
	f.Window = fmt.Sprintf("The %d days up to %s.", f.params.Days, f.params.AsOf.Format("2006-01-02 15:04 UTC"))

	apps := choice{Name: "app", Label: "App", Values: []link{{Text: "All apps"}}}
	for _, app := range v.Config.Apps {
		apps.Values = append(apps.Values, link{Text: app.BundleID, URL: fmt.Sprint(app.ID)})
	}
	if name := f.query.Get("app"); name != "" {
		app, err := v.Config.FindApp(name)
		if err != nil {
			return f, err
		}
		f.params.AppID, apps.Chosen = app.ID, fmt.Sprint(app.ID)
	}
	f.Choices = []choice{apps, newChoice("environment", env.Lower(), []string{"production", "sandbox"})}
	f.query.Set("from", f.From)
	f.query.Set("to", f.To)
	for _, option := range p.options {
		value := cmp.Or(f.query.Get(option.Name), option.Default)
		if option.Choices != nil && !slices.Contains(option.Choices, value) {
			return f, fmt.Errorf("%s cannot be %q; use one of %v", option.Name, value, option.Choices)
		}
		f.query.Set(option.Name, value)
		f.Choices = append(f.Choices, newChoice(option.Name, value, option.Choices))
	}
	return f, nil
}

func newChoice(name, chosen string, values []string) choice {
	labels := map[string]string{"environment": "Environment", "period": "Period", "by": "Split by", "kind": "Kind of offer", "horizon": "Horizon, days", "show": "Show"}
	c := choice{Name: name, Label: cmp.Or(labels[name], name), Chosen: chosen}
	for _, value := range values {
		c.Values = append(c.Values, link{Text: value, URL: value})
	}
	return c
}

func readDay(query url.Values, name string, fallback time.Time) (time.Time, error) {
	if query.Get(name) == "" {
		return fallback, nil
	}
	day, err := time.Parse(time.DateOnly, query.Get(name))
	if err != nil || day.Year() < 2000 {
		return fallback, fmt.Errorf("%s is %q; write a date of this century as YYYY-MM-DD", name, query.Get(name))
	}
	return day, nil
}
