package datafile

import (
	"cmp"
	"strings"
	"time"

	"github.com/tenure/tenure/pipeline/event"
)

// surveyRows is how many rows are read ahead to learn a file's style.
const surveyRows = 2000

// survey settles how the file writes dates and numbers, from the values that can be read only one way.
func (r *Reader) survey() {
	var doubtful string // a date of the layout's own date column that can be read two ways
	var shown DateOrder
	for _, row := range r.ahead {
		for i, cell := range row.cells[:min(len(row.cells), len(r.header.columns))] {
			if cell = clean(cell); cell == "" || r.header.columns[i] < 0 {
				continue
			}
			switch r.Layout.Columns[r.header.columns[i]].Kind {
			case event.MoneyColumn, event.CountColumn:
				if r.style.decimalMark == 0 {
					r.style.decimalMark = markOf(numberNoise.Replace(cell))
				}
			case event.DateColumn:
				shown = cmp.Or(shown, r.style.shownOrder(cell))
				if monthFirst, dayFirst := r.style.readings(cell); r.header.columns[i] == r.dateColumn && !monthFirst.Equal(dayFirst) {
					doubtful = cell
				}
			default:
			}
		}
	}
	if r.style.decimalMark == 0 && r.asAppleWrote {
		r.style.decimalMark = '.'
	}
	switch {
	case r.style.order != "":
	case shown != "":
		r.style.order = shown
	case doubtful != "":
		r.style.order = r.guessOrder(doubtful)
	}
}

// guessOrder goes by the date that the user or the file's name gave, and then by what Apple itself writes.
func (r *Reader) guessOrder(text string) DateOrder {
	monthFirst, dayFirst := r.style.readings(text)
	near := func(day time.Time) bool { return day.Sub(r.statedDate()).Abs() <= 24*time.Hour }
	switch {
	case near(monthFirst):
		return MonthFirst
	case near(dayFirst):
		return DayFirst
	case !strings.Contains(text, "/") || r.Layout.DateColumn == "event_date": // Apple writes these as 2026-01-31
		return ""
	case !r.asAppleWrote:
		r.warnf("%s is ambiguous and was read month first, as Apple writes it; if the day comes first, import again with --date-order dmy", text)
	}
	return MonthFirst
}
