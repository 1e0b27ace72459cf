package report

import (
	"html/template"
	"regexp"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A chart's lengths are about pixels on a phone.
const (
	chartWidth  = 340
	chartHeight = 220
	barPitch    = 22
	// maxMarks is the most marks on one curve.
	maxMarks = 12
	// maxValueRunes leaves a bar room beside its label. The table has the whole text.
	maxValueRunes = 16

	inkRGB = 0x1C2430
)

var gridLine = draw.LineStyle{Color: opaque(0xE3E7EC), Width: 1}

// sample is a mean and the ends of its interval.
type sample struct{ mean, low, high float64 }

type point struct {
	x float64
	sample
}

// curve is a line with marks and error bars.
type curve struct {
	name   string
	pen    pen
	points []point
	// shift moves the curve sideways, so that error bars do not hide each other.
	shift vg.Length
}

// Plot is part of plot.Plotter.
func (c curve) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&canvas)
	var line []vg.Point
	var whiskers vg.Path
	for _, pt := range c.points {
		x := toX(pt.x) + c.shift
		line = append(line, vg.Point{X: x, Y: toY(pt.mean)})
		if pt.high > pt.low {
			addWhisker(&whiskers, vg.Point{X: x, Y: toY(pt.low)}, vg.Point{X: x, Y: toY(pt.high)}, vg.Point{X: 3})
		}
	}
	strokeThin(canvas, c.pen.rgb, whiskers)
	canvas.StrokeLines(c.pen.line(), line)
	for i := 0; i < len(line); i += 1 + (len(line)-1)/maxMarks {
		canvas.DrawGlyphNoClip(c.pen.glyph(), line[i])
	}
}

// drawLines starts the y axis at zero, but shares are mostly near 1 and get the range that they use.
func drawLines(curves []curve, x scale, shares bool) template.HTML {
	p := newPlot()
	p.Add(&plotter.Grid{Horizontal: gridLine})
	low, high := 0.0, 0.0
	if shares {
		low, high = 0.95, 1
	}
	var gap vg.Length
	for _, c := range curves {
		for _, pt := range c.points {
			if low, high = min(low, pt.low), max(high, pt.high); pt.high > pt.low {
				gap = min(2.5, 12/vg.Length(len(curves)))
			}
		}
	}
	for i, c := range curves {
		c.shift = gap * vg.Length(2*i+1-len(curves)) / 2
		p.Add(c)
	}
	x.applyTo(&p.X)
	scaleOver(low, high).applyTo(&p.Y)
	return drawSVG(chartWidth, chartHeight, func(c draw.Canvas) { p.Draw(draw.Crop(c, 1, -6, 2, -2)) })
}

type bar struct {
	name, values, figure string
	pen                  pen
	sample
}

// barChart lays its bars from the top down, with their figures in a column at the right.
type barChart []bar

// Plot is part of plot.Plotter.
func (bars barChart) Plot(canvas draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&canvas)
	figures := p.Y.Tick.Label
	figures.XAlign, figures.YAlign = draw.XRight, draw.YCenter
	var whiskers vg.Path
	for i, b := range bars {
		y := toY(-float64(i))
		canvas.SetColor(opaque(b.pen.rgb))
		canvas.Fill(vg.Rectangle{Min: vg.Point{X: toX(0), Y: y - 7}, Max: vg.Point{X: toX(b.mean), Y: y + 7}}.Path())
		canvas.FillText(figures, vg.Point{X: chartWidth - 2, Y: y + 1}, b.figure)
		if b.high > b.low {
			addWhisker(&whiskers, vg.Point{X: toX(b.low), Y: y}, vg.Point{X: toX(b.high), Y: y}, vg.Point{Y: 3.5})
		}
	}
	strokeThin(canvas, inkRGB, whiskers)
}

func drawBars(bars []bar) template.HTML {
	p := newPlot()
	p.Add(&plotter.Grid{Vertical: gridLine}, barChart(bars))
	var labels plot.ConstantTicks
	var high float64
	var margin vg.Length
	for i, b := range bars {
		labels = append(labels, plot.Tick{Value: -float64(i), Label: strings.TrimSpace(shorten(b.values) + "  " + b.name)})
		high, margin = max(high, b.high), max(margin, p.Y.Tick.Label.Width(b.figure))
	}
	scaleOver(0, high).applyTo(&p.X)
	p.Y.Min, p.Y.Max, p.Y.Tick.Marker = 0.5-float64(len(bars)), 0.5, labels
	height := vg.Length(len(bars))*barPitch + 26
	return drawSVG(chartWidth, height, func(c draw.Canvas) { p.Draw(draw.Crop(c, 1, -margin-8, 2, 0)) })
}

// shorten gives one line that fits beside a bar.
func shorten(text string) string {
	runes := []rune(strings.Join(strings.Fields(text), " "))
	if len(runes) > maxValueRunes {
		return string(runes[:maxValueRunes/2]) + "…" + string(runes[len(runes)-maxValueRunes/2+1:])
	}
	return string(runes)
}

// drawPen is a sample for a legend.
func drawPen(p pen) template.HTML {
	return drawSVG(36, 12, func(c draw.Canvas) {
		c.StrokeLine2(p.line(), 0, 6, 36, 6)
		c.DrawGlyph(p.glyph(), c.Center())
	})
}

// addWhisker adds an error bar, whose caps reach as far as tip to each side.
func addWhisker(path *vg.Path, from, to, tip vg.Point) {
	for _, stroke := range [][2]vg.Point{{from, to}, {from.Sub(tip), from.Add(tip)}, {to.Sub(tip), to.Add(tip)}} {
		path.Move(stroke[0])
		path.Line(stroke[1])
	}
}

func strokeThin(canvas draw.Canvas, rgb uint32, path vg.Path) {
	if len(path) > 0 {
		canvas.SetLineStyle(draw.LineStyle{Color: opaque(rgb), Width: 1})
		canvas.Stroke(path)
	}
}

func newPlot() *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Width, axis.Padding, axis.Tick.Length = 0, 6, 0
		// page.css names fonts of the same metrics.
		axis.Tick.Label.Font = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 12}
	}
	return p
}

// What a file of its own needs, and a page does not. Text cannot match: its quotes and brackets are escaped.
var (
	svgPrologue  = regexp.MustCompile(`(?s)^.*?(viewBox="[^"]*").*?>`)
	svgTextStyle = regexp.MustCompile(`\s+style="font-family[^"]*"`)
)

// drawSVG is safe in a page, since vgsvg escapes all text.
func drawSVG(width, height vg.Length, paint func(draw.Canvas)) template.HTML {
	canvas := vgsvg.New(width, height)
	paint(draw.New(canvas))
	var file strings.Builder
	_, _ = canvas.WriteTo(&file) // A Builder never fails.
	return template.HTML(svgTextStyle.ReplaceAllString(svgPrologue.ReplaceAllString(file.String(), `<svg $1 aria-hidden="true">`), ""))
}
