package datafile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tenure/tenure/pipeline/event"
)

// recognisable is how many of a layout's columns a line must name before it is taken for a damaged header.
const recognisable = 4

// A header is a row matched against the layout that it is most like.
type header struct {
	row
	layout *event.Layout
	// columns holds, for each cell, its index in the layout, or -1.
	columns []int
	matched int
	missing []string
}

func (h header) complete() bool { return h.layout != nil && len(h.missing) == 0 }

func better(a, b header) header {
	if a.cells == nil || b.complete() && !a.complete() || b.complete() == a.complete() && b.matched > a.matched {
		return b
	}
	return a
}

// fold ignores what editors and Apple vary in a column's name: case, hyphens, spaces and quotes.
func fold(name string) string {
	return strings.Join(strings.Fields(strings.ToLower(nameNoise.Replace(name))), " ")
}

var nameNoise = strings.NewReplacer("-", " ", `"`, "")

func matchHeader(r row) (best header) {
	names := make([]string, len(r.cells))
	for i, cell := range r.cells {
		names[i] = fold(cell)
	}
	for _, layout := range event.Layouts {
		index := map[string]int{}
		for i, column := range layout.Columns {
			for _, name := range append([]string{column.Header}, column.Aliases...) {
				index[fold(name)] = i + 1
			}
		}
		h := header{row: r, layout: layout}
		for _, name := range names {
			h.columns = append(h.columns, index[name]-1)
		}
		for i, column := range layout.Columns {
			if slices.Contains(h.columns, i) {
				h.matched++
			} else if column.Required {
				h.missing = append(h.missing, column.Header)
			}
		}
		best = better(best, h)
	}
	if best.matched == 0 && slices.Contains(names, "app_apple_id") {
		best.matched = 1 // so that the complaint is about this line
	}
	return best
}

// complaint explains a header that is not complete.
func (h header) complaint() string {
	const cure = "; download the report again from Sales and Trends in App Store Connect, or use `tenure fetch`"
	has := func(name string) bool {
		return slices.ContainsFunc(h.cells, func(cell string) bool { return fold(cell) == name })
	}
	switch {
	case h.cells == nil:
		return "the file is empty" + cure
	case has("vendor identifier") && has("royalty price"):
		return "this is the 2009 layout of the sales report (Vendor Identifier, Royalty Price), which Apple no longer serves and Tenure does not read" + cure
	case has("app_apple_id"):
		return "the columns have snake_case names, so this is an export from another tool and not Apple's format; it may mix days and apps" + cure
	case h.matched < recognisable:
		return fmt.Sprintf("this is not a Sales and Trends report: none of the first %d lines has Apple's column names", maxTitleLines) + cure
	}
	text := fmt.Sprintf("this looks like a %s report, but its header lacks the columns %s", h.layout.Type, strings.Join(h.missing, ", "))
	for i, cell := range h.cells {
		if h.columns[i] < 0 && strings.Contains(fold(cell), fold(h.missing[0])) {
			text += fmt.Sprintf(" (%.80q may be several names whose tabs an editor turned into spaces)", cell)
			break
		}
	}
	return text + cure
}
