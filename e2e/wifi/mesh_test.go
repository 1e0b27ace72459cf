//go:build wifi

// Package wifi_test runs mcastd and mcastctl on Linux's own Wi-Fi stack, with
// simulated radios. `make test-wifi` runs it in a QEMU guest.
//
// The tests run one at a time: each loads the radio module afresh.
package wifi_test

import (
	"encoding/json"
	"errors"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestMain(m *testing.M) { labtest.Main(m, nil) }

var (
	must  = labtest.Must
	group = netip.MustParseAddrPort("239.1.2.3:5000")
)

// A mesh is a lab whose nodes have Wi-Fi radios in place of the lab's own.
type mesh struct {
	lab   *lab.Lab
	nodes []*node
}

type node struct {
	*lab.Node
	phy   string
	mac   wire.MAC
	links uint64 // see linkMasks
}

// newMesh returns once each radio has found exactly the neighbours it should.
func newMesh(tb testing.TB, m mode, topology lab.Topology) *mesh {
	tb.Helper()
	phys := loadRadios(tb, topology.Nodes)
	l, err := lab.New(lab.Topology{Nodes: topology.Nodes}, lab.Options{Mcastd: "mcastd"})
	must(tb, err)
	tb.Cleanup(func() { must(tb, l.Close()) })

	links := linkMasks(topology)
	built := &mesh{lab: l}
	for i, labNode := range l.Nodes() {
		n := &node{Node: labNode, phy: phys[i], links: links[i]}
		n.fitRadio(tb, m)
		built.nodes = append(built.nodes, n)
	}
	for _, n := range built.nodes {
		n.awaitStations(tb)
	}
	return built
}

func (m *mesh) node(number int) *node { return m.nodes[number-1] }

// startDaemons runs mcastd on every node until the test ends.
func (m *mesh) startDaemons(tb testing.TB, protocol, config string) {
	tb.Helper()
	file := filepath.Join(m.lab.Dir(), "mcastd.toml")
	must(tb, os.WriteFile(file, []byte(config), 0o600))
	must(tb, m.lab.StartDaemons(tb.Context(), "--protocol", protocol, "--config", file))
	tb.Cleanup(func() {
		for _, n := range m.nodes {
			if tb.Failed() {
				report, _ := n.mcastctl("status").CombinedOutput()
				drops, _ := n.mcastctl("stats").CombinedOutput()
				tb.Logf("node %d:\n%s%s%s", n.Number, n.Log(), report, drops)
			}
			if err := n.StopDaemon(); err != nil {
				tb.Error(err)
			}
		}
	})
}

func (n *node) id() wire.NodeID { return wire.NodeIDFrom(n.Address()) }

// mcastctl prepares the real program; the one on a lab's PATH is this binary.
func (n *node) mcastctl(args ...string) *exec.Cmd {
	return exec.Command("mcastctl", append([]string{"--socket", n.Socket()}, args...)...)
}

// ask decodes what an mcastctl command prints with --json.
func ask[Reply any](tb testing.TB, n *node, command string) (reply Reply) {
	tb.Helper()
	must(tb, json.Unmarshal(output(tb, n.mcastctl(command, "--json")), &reply))
	return reply
}

// group is the node's view of the tests' group, and zero if it has none.
func (n *node) group(t *testing.T) status.Group {
	t.Helper()
	for _, g := range ask[[]status.Group](t, n, "groups") {
		if g.Group == group.Addr() {
			return g
		}
	}
	return status.Group{}
}

// awaitSignals waits until iw shows these neighbours at these signals, and
// mcastctl shows the same ones within 2 dB of that.
func (n *node) awaitSignals(t *testing.T, want map[*node]int) {
	t.Helper()
	wantByID := map[wire.NodeID]int{}
	for neighbor, dBm := range want {
		wantByID[neighbor.id()] = dBm
	}
	var ours, iw map[wire.NodeID]int
	defer func() { t.Logf("node %d: mcastctl %v, iw %v", n.Number, ours, iw) }()
	labtest.Eventually(t, "mcastctl neighbors agrees with iw", func() bool {
		ours, iw = map[wire.NodeID]int{}, map[wire.NodeID]int{}
		stations := n.stations(t)
		for _, neighbor := range ask[[]status.Neighbor](t, n, "neighbors") {
			iw[neighbor.Node] = stations[neighbor.MAC]
			if neighbor.SignalDBm != nil && neighbor.StabilityFrom == status.FromSignal {
				ours[neighbor.Node] = *neighbor.SignalDBm
			}
		}
		return maps.Equal(iw, wantByID) && maps.EqualFunc(ours, iw, func(a, b int) bool { return max(a-b, b-a) <= 2 })
	})
}

func output(tb testing.TB, cmd *exec.Cmd) []byte {
	tb.Helper()
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		tb.Fatalf("%s: %v: %s", cmd, err, exit.Stderr)
	}
	must(tb, err)
	return out
}

func join(tb testing.TB, n traffic.Host) *traffic.Receiver {
	tb.Helper()
	receiver, err := traffic.Join(n, group, "")
	must(tb, err)
	tb.Cleanup(func() { _ = receiver.Close() })
	return receiver
}

func newSender(tb testing.TB, n traffic.Host) *traffic.Sender {
	tb.Helper()
	sender, err := traffic.NewSender(n, group)
	must(tb, err)
	tb.Cleanup(func() { _ = sender.Close() })
	return sender
}

// A stream is an application that sends to the group and one that has joined it.
type stream struct {
	sender   *traffic.Sender
	receiver *traffic.Receiver
}

// Each stream has this many datagrams, this far apart.
const streamLength, streamPace = 50, 20 * time.Millisecond

// openStream returns once the mesh has found a route.
func openStream(t *testing.T, from, to traffic.Host) stream {
	t.Helper()
	receiver, sender := join(t, to), newSender(t, from)
	labtest.Eventually(t, "a first datagram arrives", func() bool {
		sender.Stream(t.Context(), 1, traffic.MinSize, 10*streamPace)
		return receiver.Tally(sender.Since(0)).Delivered > 0
	})
	return stream{sender, receiver}
}

// expectEachOnce sends datagrams of each size and checks that one copy of each arrives.
func (s stream) expectEachOnce(t *testing.T, sizes ...int) {
	t.Helper()
	first := s.sender.Next()
	for _, size := range sizes {
		s.sender.Stream(t.Context(), streamLength, size, streamPace)
	}
	sent := s.sender.Since(first)
	defer func() { t.Log(s.receiver.Tally(sent)) }()
	labtest.Eventually(t, "every datagram arrives", func() bool { return s.receiver.Tally(sent).Lost() == 0 })

	// A resent copy would come an acknowledgement timeout after the first.
	time.Sleep(1500 * time.Millisecond)
	if s.receiver.Tally(sent).Duplicates > 0 {
		t.Error("the receiver got some datagrams twice")
	}
}
