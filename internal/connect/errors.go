package connect

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

const maxErrorBytes = 1 << 20

// An APIError is an answer other than success.
type APIError struct {
	Status int
	// Detail has a line for each problem, after the field that it concerns.
	Detail string
}

func (e *APIError) Error() string { return fmt.Sprintf("Apple answered %d: %s", e.Status, e.Detail) }

// HasStatus reports whether err is Apple's answer with that status.
func HasStatus(err error, status int) bool {
	answer, ok := errors.AsType[*APIError](err)
	return ok && answer.Status == status
}

// IsAuthenticated reports whether a failed request at least got past the check of its token.
func IsAuthenticated(err error) bool {
	return HasStatus(err, http.StatusForbidden) || HasStatus(err, http.StatusNotFound)
}

type problem struct {
	Code   string `json:"code"`
	Title  string `json:"title"`
	Detail string `json:"detail"`
	Source struct {
		Pointer   string `json:"pointer"`
		Parameter string `json:"parameter"`
	} `json:"source"`
	Meta struct {
		Associated map[string][]problem `json:"associatedErrors"`
	} `json:"meta"`
}

func readError(response *http.Response) *APIError {
	var body struct {
		Errors []problem `json:"errors"`
	}
	_ = json.NewDecoder(io.LimitReader(response.Body, maxErrorBytes)).Decode(&body) // without JSON, the status says all
	problems := body.Errors
	for _, p := range body.Errors {
		for _, where := range slices.Sorted(maps.Keys(p.Meta.Associated)) {
			problems = append(problems, p.Meta.Associated[where]...)
		}
	}
	return &APIError{Status: response.StatusCode, Detail: cmp.Or(summarise(problems), http.StatusText(response.StatusCode))}
}

var (
	territoryCode = regexp.MustCompile(`\b[A-Z]{3}\b`)
	// particulars are what differs between the copies of an error that Apple repeats for each territory.
	particulars = regexp.MustCompile(`\b[A-Z]{3}\b|\$\{[^}]*\}|[\w-]{20,}|\d+`)
)

func summarise(problems []problem) string {
	var order []string
	groups := map[string][]problem{}
	for _, p := range problems {
		key := p.Code + p.field() + particulars.ReplaceAllString(p.Detail, "")
		if groups[key] == nil {
			order = append(order, key)
		}
		groups[key] = append(groups[key], p)
	}
	var lines []string
	for _, key := range order {
		first := groups[key][0]
		line := fmt.Sprintf("%.400s", cmp.Or(first.Detail, first.Title, first.Code))
		if field := first.field(); field != "" {
			line = field + ": " + line
		}
		lines = append(lines, line+repeats(groups[key][1:]))
	}
	if len(lines) > 1 {
		return "\n  " + strings.Join(lines, "\n  ")
	}
	return strings.Join(lines, "")
}

func repeats(more []problem) string {
	if len(more) == 0 {
		return ""
	}
	var territories []string
	for _, p := range more[:min(len(more), 5)] {
		if code := territoryCode.FindString(p.Detail); code != "" {
			territories = append(territories, code)
		}
	}
	if territories == nil {
		return fmt.Sprintf(" (and %d more like it)", len(more))
	}
	return fmt.Sprintf(" (and %d more like it, such as for %s)", len(more), strings.Join(territories, ", "))
}

// field turns /data/attributes/offerId into offerId, and /included/7/relationships/territory into prices.territory.
func (p problem) field() string {
	var names []string
	for part := range strings.SplitSeq(p.Source.Pointer, "/") {
		if part == "included" {
			names = append(names, "prices")
		} else if particulars.FindString(part) != part && !slices.Contains([]string{"data", "attributes", "relationships"}, part) || len(part) >= 20 {
			names = append(names, part)
		}
	}
	return cmp.Or(strings.Join(names, "."), p.Source.Parameter)
}
