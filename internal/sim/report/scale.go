package report

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// scale is the extent of an axis, and its ticks.
type scale struct {
	min, max float64
	ticks    []float64
	log      bool
}

// roundStep is the least of 1, 2 or 5 times a power of ten that is not below a positive x.
func roundStep(x float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(x))))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= x {
			return factor * power
		}
	}
	return 10 * power
}

// scaleOver widens low and high to round ticks.
func scaleOver(low, high float64) scale {
	if high <= low {
		high = low + 1
	}
	const slack = 1e-9 // for a bound that is a tick but for rounding
	step := roundStep((high - low) / 6)
	var s scale
	for i := math.Floor(low/step + slack); i <= math.Ceil(high/step-slack); i++ {
		s.ticks = append(s.ticks, i*step)
	}
	s.min, s.max = s.ticks[0], s.ticks[len(s.ticks)-1]
	return s
}

// scaleThrough has a tick at each of some ascending values, where there is room.
func scaleThrough(values []float64) scale {
	s := scale{min: values[0], max: values[len(values)-1], ticks: values[:1:1]}
	s.log = s.min > 0 && s.max >= 50*s.min
	along := func(x float64) float64 { return s.normalizer().Normalize(s.min, s.max, x) }
	for _, x := range values[1:] {
		room := 0.03 * float64(1+len(tickLabel(x)))
		if along(x)-along(s.ticks[len(s.ticks)-1]) >= room {
			s.ticks = append(s.ticks, x)
		}
	}
	return s
}

func (s scale) normalizer() plot.Normalizer {
	if s.log {
		return plot.LogScale{}
	}
	return plot.LinearScale{}
}

func (s scale) applyTo(axis *plot.Axis) {
	var ticks plot.ConstantTicks
	for _, x := range s.ticks {
		if x <= s.max {
			ticks = append(ticks, plot.Tick{Value: x, Label: tickLabel(x)})
		}
	}
	axis.Min, axis.Max, axis.Scale, axis.Tick.Marker = s.min, s.max, s.normalizer(), ticks
}

func tickLabel(x float64) string {
	suffix := ""
	switch {
	case x >= 1e6:
		x, suffix = x/1e6, "M"
	case x >= 1e4:
		x, suffix = x/1e3, "k"
	}
	return strconv.FormatFloat(x, 'g', 6, 64) + suffix
}
