// Package metrics gives Prometheus what the control socket reports. docs/monitoring.md
// lists the names, which are a promise like the JSON fields.
package metrics

import (
	"context"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mcastd/mcastd/internal/router/status"
)

// maxScrapes keeps clients on the network from taking the event loop's time.
const maxScrapes = 2

// Source is a daemon.
type Source interface {
	Status(ctx context.Context) (status.Status, error)
	Stats(ctx context.Context) (status.Stats, error)
}

// Handler asks the source anew for each scrape, so a packet costs the metrics nothing.
func Handler(source Source) http.Handler {
	places := make(chan struct{}, maxScrapes)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case places <- struct{}{}:
		case <-r.Context().Done():
			http.Error(w, "mcastd has too many scrapes at once: try again", http.StatusServiceUnavailable)
			return
		}
		samples, err := read(r.Context(), source)
		<-places // A client that is slow to take its answer holds up no other.
		if err != nil {
			http.Error(w, "mcastd is too busy to answer: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		registry := prometheus.NewRegistry()
		registry.MustRegister(samples, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
		// A compressor would take more memory than the answer.
		promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}).ServeHTTP(w, r)
	})
}

func read(ctx context.Context, source Source) (*samples, error) {
	state, err := source.Status(ctx)
	if err != nil {
		return nil, err
	}
	stats, err := source.Stats(ctx)
	if err != nil {
		return nil, err
	}
	s := new(samples)
	s.addNode(&state)
	s.addTotals(&stats)
	s.addPorts(state.LAN)
	s.addNeighbors(state.Neighbors)
	s.addGroups(state.Groups)
	return s, nil
}

// samples is one scrape, as a prometheus.Collector.
type samples []prometheus.Metric

func (*samples) Describe(chan<- *prometheus.Desc) {}

func (s *samples) Collect(out chan<- prometheus.Metric) {
	for _, metric := range *s {
		out <- metric
	}
}

func (s *samples) gauge(name, help string, value float64, labels prometheus.Labels) {
	s.add(prometheus.GaugeValue, name, help, value, labels)
}

func (s *samples) counter(name, help string, value uint64, labels prometheus.Labels) {
	s.add(prometheus.CounterValue, name+"_total", help, float64(value), labels)
}

func (s *samples) add(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
	description := prometheus.NewDesc("mcastd_"+name, help, nil, labels)
	metric, err := prometheus.NewConstMetric(description, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(description, err)
	}
	*s = append(*s, metric)
}
