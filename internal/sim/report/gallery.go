package report

import (
	"cmp"
	"fmt"
	"html/template"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

const (
	// maxPlottedRows is far past what an eye can tell apart, and bounds the page.
	maxPlottedRows = 500
	// timelineSpans is the most stretches of time that a timeline averages over.
	timelineSpans = 20
)

// gallery is charts that share a legend.
type gallery struct {
	Heading string
	Legend  []legendEntry
	Charts  []chart
}

type legendEntry struct {
	Name, Color string
	Sample      template.HTML
}

type chart struct {
	Title, XLabel string
	SVG           template.HTML
}

// comparison has a chart for each column: lines if an axis is numeric, and otherwise bars.
func comparison(s *sweep.Sweep) gallery {
	g := gallery{Heading: "Comparison"}
	axis, numeric := numericAxis(s)
	for _, column := range sweep.Columns() {
		c := chart{Title: column.Label}
		if numeric {
			curves := axis.curves(s, column)
			c.XLabel, c.SVG = axis.label, drawLines(curves, axis.scale(), isShare(column))
			g.Legend = legendOf(curves)
		} else {
			c.SVG = drawBars(barsOf(s, column))
		}
		g.Charts = append(g.Charts, c)
	}
	return g
}

func isShare(column sweep.Column) bool { return strings.HasSuffix(string(column.Metric), "_ratio") }

// sampleOf cuts the interval off where the metric cannot go.
func sampleOf(row sweep.Row, column sweep.Column) sample {
	e := row.Estimate(column.Metric)
	high := e.Mean + e.CI95
	if isShare(column) {
		high = min(high, 1)
	}
	return sample{mean: column.Scale * e.Mean, low: column.Scale * max(0, e.Mean-e.CI95), high: column.Scale * high}
}

func barsOf(s *sweep.Sweep, column sweep.Column) []bar {
	bars := make([]bar, len(s.Rows))
	for i, row := range s.Rows {
		sample := sampleOf(row, column)
		bars[i] = bar{
			name: row.Scenario.Protocol, values: strings.Join(row.Values, ", "), pen: penOf(row.Scenario.Protocol),
			sample: sample, figure: strconv.FormatFloat(sample.mean, 'f', column.Decimals, 64),
		}
	}
	return bars
}

func legendOf(curves []curve) []legendEntry {
	entries := make([]legendEntry, len(curves))
	for i, c := range curves {
		entries[i] = legendEntry{Name: c.name, Color: c.pen.hex(), Sample: drawPen(c.pen)}
	}
	return entries
}

// xAxis is an axis of a sweep whose values are all numbers, or all times.
type xAxis struct {
	index int
	label string
	at    map[string]float64
}

// numericAxis finds the first axis that has two numbers or more.
func numericAxis(s *sweep.Sweep) (xAxis, bool) {
	for i, candidate := range s.Axes {
		axis := xAxis{index: i, label: candidate.Key, at: map[string]float64{}}
		numeric := true
		for _, value := range candidate.Values {
			x, err := strconv.ParseFloat(value, 64)
			if d, notTime := time.ParseDuration(strings.Trim(value, `"`)); err != nil && notTime == nil {
				x, err, axis.label = d.Seconds(), nil, candidate.Key+" (s)"
			}
			// The bound also refuses NaN, and keeps a scale's arithmetic finite.
			numeric, axis.at[value] = numeric && err == nil && math.Abs(x) < 1e15, x
		}
		if numeric && len(axis.positions()) > 1 {
			if axis.scale().log {
				axis.label += ", log scale"
			}
			return axis, true
		}
	}
	return xAxis{}, false
}

func (a xAxis) positions() []float64 { return slices.Compact(slices.Sorted(maps.Values(a.at))) }

func (a xAxis) scale() scale { return scaleThrough(a.positions()) }

// curves has one for each protocol with each combination of the other axes' values.
func (a xAxis) curves(s *sweep.Sweep, column sweep.Column) []curve {
	var curves []curve
	var variants []string
	for _, row := range s.Rows {
		name, pen := row.Scenario.Protocol, penOf(row.Scenario.Protocol)
		if variant := strings.Join(slices.Delete(settings(s, row), a.index, a.index+1), ", "); variant != "" {
			if !slices.Contains(variants, variant) {
				variants = append(variants, variant)
			}
			name, pen = name+", "+variant, pen.variant(slices.Index(variants, variant))
		}
		i := slices.IndexFunc(curves, func(c curve) bool { return c.name == name })
		if i < 0 {
			i, curves = len(curves), append(curves, curve{name: name, pen: pen})
		}
		curves[i].points = append(curves[i].points, point{a.at[row.Values[a.index]], sampleOf(row, column)})
	}
	for _, c := range curves {
		slices.SortStableFunc(c.points, func(p, q point) int { return cmp.Compare(p.x, q.x) })
	}
	return curves
}

// trend is a figure of a stretch of time. It has no value if ok is false.
type trend func(from, to sim.Result, seconds float64) (value float64, ok bool)

func deliveryTrend(from, to sim.Result, _ float64) (float64, bool) {
	// A packet may arrive in the stretch after its own.
	return min(1, float64(to.Delivered-from.Delivered)/float64(to.Expected-from.Expected)), to.Expected > from.Expected
}

func dataTrend(from, to sim.Result, seconds float64) (float64, bool) {
	return float64(to.DataFrames-from.DataFrames) / seconds, true
}

func controlTrend(from, to sim.Result, seconds float64) (float64, bool) {
	return float64(to.ControlFrames-from.ControlFrames) / seconds, true
}

// timeline shows how the recorded runs went.
func timeline(r *replay) gallery {
	x := scaleOver(0, r.Times[len(r.Times)-1])
	x.max = r.Times[len(r.Times)-1]
	delivery := r.curves(deliveryTrend)
	return gallery{
		Heading: fmt.Sprintf("Over time, with seed %d", r.Seed), Legend: legendOf(delivery),
		Charts: []chart{
			{"Delivery ratio", "time (s)", drawLines(delivery, x, true)},
			{"Data frames a second", "time (s)", drawLines(r.curves(dataTrend), x, false)},
			{"Control frames a second", "time (s)", drawLines(r.curves(controlTrend), x, false)},
		},
	}
}

func (r *replay) curves(of trend) []curve {
	last := len(r.Times) - 1
	stride := (last + timelineSpans - 1) / timelineSpans
	curves := make([]curve, len(r.Takes))
	for i, t := range r.Takes {
		curves[i] = curve{name: t.Protocol, pen: penOf(t.Protocol)}
		for from := 0; from < last; from += stride {
			to := min(from+stride, last)
			if y, ok := of(t.results[from], t.results[to], r.Times[to]-r.Times[from]); ok {
				curves[i].points = append(curves[i].points, point{(r.Times[from] + r.Times[to]) / 2, sample{y, y, y}})
			}
		}
	}
	return curves
}
