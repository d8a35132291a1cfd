package figure

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/tenure/tenure/internal/table"
)

const (
	maxHeatMaps = 6
	maxAges     = 36
	maxCohorts  = 60
)

// A HeatMap is the cohorts of one segment and length of plan.
type HeatMap struct {
	Title   string
	Ages    []int
	Cohorts []Cohort

	subscribers float64
}

// A Cohort has a cell for each age that it has reached.
type Cohort struct {
	Name, Subscribers string
	Cells             []Heat
}

// A Heat is a share, as text and in whole per cent.
type Heat struct {
	Text, Detail string
	Percent      int
}

// HeatMaps arranges the cohort-retention report, whose rows are in order of segment, plan, cohort and age.
func HeatMaps(r *table.Result) (maps []HeatMap, cut bool) {
	for row := range r.Rows {
		cell := func(column string) string { return r.Cell(row, column) }
		title := planName(cell("plan_months"))
		if cell("segment") != "all" {
			title = cell("segment") + ", " + title
		}
		if len(maps) == 0 || maps[len(maps)-1].Title != title {
			maps = append(maps, HeatMap{Title: title})
		}
		m := &maps[len(maps)-1]
		if cell("age") == "0" {
			m.Cohorts = append(m.Cohorts, Cohort{Name: cell("cohort"), Subscribers: cell("subscribers")})
			m.subscribers += number(cell("subscribers"))
		}
		cohort := &m.Cohorts[len(m.Cohorts)-1]
		if len(cohort.Cells) > maxAges {
			cut = true
			continue
		}
		share := number(cell("retention"))
		cohort.Cells = append(cohort.Cells, Heat{
			Text: fmt.Sprintf("%.0f%%", 100*share), Percent: int(math.Round(100 * share)),
			Detail: fmt.Sprintf("%.1f%%; %s of the %s who reached this age left at it", 100*share, cell("lost"), cell("at_risk")),
		})
		if len(m.Ages) < len(cohort.Cells) {
			m.Ages = append(m.Ages, len(m.Ages))
		}
	}
	slices.SortStableFunc(maps, func(a, b HeatMap) int { return cmp.Compare(b.subscribers, a.subscribers) })
	for i, m := range maps {
		cut = cut || i >= maxHeatMaps || len(m.Cohorts) > maxCohorts
		maps[i].Cohorts = m.Cohorts[max(0, len(m.Cohorts)-maxCohorts):]
	}
	return maps[:min(len(maps), maxHeatMaps)], cut
}
