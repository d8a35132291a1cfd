package datafile

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

var transactionID = regexp.MustCompile(`^\d{1,30}$`)

// ReadIDs returns the transaction ids of a file, each once, in their order. Its errors quote none of them.
func ReadIDs(source io.Reader, name string) ([]string, error) {
	rows, err := readTable(source, name)
	if err != nil {
		return nil, err
	}
	column, rows, problem := findIDColumn(rows)
	if problem != "" {
		return nil, &Error{Name: name, Text: problem}
	}
	var ids []string
	seen := map[string]bool{}
	for _, r := range rows {
		switch id := bareID(r.cell(column)); {
		case id == "" || seen[id] || r.isComment():
		case transactionID.MatchString(id):
			ids, seen[id] = append(ids, id), true
		case scientific.MatchString(id):
			return nil, &Error{Name: name, Line: r.line, Text: "this id was rounded by a spreadsheet and has lost digits; export the ids again, as text"}
		default:
			return nil, &Error{Name: name, Line: r.line, Text: fmt.Sprintf("column %d does not hold a transaction id, which is digits only; correct or delete the line", column+1)}
		}
	}
	if len(ids) == 0 {
		return nil, &Error{Name: name, Text: "it holds no transaction id; put one on each line"}
	}
	return ids, nil
}

// isComment needs the space, as a spreadsheet's errors begin with # too.
func (r row) isComment() bool { return strings.HasPrefix(r.cells[0], "# ") }

// bareID takes off what spreadsheets put around or into a number.
func bareID(cell string) string {
	cell = numberNoise.Replace(strings.Trim(cell, `="'`))
	if digitGroups.MatchString(cell) {
		return strings.NewReplacer(".", "", ",", "").Replace(cell)
	}
	return strings.TrimSuffix(cell, ".0")
}

// findIDColumn goes by a header if there is one, and returns the rows below it.
func findIDColumn(rows []row) (column int, body []row, problem string) {
	first := slices.IndexFunc(rows, func(r row) bool {
		return slices.ContainsFunc(r.cells, func(cell string) bool { return transactionID.MatchString(bareID(cell)) || scientific.MatchString(cell) })
	})
	if first < 0 {
		return 0, nil, ""
	}
	for above := first - 1; above >= 0; above-- {
		for _, want := range []string{"originaltransactionid", "transactionid"} {
			column = slices.IndexFunc(rows[above].cells, func(cell string) bool { return strings.Contains(letters(cell), want) })
			if column >= 0 && (above == first-1 || len(rows[above].cells) > 1 && rows[above].cells[1] != "") {
				return column, rows[above+1:], ""
			}
		}
	}
	filled := func(cell string) bool { return cell != "" }
	column = slices.IndexFunc(rows[first].cells, filled)
	for _, r := range rows[first:] {
		if slices.ContainsFunc(r.cells[min(column+1, len(r.cells)):], filled) && !r.isComment() {
			return 0, nil, "it has several columns; head the one to use original_transaction_id or transaction_id"
		}
	}
	return column, rows[first:], ""
}

// letters reduces a column's name to its letters in lower case.
func letters(name string) string {
	return strings.Map(func(r rune) rune {
		if r < 'a' || r > 'z' {
			return -1
		}
		return r
	}, strings.ToLower(name))
}
