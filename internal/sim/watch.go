package sim

import (
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
)

// Watcher looks at a run as it goes, without changing it.
type Watcher struct {
	// Every is the simulated time between looks. There is one at the start and one at the end.
	Every time.Duration
	Look  func(View)
}

// View is a run at one instant, valid during a Watcher's Look.
type View struct{ run *run }

// Now is the simulated time.
func (v View) Now() time.Duration { return v.run.queue.Now() }

// Result is the figures so far.
func (v View) Result() Result { return v.run.result() }

// Groups is what a node would tell mcastctl, and false if it is down.
func (v View) Groups(node int) ([]status.Group, bool) {
	router := v.run.hosts[node].router
	if router == nil {
		return nil, false
	}
	return router.Groups(v.Now()), true
}

// Neighbors is what a node would tell mcastctl, and nothing if it is down.
func (v View) Neighbors(node int) []status.Neighbor {
	router := v.run.hosts[node].router
	if router == nil {
		return nil
	}
	return router.Neighbors(v.Now())
}

// Interface sets what a router believes of a radio or a wire beside the truth.
type Interface struct {
	Believed status.Channel
	// Busy is the time so far in which the radio sent or sensed a frame. The
	// difference between two looks gives the true busy share. A wire has none.
	Busy time.Duration
	// BroadcastMbps is the true rate.
	BroadcastMbps float64
}

// Interface describes one of a node's: 0 is the first radio, and those of its
// channels and then its wires follow. It reports false for one that is down or absent.
func (v View) Interface(node, radio int) (Interface, bool) {
	h := &v.run.hosts[node]
	if h.router == nil || radio >= len(h.ports) || h.ports[radio].cut {
		return Interface{}, false
	}
	p := h.ports[radio]
	mbps, _ := p.Mbps()
	return Interface{Believed: h.router.Channel(radio), Busy: p.Survey(node).Busy, BroadcastMbps: mbps}, true
}
