// Package chart draws lines, bars and intervals, as SVG for pages and as PNG for mail. Legends are left to the HTML
// around the picture, where long names can wrap.
package chart

import (
	"math"
	"regexp"
	"strings"

	"github.com/go-analyze/charts"
	"github.com/mattn/go-runewidth"

	"github.com/tenure/tenure/internal/table"
)

// A Kind is a way of drawing.
type Kind int

// The kinds. Lines and Bars run along the labels; Intervals and Rows give each label a row.
const (
	Lines Kind = iota + 1
	Bars
	Intervals
	Rows
)

// Colors can be told apart with the common kinds of colour blindness, and on both a light and a dark ground.
var Colors = []string{"#2f7ed8", "#e08a1e", "#1a9e77", "#cc6fa8", "#8a74d6", "#d1553d", "#56b4e9", "#8c8c8c"}

// A Series has a value for each label, and NaN where there is none.
type Series struct {
	Name   string
	Values []float64
}

// A Chart is ready to draw.
type Chart struct {
	Kind                   Kind
	Labels                 []string
	Series                 []Series
	LabelTitle, ValueTitle string
	Format                 func(float64) string
	// HasLimits means that there are three series: an estimate, and its lower and upper limit. Intervals need that.
	HasLimits bool
}

var (
	ink    = charts.ColorRGB(71, 82, 98)
	rule   = charts.ColorRGB(222, 226, 233)
	ground = charts.ColorRGB(255, 255, 255)
	font   = charts.FontStyle{FontSize: 9.5, FontColor: ink}

	// In a page, these three follow the light or dark theme.
	themed = strings.NewReplacer(
		"rgb(71,82,98)", "var(--soft)", "rgb(222,226,233)", "var(--rule)", "fill:white", "fill:var(--card)", "stroke:white", "stroke:var(--card)")
	tag = regexp.MustCompile(`<[^>]*>`)
)

const (
	height    = 250
	rowHeight = 40
)

// SVG returns markup in which every label is escaped.
func (c Chart) SVG(width int) (string, error) {
	picture, err := c.draw(charts.ChartOutputSVG, width)
	return tag.ReplaceAllStringFunc(string(picture), themed.Replace), err
}

// PNG draws on white.
func (c Chart) PNG(width int) ([]byte, error) { return c.draw(charts.ChartOutputPNG, width) }

func (c Chart) draw(format string, width int) ([]byte, error) {
	options := charts.PainterOptions{OutputFormat: format, Width: width, Height: height}
	if c.Kind == Intervals || c.Kind == Rows {
		options.Height = c.pitch()*len(c.Labels) + 52
	}
	p := canvas{charts.NewPainter(options)}
	p.FilledRect(0, 0, p.Width(), p.Height(), ground, ground, 0)
	switch c.Kind {
	case Lines:
		c.drawLines(p)
	case Bars:
		c.drawBars(p)
	default:
		c.drawRows(p)
	}
	return p.Bytes()
}

type canvas struct{ *charts.Painter }

func (p canvas) line(x1, y1, x2, y2 int, color charts.Color, width float64) {
	p.LineStroke([]charts.Point{{X: x1, Y: y1}, {X: x2, Y: y2}}, color, width)
}

func (p canvas) width(text string) int { return p.MeasureText(text, 0, font).Width() }

func (p canvas) centred(text string, x, y int) { p.Text(text, x-p.width(text)/2, y, 0, font) }

func color(series int) charts.Color { return charts.ColorFromHex(Colors[series]) }

// A scale always includes zero, so that a small change does not look like a large one.
type scale struct{ low, high, step float64 }

func (s scale) ticks() (values []float64) {
	for i := math.Round(s.low / s.step); i <= math.Round(s.high/s.step); i++ {
		values = append(values, i*s.step)
	}
	return values
}

func (c Chart) extent(stacked bool) scale {
	var low, high float64
	for i := range c.Labels {
		var below, above float64
		for _, series := range c.Series {
			switch value := series.Values[i]; {
			case stacked && value < 0:
				below += value
			case stacked && value > 0:
				above += value
			case !math.IsNaN(value):
				below, above = min(below, value), max(above, value)
			}
		}
		low, high = min(low, below), max(high, above)
	}
	if high-low < 1e-9 {
		return scale{0, 1, 1}
	}
	step := math.Pow(10, math.Floor(math.Log10((high-low)/5)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if (high-low)/(step*factor) <= 5 {
			step *= factor
			break
		}
	}
	return scale{math.Floor(low/step) * step, math.Ceil(high/step) * step, step}
}

func shorten(text string, width int) string {
	return runewidth.Truncate(table.Printable(text), width, "…")
}
