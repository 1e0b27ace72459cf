package sim_test

import (
	"math"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/pkg/linkmon"
)

// pair is two nodes at 18 Mb/s from each other, of which one sends from 2 s to the end.
const pair = `
duration = "20s"
nodes = {count = 2, spacing_m = 150}
radio.preset = "ofdm"
traffic = [{senders = [0], receivers = [1], rate = 200, start = "2s", stop = "20s"}]
`

// atTheEnd runs a scenario, and looks at it once.
func atTheEnd(t *testing.T, text string, look func(sim.View)) {
	t.Helper()
	s := setupOf(t, text)
	run(t, s, sim.Watcher{Every: s.Duration, Look: func(view sim.View) {
		if view.Now() > 0 {
			look(view)
		}
	}})
}

func TestTheRouterIsToldOnlyWhatTheDriverReports(t *testing.T) {
	for keys, want := range map[string]struct{ busy, rate bool }{
		"":                            {true, true},
		"radio.survey = false":        {false, false},
		"radio.reports_rates = false": {true, false},
	} {
		atTheEnd(t, pair+keys, func(view sim.View) {
			radio, _ := view.Interface(0, 0)
			believed := radio.Believed
			if (believed.BusyFrom == linkmon.Reported) != want.busy || (believed.BroadcastFrom == linkmon.Reported) != want.rate {
				t.Errorf("%q: %+v", keys, believed)
			}
			if neighbors := view.Neighbors(0); len(neighbors) != 1 || neighbors[0].UnicastMbps != 18 {
				t.Errorf("%q: want one neighbour at 18 Mb/s, got %+v", keys, neighbors)
			}
		})
	}
}

func TestASurveyGivesTheRouterTheTrueBusyShare(t *testing.T) {
	const every = 5 * time.Second
	var before, last sim.Interface
	run(t, setupOf(t, pair), sim.Watcher{Every: every, Look: func(view sim.View) {
		before = last
		last, _ = view.Interface(0, 0)
	}})
	truth := float64(last.Busy-before.Busy) / float64(every)
	if truth == 0 || math.Abs(last.Believed.Busy/truth-1) > 0.1 {
		t.Errorf("the router has a busy share of %.3f, and the medium %.3f", last.Believed.Busy, truth)
	}
}

func TestTheRouterKnowsAWireAndItsRate(t *testing.T) {
	atTheEnd(t, pair+"wire = [{nodes = [0, 1], mbps = 10}]", func(view sim.View) {
		wire, up := view.Interface(1, 1)
		if !up || !wire.Believed.Wired || wire.Believed.BroadcastMbps != 10 || wire.BroadcastMbps != 10 {
			t.Errorf("got %+v", wire)
		}
		if _, up := view.Interface(1, 2); up {
			t.Error("the node has a third interface")
		}
	})
}

func TestAcknowledgementsReachTheRouterUnlessWithheld(t *testing.T) {
	// With no hellos, only the radio can tell what becomes of the frames that a node sends.
	const lossy = pair + "link.hello_interval = '0s'\nradio.loss = 0.3\nradio.loss_burst = '200ms'\n"
	told, untold := run(t, setupOf(t, lossy)), run(t, setupOf(t, lossy+"radio.reports_acks = false"))
	if told.UnicastFailures == 0 || told == untold {
		t.Errorf("failed unicasts should change what the router does: %+v", told)
	}
}
