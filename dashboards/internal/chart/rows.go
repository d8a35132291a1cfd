package chart

import "math"

const barHeight = 13

func (c Chart) pitch() int {
	if c.Kind == Intervals {
		return rowHeight
	}
	return rowHeight - barHeight + barHeight*len(c.Series)
}

// drawRows puts each label above its own row, which leaves a long name the whole width.
func (c Chart) drawRows(p canvas) {
	const left, right = 22, 56
	s, bottom := c.extent(false), c.pitch()*len(c.Labels)+6
	x := func(value float64) int { return left + int((value-s.low)/(s.high-s.low)*float64(p.Width()-left-right)) }
	for _, value := range s.ticks() {
		p.line(x(value), 0, x(value), bottom, rule, 1)
		p.centred(c.Format(value), x(value), bottom+18)
	}
	if s.low < 0 {
		p.line(x(0), 0, x(0), bottom, ink, 1)
	}
	p.centred(shorten(c.ValueTitle, 50), p.Width()/2, bottom+38)

	for i, label := range c.Labels {
		top := i*c.pitch() + 16
		p.Text(shorten(label, p.Width()/8), left+4, top, 0, font)
		if c.Kind == Rows {
			for n, series := range c.Series {
				if value, y := series.Values[i], top+6+n*barHeight; !math.IsNaN(value) {
					p.FilledRect(x(min(value, 0)), y, x(max(value, 0))+1, y+barHeight-2, color(n), color(n), 0)
					p.Text(c.Format(value), x(max(value, 0))+6, y+barHeight-3, 0, font)
				}
			}
			continue
		}
		value, low, high, y := c.Series[0].Values[i], c.Series[1].Values[i], c.Series[2].Values[i], top+13
		if math.IsNaN(low + high) {
			low, high = value, value
		}
		p.line(x(low), y, x(high), y, color(0), 3)
		p.Circle(5, x(value), y, color(0), ground, 1)
		p.Text(c.Format(value), x(high)+9, y+4, 0, font)
	}
}
