package e2e

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
)

// These tests run the shipped defaults and then change nothing, which is when a
// node is most tempted to say less than an old one needs to hear.

// uneven has hops between the versions both ways round, and at each end nodes
// that hear only their own kind, yet that the other kind depends on.
const uneven = "nnnonoo"

const (
	// steadyTime outlasts the release's longest timers: 16 s for a neighbour and 18 s for a lost root.
	steadyTime = 40 * time.Second
	// helloLifetime is how long the release's adaptive protocol trusts a hello.
	helloLifetime = 3500 * time.Millisecond
)

func (r release) aQuietMeshKeepsItsLinks(t *testing.T) {
	t.Helper()
	m := r.line(t, uneven)
	first, last := m.receiver(1), m.receiver(len(uneven))
	// A node shows its role only for a group that it has joined or carried.
	for node := 2; node < len(uneven); node++ {
		m.receiver(node)
	}
	m.expectSteady(func(node int, state status.Status) error {
		// On a line, every node but the ends is needed as a relay.
		want := "backbone"
		if node == 1 || node == len(uneven) {
			want = "covered"
		}
		if role := usualGroup(state).Role; role != want {
			return fmt.Errorf("its role is %q, want %q", role, want)
		}
		return nil
	})
	m.expectOneCopy(m.sender(1), 1, usualSize, last)
	m.expectOneCopy(m.sender(len(uneven)), 1, usualSize, first)
	m.expectAllUnderstood()
}

func (r release) aSteadyTreeHolds(t *testing.T) {
	t.Helper()
	for name, way := range map[string]struct{ root, member, towardRoot int }{
		"new root": {1, len(uneven), -1},
		"old root": {len(uneven), 1, +1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := r.line(t, uneven)
			sender, receiver := m.sender(way.root), m.receiver(way.member)
			root := m.status(way.root).Node
			// The stream is fast enough to get a tree, and too slow to stand in for hellos.
			stop := sender.Background(t.Context(), usualSize, time.Second)
			m.expectSteady(func(node int, state status.Status) error {
				g := usualGroup(state)
				switch {
				case g.Core != root:
					return fmt.Errorf("its root is %s", g.Core)
				case node != way.root && g.Parent.String() != m.Node(node+way.towardRoot).Address().String():
					return fmt.Errorf("its parent is %s", g.Parent)
				case node != way.root && node != way.member && g.Role != "relay":
					return fmt.Errorf("its role is %q", g.Role)
				}
				return nil
			})
			expectNoCopies(t, stop(), receiver)
			m.awaitDelivery(sender, receiver)
			m.expectAllUnderstood()
		})
	}
}

// expectSteady waits until every node of an uneven line has its links and passes
// a check, and wants it to stay so for steadyTime. A stall of the machine may
// spoil a few samples; a timer that lapses again and again spoils many.
func (m *mesh) expectSteady(check func(node int, state status.Status) error) {
	m.t.Helper()
	const pause = 200 * time.Millisecond
	const samples = int(steadyTime / pause)
	sample := func() error {
		var faults []error
		for _, node := range m.Nodes() {
			state := m.status(node.Number)
			if err := errors.Join(checkLinks(node.Number, state), check(node.Number, state)); err != nil {
				faults = append(faults, fmt.Errorf("node %d (%c): %w", node.Number, uneven[node.Number-1], err))
			}
		}
		return errors.Join(faults...)
	}
	succeeds(m.t, "the mesh has formed", sample)

	var spoilt []error
	tick := time.NewTicker(pause)
	defer tick.Stop()
	for range samples {
		<-tick.C
		if err := sample(); err != nil {
			spoilt = append(spoilt, err)
		}
	}
	m.t.Logf("%d of %d samples had a fault", len(spoilt), samples)
	if len(spoilt) > samples/20 {
		m.t.Errorf("the mesh did not hold; the last fault was:\n%v", spoilt[len(spoilt)-1])
	}
}

// checkLinks wants a node of an uneven line to find its links as good as they are.
func checkLinks(node int, state status.Status) error {
	want := 2
	if node == 1 || node == len(uneven) {
		want = 1
	}
	if len(state.Neighbors) != want {
		return fmt.Errorf("it has %d neighbours, want %d", len(state.Neighbors), want)
	}
	old := uneven[node-1] == 'o'
	for _, neighbor := range state.Neighbors {
		switch {
		case !neighbor.Symmetric:
			return fmt.Errorf("it takes its link with %s for one-way", neighbor.Node)
		case neighbor.Loss > 0.2:
			return fmt.Errorf("it measures a loss of %.2f from %s", neighbor.Loss, neighbor.Node)
		case old && neighbor.AgeS > helloLifetime.Seconds():
			return fmt.Errorf("it has not heard %s for %.1f s", neighbor.Node, neighbor.AgeS)
		}
	}
	return nil
}

// usualGroup returns a node's entry for the tests' group, or a blank one.
func usualGroup(state status.Status) status.Group {
	i := slices.IndexFunc(state.Groups, func(g status.Group) bool { return g.Group == group.Addr() })
	if i < 0 {
		return status.Group{}
	}
	return state.Groups[i]
}
