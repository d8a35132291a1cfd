package chart

import (
	"math"

	"github.com/go-analyze/charts"
)

// A frame is the area inside the axes of a chart that runs along its labels.
type frame struct {
	scale
	left, right, top, bottom int
	pitch                    float64
}

func (f frame) x(i int) int { return f.left + int((float64(i)+0.5)*f.pitch) }

func (f frame) y(value float64) int {
	return f.bottom - int(math.Round((value-f.low)/(f.high-f.low)*float64(f.bottom-f.top)))
}

// drawAxes places the labels itself: the library's own axis puts them beside the points that they name.
func (c Chart) drawAxes(p canvas) frame {
	f := frame{scale: c.extent(c.Kind == Bars), right: p.Width() - 12, top: 12, bottom: p.Height() - 44}
	for _, value := range f.ticks() {
		f.left = max(f.left, p.width(c.Format(value))+30)
	}
	f.pitch = float64(f.right-f.left) / float64(len(c.Labels))
	for _, value := range f.ticks() {
		p.line(f.left, f.y(value), f.right, f.y(value), rule, 1)
		p.Text(c.Format(value), f.left-p.width(c.Format(value))-8, f.y(value)+4, 0, font)
	}
	p.line(f.left, f.y(0), f.right, f.y(0), ink, 1)
	title := shorten(c.ValueTitle, 28)
	p.Text(title, 12, (f.top+f.bottom+p.width(title))/2, -math.Pi/2, font)
	p.centred(shorten(c.LabelTitle, 50), (f.left+f.right)/2, p.Height()-6)

	free := 0
	for i, label := range c.Labels {
		label = shorten(label, 14)
		if half := p.width(label)/2 + 1; f.x(i)-half >= free && f.x(i)+half <= p.Width() {
			p.line(f.x(i), f.bottom, f.x(i), f.bottom+4, ink, 1)
			p.centred(label, f.x(i), f.bottom+18)
			free = f.x(i) + half + 20
		}
	}
	return f
}

func (c Chart) drawBars(p canvas) {
	f := c.drawAxes(p)
	half := int(min(max(f.pitch*0.35, 1), 28))
	for i := range c.Labels {
		var above, below float64
		for n, series := range c.Series {
			value, edge := series.Values[i], &above
			if value < 0 {
				edge = &below
			}
			if value != 0 && !math.IsNaN(value) {
				p.FilledRect(f.x(i)-half, f.y(*edge), f.x(i)+half, f.y(*edge+value), color(n), color(n), 0)
				*edge += value
			}
		}
	}
}

// drawLines leaves a gap where a value is missing. The first series is drawn last, and so lies on top.
func (c Chart) drawLines(p canvas) {
	f, series := c.drawAxes(p), c.Series
	if c.HasLimits {
		for i := range c.Labels {
			if low, high := series[1].Values[i], series[2].Values[i]; !math.IsNaN(low + high) {
				p.line(f.x(i), f.y(low), f.x(i), f.y(high), color(0).WithAlpha(70), min(max(f.pitch/3, 1), 8))
			}
		}
		series = series[:1]
	}
	for n := len(series) - 1; n >= 0; n-- {
		values := series[n].Values
		missing := func(i int) bool { return i < 0 || i >= len(values) || math.IsNaN(values[i]) }
		var run []charts.Point
		for i, value := range values {
			if missing(i) {
				continue
			}
			if run = append(run, charts.Point{X: f.x(i), Y: f.y(value)}); f.pitch > 16 || missing(i-1) && missing(i+1) {
				p.Circle(2.5, f.x(i), f.y(value), color(n), color(n), 1)
			}
			if missing(i + 1) {
				p.LineStroke(run, color(n), 2)
				run = nil
			}
		}
	}
}
