package sweep

import (
	"math"
	"reflect"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/mcastd/mcastd/internal/sim"
)

// Metric is a field of sim.Result, by its JSON name.
type Metric string

var metrics, fieldOf = listMetrics()

func listMetrics() ([]Metric, map[Metric]int) {
	var names []Metric
	indexes := map[Metric]int{}
	for field := range reflect.TypeFor[sim.Result]().Fields() {
		name := Metric(field.Tag.Get("json"))
		names, indexes[name] = append(names, name), field.Index[0]
	}
	return names, indexes
}

// Estimate is a mean over seeds. The true mean is within CI95 of it with 95 %
// confidence, by Student's t. One seed gives no interval, and CI95 is then zero.
type Estimate struct{ Mean, CI95 float64 }

// Estimate sums up one metric of the row. It panics for a name that sim.Result lacks.
func (r Row) Estimate(metric Metric) Estimate {
	field, known := fieldOf[metric]
	if !known {
		panic("sweep: no metric " + metric)
	}
	samples := make([]float64, len(r.Runs))
	for i := range r.Runs {
		samples[i] = reflect.ValueOf(r.Runs[i]).Field(field).Convert(reflect.TypeFor[float64]()).Float()
	}
	return estimate(samples)
}

func estimate(samples []float64) Estimate {
	if len(samples) == 1 {
		return Estimate{Mean: samples[0]}
	}
	n := float64(len(samples))
	mean, deviation := stat.MeanStdDev(samples, nil)
	return Estimate{mean, distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * deviation / math.Sqrt(n)}
}
