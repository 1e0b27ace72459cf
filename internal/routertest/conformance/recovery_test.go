package conformance

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
)

func TestOneCopyAtEachReceiver(t *testing.T) {
	eachTrial(t, (*trial).mustBeWhole)
}

func TestRecoveryFromLossDuplicationAndReordering(t *testing.T) {
	eachTrial(t, func(r *trial) {
		r.Faults = meshtest.Faults{Loss: 0.1 + 0.6*r.random.Float64(), Duplication: 0.1, Reordering: 50 * time.Millisecond}
		r.stream(30 * time.Second)
		r.Faults = meshtest.Faults{}
		r.mustRecover()
	})
}

// breakLinks cuts up to a third of the links, and leaves the graph connected.
func (r *trial) breakLinks() {
	for range len(r.graph) / 3 {
		at := r.random.IntN(len(r.graph))
		if rest := slices.Delete(slices.Clone(r.graph), at, at+1); len(rest.Reachable(1)) == len(r.Nodes()) {
			r.Cut(r.graph[at][0], r.graph[at][1])
			r.graph = rest
		}
	}
}

func TestRecoveryFromBrokenLinks(t *testing.T) {
	eachTrial(t, func(r *trial) {
		r.breakLinks()
		r.mustRecover()
	})
}

// mustServeEachPart checks that a sender reaches all the receivers that it can.
func (r *trial) mustServeEachPart(remaining meshtest.Graph) {
	r.t.Helper()
	r.stream(settle)
	r.mustHaveReached(r.receivers, r.stream(5*time.Second), remaining)
}

func TestPartitionAndMerge(t *testing.T) {
	eachTrial(t, func(r *trial) {
		side := r.pick(len(r.Nodes()) / 2)
		var remaining meshtest.Graph
		for _, edge := range r.graph {
			if slices.Contains(side, edge[0]) == slices.Contains(side, edge[1]) {
				remaining = append(remaining, edge)
			} else {
				r.Cut(edge[0], edge[1])
			}
		}
		r.mustServeEachPart(remaining)
		for _, edge := range r.graph {
			r.Link(edge[0], edge[1])
		}
		r.mustRecover()
	})
}

func TestLossOfTheCore(t *testing.T) {
	eachTrial(t, func(r *trial) {
		victim := append(r.cores(), r.pick(1)...)[0]
		r.Stop(victim)
		r.mustServeEachPart(r.liveGraph())
		r.Start(victim)
		r.mustRecover()
	})
}

func TestRecoveryFromRestarts(t *testing.T) {
	eachTrial(t, func(r *trial) {
		for _, n := range slices.Concat(r.cores(), r.senders[:1], r.pick(3)) {
			r.After(time.Duration(r.random.Int64N(int64(5*time.Second))), func() { r.Start(n) })
		}
		r.stream(5 * time.Second)
		r.mustRecover()
	})
}

func TestReceiversComeAndGo(t *testing.T) {
	eachTrial(t, func(r *trial) {
		r.Leave(r.group, r.receivers...)
		r.receivers = r.pick(3)
		r.Join(r.group, r.receivers...)
		r.mustRecover()
	})
}

func TestStateIsFreedAfterTheLastLeave(t *testing.T) {
	eachTrial(t, func(r *trial) {
		r.Leave(r.group, r.receivers...)
		r.Run(90 * time.Second)
		for _, n := range r.Nodes() {
			if groups := r.Groups(n); len(groups) > 0 {
				r.t.Fatalf("node %d still has %+v", n, groups)
			}
		}
	})
}

func TestNoStormUnderHeavyLoss(t *testing.T) {
	const duration, mostControlPerSecond, mostDataPerPacket = 30, 6, 3
	eachTrial(t, func(r *trial) {
		r.Faults.Loss = 0.3
		tally := r.stream(duration * time.Second)
		nodes := float64(len(r.Nodes()))
		if rate := float64(tally.Control()) / nodes / duration; rate > mostControlPerSecond {
			r.t.Errorf("%.1f control frames a second from each node", rate)
		}
		if cost := tally.DataPerPacket() / nodes; cost > mostDataPerPacket {
			r.t.Errorf("%.1f data frames a packet from each node", cost)
		}
	})
}

func TestOneWayShortCutsAreNotUsed(t *testing.T) {
	eachTrial(t, func(r *trial) {
		for range 4 {
			ends := r.pick(2)
			if !slices.Contains(r.graph, edgeOf(ends[0], ends[1])) {
				r.Link(ends[0], ends[1])
				r.CutOneWay(ends[0], ends[1])
			}
		}
		r.stream(settle)
		r.mustRecover()
	})
}

func TestCountersWrap(t *testing.T) {
	// Slow counters pass the wrap while the mesh forms, and fast ones are long past it.
	eachTrial(t, func(r *trial) {
		r.mustBeWhole()
		r.breakLinks()
		r.mustRecover()
	}, meshtest.FirstSequence(math.MaxUint32-6))
}
