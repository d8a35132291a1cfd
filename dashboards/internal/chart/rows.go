package chart

import (
	"math"

	"github.com/go-analyze/charts"
)

const barHeight = 13

func (c Chart) pitch() int {
	if c.Kind == Intervals {
		return rowHeight
	}
	return rowHeight - barHeight + barHeight*len(c.Series)
}

// drawRows puts each label above its own row, which leaves a long name the whole width.
func (c Chart) drawRows(p *charts.Painter, colors []charts.Color) {
	const left, right = 22, 56
	s, bottom := c.extent(false), c.pitch()*len(c.Labels)+6
	x := func(value float64) int { return left + int((value-s.low)/(s.high-s.low)*float64(p.Width()-left-right)) }
	line := func(x1, y1, x2, y2 int, color charts.Color, width float64) {
		p.LineStroke([]charts.Point{{X: x1, Y: y1}, {X: x2, Y: y2}}, color, width)
	}
	centred := func(text string, x, y int) { p.Text(text, x-p.MeasureText(text, 0, font).Width()/2, y, 0, font) }

	p.FilledRect(0, 0, p.Width(), p.Height(), ground, ground, 0)
	for i := range s.steps() + 1 {
		value := s.low + float64(i)*s.step
		line(x(value), 0, x(value), bottom, rule, 1)
		centred(c.Format(value), x(value), bottom+18)
	}
	if s.low < 0 {
		line(x(0), 0, x(0), bottom, ink, 1)
	}
	centred(shorten(c.ValueTitle, 50), p.Width()/2, bottom+38)

	for i, label := range c.Labels {
		top := i*c.pitch() + 16
		p.Text(shorten(label, p.Width()/8), left+4, top, 0, font)
		if c.Kind == Rows {
			for n, series := range c.Series {
				if value, y := series.Values[i], top+6+n*barHeight; !math.IsNaN(value) {
					p.FilledRect(x(min(value, 0)), y, x(max(value, 0))+1, y+barHeight-2, colors[n], colors[n], 0)
					p.Text(c.Format(value), x(max(value, 0))+6, y+barHeight-3, 0, font)
				}
			}
			continue
		}
		value, low, high, y := c.Series[0].Values[i], c.Series[1].Values[i], c.Series[2].Values[i], top+13
		if math.IsNaN(low + high) {
			low, high = value, value
		}
		line(x(low), y, x(high), y, colors[0], 3)
		p.Circle(5, x(value), y, colors[0], ground, 1)
		p.Text(c.Format(value), x(high)+9, y+4, 0, font)
	}
}
