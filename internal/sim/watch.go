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
