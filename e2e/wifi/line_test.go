//go:build wifi

package wifi_test

import (
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
)

// TestLine runs the default configuration on 1 - 2 - 3 - 4.
func TestLine(t *testing.T) {
	for _, m := range []mode{ibss, meshPoint} {
		t.Run(m.name, func(t *testing.T) {
			line := newMesh(t, m, lab.Line(4))
			for _, protocol := range []string{"cpuma", "smra"} {
				t.Run(protocol, func(t *testing.T) { testThreeHops(t, line, protocol) })
			}
			t.Run("signals", func(t *testing.T) { testSignalsAgreeWithIw(t, line) })
		})
	}
}

func testThreeHops(t *testing.T, line *mesh, protocol string) {
	t.Helper()
	line.startDaemons(t, protocol, "")
	first, last := line.node(1), line.node(4)

	// The second size is iperf's, which is too large for one frame.
	openStream(t, first, last).expectEachOnce(t, 200, 1470)

	sources := last.group(t).Sources
	if len(sources) != 1 || sources[0].Node != first.id() || sources[0].Hops != 3 {
		t.Errorf("the receiver lists the sources %+v, want %s at 3 hops", sources, first.id())
	}
}

func testSignalsAgreeWithIw(t *testing.T, line *mesh) {
	t.Helper()
	line.startDaemons(t, "cpuma", "[link]\nhello_interval = \"1s\"\n")

	// No two nodes are alike, so that a reading given to the wrong neighbour
	// shows, and all change, so that a stale one does.
	for _, signals := range [][]int{{-40, -50, -60, -70}, {-85, -72, -45, -58}} {
		for i, n := range line.nodes {
			n.setSignal(t, signals[i])
		}
		for i, n := range line.nodes {
			want := map[*node]int{}
			for _, j := range []int{i - 1, i + 1} {
				if j >= 0 && j < len(line.nodes) {
					want[line.nodes[j]] = signals[j]
				}
			}
			n.awaitSignals(t, want)
		}
	}
}
