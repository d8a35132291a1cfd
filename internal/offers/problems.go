package offers

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/suggest"
)

// A Problem is one thing wrong with what a user asked for. Field is its key in YAML.
type Problem struct{ Field, Text string }

// Flag is the field's name on the command line.
func (p Problem) Flag() string { return strings.ReplaceAll(p.Field, "_", "-") }

// Problems is the error that lists them all.
type Problems []Problem

func (ps Problems) Error() string {
	lines := []string{"nothing was sent:"}
	for _, p := range ps {
		lines = append(lines, fmt.Sprintf("  --%s: %s", p.Flag(), p.Text))
	}
	return strings.Join(lines, "\n")
}

func (ps *Problems) addf(field, format string, args ...any) {
	*ps = append(*ps, Problem{field, fmt.Sprintf(format, args...)})
}

func (ps Problems) err() error {
	if len(ps) == 0 {
		return nil
	}
	return ps
}

// plain spells a choice as Apple does: "pay up-front" becomes PAY_UP_FRONT.
func plain(text string) string {
	return strings.Join(strings.FieldsFunc(strings.ToUpper(text), func(r rune) bool { return r == ' ' || r == '-' || r == '_' }), "_")
}

// choice returns Apple's value for one of the words, or for that value itself.
func (ps *Problems) choice(field, text string, values map[string]string) string {
	for word, value := range values {
		if plain(text) == plain(word) || plain(text) == value {
			return value
		}
	}
	words := slices.DeleteFunc(slices.Sorted(maps.Keys(values)), func(word string) bool { return word == "" })
	if text == "" {
		ps.addf(field, "it is needed; use one of: %s", strings.Join(words, ", "))
	} else {
		ps.addf(field, "%q cannot be used; %s", text, suggest.Cure(text, words))
	}
	return ""
}

func (ps *Problems) text(field, text string, limit int, allowed *regexp.Regexp, what string) {
	switch length := len([]rune(text)); {
	case length == 0:
		ps.addf(field, "it is needed; use up to %d %s", limit, what)
	case length > limit:
		ps.addf(field, "it has %d characters; shorten it to %d", length, limit)
	}
	if text != "" && !allowed.MatchString(text) {
		ps.addf(field, "%q has other characters than %s", text, what)
	}
}

func (ps *Problems) between(field string, value, least, most int64) {
	if value < least || value > most {
		ps.addf(field, "it is %d; use %d to %d", value, least, most)
	}
}

// day returns the zero time for a date that is empty or wrong.
func (ps *Problems) day(field, text string) time.Time {
	day, err := time.Parse(time.DateOnly, text)
	if err != nil && text != "" {
		ps.addf(field, "%q is not a date; write it as 2026-03-31", text)
	}
	return day
}

func iso(day time.Time) string { return day.Format(time.DateOnly) }
