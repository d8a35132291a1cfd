// Package chart draws lines, bars and intervals, as SVG for pages and as PNG for mail. Legends are left to the HTML
// around the picture, where long names can wrap.
package chart

import (
	"fmt"
	"math"
	"regexp"
	"slices"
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

// A Chart of Intervals has three series: the estimate, and its lower and upper limit.
type Chart struct {
	Kind                   Kind
	Labels                 []string
	Series                 []Series
	LabelTitle, ValueTitle string
	Format                 func(float64) string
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
	colors := make([]charts.Color, len(Colors))
	for i, color := range Colors {
		colors[i] = charts.ColorFromHex(color)
	}
	theme := charts.MakeTheme(charts.ThemeOption{AxisStrokeColor: ink, AxisSplitLineColor: rule, BackgroundColor: ground, TextColor: ink, SeriesColors: colors})
	options := charts.PainterOptions{OutputFormat: format, Width: width, Height: height, Theme: theme}
	if c.Kind == Intervals || c.Kind == Rows {
		options.Height = c.pitch()*len(c.Labels) + 52
	}
	p := charts.NewPainter(options)
	var err error
	switch c.Kind {
	case Lines:
		err = c.drawLines(p, theme)
	case Bars:
		err = c.drawBars(p, theme)
	default:
		c.drawRows(p, colors)
	}
	if err != nil {
		return nil, fmt.Errorf("draw a chart: %w", err)
	}
	return p.Bytes()
}

func (c Chart) drawLines(p *charts.Painter, theme charts.ColorPalette) error {
	o := charts.NewLineChartOptionWithData(c.values())
	o.Theme, o.Padding, o.LineStrokeWidth, o.Legend.Show = theme, charts.NewBox(4, 12, 16, 4), 2, new(false)
	// Without a dot, a value between two gaps would not show.
	hasGap := slices.ContainsFunc(c.Series, func(s Series) bool { return slices.ContainsFunc(s.Values, math.IsNaN) })
	if o.Symbol.Shape = charts.SymbolNone; hasGap || len(c.Labels) <= 20 {
		o.Symbol.Shape = charts.SymbolDot
	}
	o.XAxis, o.YAxis = c.labelAxis(p), []charts.YAxisOption{c.valueAxis(c.extent(false))}
	return p.LineChart(o)
}

func (c Chart) drawBars(p *charts.Painter, theme charts.ColorPalette) error {
	o := charts.NewBarChartOptionWithData(c.values())
	o.Theme, o.Padding, o.Legend.Show, o.StackSeries = theme, charts.NewBox(4, 12, 16, 4), new(false), new(len(c.Series) > 1)
	o.CategoryAxis, o.ValueAxis = c.labelAxis(p), []charts.ValueAxisOption{c.valueAxis(c.extent(true))}
	return p.BarChart(o)
}

func (c Chart) values() [][]float64 {
	values := make([][]float64, len(c.Series))
	for i, series := range c.Series {
		for _, value := range series.Values {
			if math.IsNaN(value) {
				value = charts.GetNullValue()
			}
			values[i] = append(values[i], value)
		}
	}
	return values
}

func (c Chart) labelAxis(p *charts.Painter) charts.XAxisOption {
	labels := make([]string, len(c.Labels))
	for i, label := range c.Labels {
		labels[i] = shorten(label, 14)
	}
	return charts.XAxisOption{
		Title: shorten(c.LabelTitle, 50), Labels: labels, LabelCount: min(len(labels), p.Width()/110), BoundaryGap: new(true), LabelFontStyle: font, TitleFontStyle: font,
	}
}

func (c Chart) valueAxis(s scale) charts.YAxisOption {
	return charts.YAxisOption{
		Title: shorten(c.ValueTitle, 30), Min: &s.low, Max: &s.high, LabelCount: s.steps() + 1, ValueFormatter: c.Format, LabelFontStyle: font, TitleFontStyle: font,
	}
}

// A scale always includes zero, so that a small change does not look like a large one.
type scale struct{ low, high, step float64 }

func (s scale) steps() int { return int(math.Round((s.high - s.low) / s.step)) }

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
	if low == high {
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
