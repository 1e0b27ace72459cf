//go:build wifi

package wifi_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// TestLine runs the protocols on 1 - 2 - 3 - 4.
func TestLine(t *testing.T) {
	for _, m := range []mode{ibss, meshPoint} {
		t.Run(m.name, func(t *testing.T) {
			line := newMesh(t, m, lab.Line(4))
			for _, protocol := range []string{"cpuma", "smra"} {
				t.Run(protocol, func(t *testing.T) { testThreeHops(t, line, protocol) })
			}
			t.Run("adaptive", func(t *testing.T) { testConversion(t, line, true) })
			t.Run("adaptive-broadcast", func(t *testing.T) { testConversion(t, line, false) })
			t.Run("signals", func(t *testing.T) { testSignalsAgreeWithIw(t, line) })
		})
	}
}

func testThreeHops(t *testing.T, line *mesh, protocol string) {
	t.Helper()
	line.startDaemons(t, protocol, "")
	first, last := line.node(1), line.node(4)

	// The second size is iperf's, which fits one frame only because the daemons raise the MTU.
	openStream(t, first, last).expectEachOnce(t, 200, 1470)
	last.expectSource(t, first, 3)
}

func (n *node) expectSource(t *testing.T, source *node, hops int) {
	t.Helper()
	sources := n.group(t).Sources
	if len(sources) != 1 || sources[0].Node != source.id() || sources[0].Hops != hops {
		t.Errorf("the receiver lists the sources %+v, want %s at %d hops", sources, source.id(), hops)
	}
}

// testConversion checks whether adaptive's tree carries a stream in unicast frames.
func testConversion(t *testing.T, line *mesh, wantUnicast bool) {
	t.Helper()
	const size = 1200
	// A new daemon's tree settles in four hellos, which this shortens.
	config := "[adaptive]\nhello_interval = \"500ms\"\n"
	if !wantUnicast {
		config += "unicast = false\n"
	}
	line.startDaemons(t, "adaptive", config)
	first, last := line.node(1), line.node(4)
	stream := openStream(t, first, last)

	// The backbone always broadcasts, and so does a link with no signal reading.
	stop := stream.sender.Background(t.Context(), traffic.MinSize, 5*streamPace)
	for _, n := range line.nodes[:3] {
		labtest.Eventually(t, fmt.Sprintf("node %d reads its child's signal", n.Number), func() bool {
			return n.readsSignalOf(t, line.node(n.Number+1))
		})
	}
	stop()
	labtest.Eventually(t, "the tree carries the stream to its last hop", func() bool {
		frames := capture(t, func() { stream.sender.Stream(t.Context(), 2, traffic.MinSize, 5*streamPace) })
		return slices.ContainsFunc(frames, func(f airFrame) bool { return f.transmitter() == line.node(3).mac && overTree(f) })
	})

	frames := capture(t, func() { stream.expectEachOnce(t, size) })
	last.expectSource(t, first, 3)

	unicasts, broadcasts := map[wire.MAC]int{}, map[wire.MAC]int{}
	for _, f := range frames {
		if len(f) > size && f.unicast() {
			unicasts[f.transmitter()]++
		} else if len(f) > size {
			broadcasts[f.transmitter()]++
		}
	}
	for _, n := range line.nodes[:3] {
		t.Logf("node %d sent %d unicasts and %d broadcasts", n.Number, unicasts[n.mac], broadcasts[n.mac])
		// A stalled guest can put a few packets on the backbone.
		if wantUnicast && (unicasts[n.mac] <= streamLength/2 || broadcasts[n.mac] >= streamLength/2) {
			t.Error("it should send most of the stream by unicast alone")
		}
		if !wantUnicast && (unicasts[n.mac] > 0 || broadcasts[n.mac] < streamLength) {
			t.Error("it should broadcast all of the stream")
		}
	}
}

// overTree reports whether a frame is adaptive's data, without the backbone bit.
func overTree(f airFrame) bool {
	const snapAndDataKind, noteAfterKind, backboneBit = "\xaa\xaa\x03\x00\x00\x00\x88\xb5\x11", 26, 0x80
	_, header, isData := bytes.Cut(f, []byte(snapAndDataKind))
	return isData && header[noteAfterKind]&backboneBit == 0
}

func (n *node) readsSignalOf(t *testing.T, other *node) bool {
	t.Helper()
	return slices.ContainsFunc(ask[[]status.Neighbor](t, n, "neighbors"), func(neighbor status.Neighbor) bool {
		return neighbor.Node == other.id() && neighbor.SignalDBm != nil && *neighbor.SignalDBm == strongDBm
	})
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
