package figure

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/shopspring/decimal"

	"github.com/tenure/tenure/internal/table"
)

var (
	shares = regexp.MustCompile(`^(.*_rate|rate_(low|high)|retention(_low|_high)?|share)$`)
	points = regexp.MustCompile(`^lift(_low|_high)?$`)
	// A date that is also a time is shown to the minute.
	instants = regexp.MustCompile(`^\d{4}-\d\d-\d\dT`)

	titles = map[string]string{
		"mrr": "MRR", "mrr_start": "MRR at start", "mrr_end": "MRR at end", "ltv": "Value per subscriber", "ltv_per_paying": "Value per payer",
		"rate_low": "Lower limit", "rate_high": "Upper limit", "lift_low": "Lower limit", "lift_high": "Upper limit",
		"retention_low": "Lower limit", "retention_high": "Upper limit", "product_id": "Product", "app_id": "App",
		"p50_ms": "Median, ms", "p95_ms": "95th percentile, ms", "p99_ms": "99th percentile, ms", "max_ms": "Slowest, ms",
	}
)

// Title is a column's name as people would write it.
func (p Plot) Title(column string) string {
	if p.Raw || column == "" {
		return column
	}
	if title, known := titles[column]; known {
		return title
	}
	return strings.ToUpper(column[:1]) + strings.ReplaceAll(column[1:], "_", " ")
}

func (p Plot) isShare(column string) bool  { return !p.Raw && shares.MatchString(column) }
func (p Plot) isPoints(column string) bool { return !p.Raw && points.MatchString(column) }

// number gives NaN for anything that cannot be drawn.
func number(cell string) float64 {
	if value, err := strconv.ParseFloat(cell, 64); err == nil && math.Abs(value) < 1e30 {
		return value
	}
	return math.NaN()
}

// text rounds a cell for reading. The CSV has it exactly.
func (p Plot) text(column table.Column, cell string) string {
	value := number(cell)
	switch {
	case cell == "":
		return "–"
	case p.Raw || column.Name == "app_id":
	case column.Kind == table.Bool:
		return map[string]string{"true": "yes", "false": "no"}[cell]
	case instants.MatchString(cell):
		if t, err := time.Parse(time.RFC3339Nano, cell); err == nil {
			return t.Format("2006-01-02 15:04 UTC")
		}
	case !column.Kind.Numeric() || math.IsNaN(value):
	case p.isShare(column.Name):
		return fmt.Sprintf("%.1f%%", 100*value)
	case p.isPoints(column.Name):
		return fmt.Sprintf("%+.1f pt", 100*value)
	case column.Kind == table.Decimal:
		if exact, err := decimal.NewFromString(cell); err == nil {
			return humanize.FormatFloat("#,###.##", exact.Round(2).InexactFloat64())
		}
	default:
		return humanize.Commaf(math.Round(value*1000) / 1000)
	}
	return cell
}

// tick writes a value on a chart.
func (p Plot) tick(column string) func(float64) string {
	return func(value float64) string {
		switch size := math.Abs(value); {
		case p.isShare(column):
			return humanize.Ftoa(math.Round(1000*value)/10) + "%"
		case p.isPoints(column):
			return humanize.Ftoa(math.Round(1000*value) / 10)
		case size >= 1e6 || size > 0 && size < 0.01:
			return strings.ReplaceAll(humanize.SIWithDigits(value, 2, ""), " ", "")
		}
		return humanize.Commaf(math.Round(value*100) / 100)
	}
}
