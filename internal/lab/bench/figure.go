package bench

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// A figure is one thing that a case measures.
type figure struct {
	key             string // in JSON, where the unit is in the name
	heading, format string // in the table
	scale           float64
	compared        bool // also given as a ratio to the baseline's
}

func (f figure) show(v Value) string {
	if !v.finite() {
		return ""
	}
	return fmt.Sprintf(f.format, float64(v)*cmp.Or(f.scale, 1))
}

// Value is a measurement. The wait for what never came is infinite, and null in JSON.
type Value float64

func (v Value) finite() bool { return !math.IsNaN(float64(v)) && !math.IsInf(float64(v), 0) }

// MarshalJSON implements json.Marshaler.
func (v Value) MarshalJSON() ([]byte, error) {
	if !v.finite() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(v))
}

// Figures are values by their keys.
type Figures map[string]Value

// A statistic makes one value of the runs'.
type statistic string

const (
	mean   statistic = "mean"
	median statistic = "median"
)

func (s statistic) of(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	if s == mean {
		return stat.Mean(values, nil)
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
