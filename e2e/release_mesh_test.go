package e2e

import (
	"fmt"
	"maps"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// alternating makes every hop one between the versions, with a new node at one end and an old one at the other.
const alternating = "nonono"

// protocols asks the release, for the present table may have gained or lost one.
func (r release) protocols(t *testing.T) []string {
	t.Helper()
	help, err := exec.Command(r.mcastd, "--help").Output()
	must(t, err)
	list := regexp.MustCompile(`routing protocol: (.+) \(default`).FindSubmatch(help)
	if list == nil {
		t.Fatalf("the help lists no protocols:\n%s", help)
	}
	return strings.Split(string(list[1]), ", ")
}

func (r release) everyProtocolDelivers(t *testing.T) {
	t.Helper()
	for _, protocol := range r.protocols(t) {
		for name, keyFlags := range map[string][]string{"open": nil, "keyed": {"--key-file", r.keygen(t)}} {
			t.Run(protocol+"/"+name, func(t *testing.T) {
				t.Parallel()
				m := r.line(t, alternating, append(quick(t, protocol), keyFlags...)...)
				for _, node := range m.Nodes() {
					state := m.status(node.Number)
					if state.Protocol != protocol || (state.Keys > 0) != (keyFlags != nil) {
						t.Fatalf("node %d runs %s with %d keys", node.Number, state.Protocol, state.Keys)
					}
				}
				m.expectDeliveryBothWays()
				m.expectAllUnderstood()
			})
		}
	}
}

// expectDeliveryBothWays streams between the ends of an alternating line.
func (m *mesh) expectDeliveryBothWays() {
	m.t.Helper()
	// Nodes 2 to 5 have no application, so each version also relays for others alone.
	ends := []*traffic.Receiver{m.receiver(1), m.receiver(6)}
	senders := []*traffic.Sender{m.sender(1), m.sender(6)}
	// A protocol may flood at first. This outlasts that, and each quick timer, so what follows needs routes.
	for range 50 {
		for _, sender := range senders {
			sender.Send(usualSize)
		}
		time.Sleep(100 * time.Millisecond)
	}
	for _, sender := range senders {
		m.awaitDelivery(sender, ends...)
		expectNoCopies(m.t, sender.Since(0), ends...)
	}
}

func expectNoCopies(t *testing.T, span traffic.Span, receivers ...*traffic.Receiver) {
	t.Helper()
	for i, receiver := range receivers {
		if tally := receiver.Tally(span); tally.Duplicates > 0 {
			t.Errorf("receiver %d of %d: %s", i+1, len(receivers), tally)
		}
	}
}

// expectAllUnderstood wants no daemon to have refused a neighbour's frame. It
// allows messages of unknown types: skipping those is how the format grows.
func (m *mesh) expectAllUnderstood() {
	m.t.Helper()
	for _, node := range m.Nodes() {
		stats, err := m.client(node.Number).Stats(m.t.Context())
		must(m.t, err)
		for _, reason := range []status.Drop{status.DropMalformed, status.DropVersion, status.DropUnauthenticated, status.DropOtherProtocol} {
			if stats.Drops[reason] > 0 {
				m.t.Errorf("node %d dropped %d frames as %s", node.Number, stats.Drops[reason], reason)
			}
		}
	}
}

// lossIsRepaired runs the shipped defaults over five hops that each lose a tenth.
// With no repair 59 % would arrive, and 90 % if one hop lacked it.
func (r release) lossIsRepaired(t *testing.T) {
	t.Helper()
	const settling, judged, inFlight, mostLost = 400, 500, 50, 10 // datagrams
	m := r.line(t, alternating)
	for node := 1; node < 6; node++ {
		must(t, m.Link(node, node+1).SetLoss(0.1))
	}
	ways := []struct {
		name     string
		sender   *traffic.Sender
		receiver *traffic.Receiver
	}{{"new to old", m.sender(1), m.receiver(6)}, {"old to new", m.sender(6), m.receiver(1)}}
	for _, way := range ways {
		stop := way.sender.Background(t.Context(), usualSize, usualPace)
		defer stop()
	}
	for _, way := range ways {
		eventually(t, "the tree has had time to settle", func() bool { return way.sender.Next() >= settling+judged+inFlight })
		// The window slides, so that a stall of the machine only delays the verdict.
		succeeds(t, "the stream from "+way.name+" is repaired", func() error {
			window := way.sender.Since(0)
			window.End -= inFlight
			window.First = window.End - judged
			if tally := way.receiver.Tally(window); tally.Lost() > mostLost {
				return fmt.Errorf("of the latest datagrams: %s", tally)
			}
			return nil
		})
		expectNoCopies(t, way.sender.Since(0), way.receiver)
	}
	for node := 2; node <= 5; node++ {
		stats, err := m.client(node).Stats(t.Context())
		must(t, err)
		if stats.Packets.Resent == 0 {
			t.Errorf("relay %d sent nothing again", node)
		}
	}
	m.expectAllUnderstood()
}

func (r release) pingCrosses(t *testing.T) {
	t.Helper()
	m := r.line(t, alternating)
	for _, node := range m.Nodes() {
		m.receiver(node.Number)
	}
	for _, from := range []int{1, 6} {
		want := map[wire.NodeID]int{}
		for node := 1; node <= 6; node++ {
			if node != from {
				want[m.status(node).Node] = max(node-from, from-node)
			}
		}
		succeeds(t, fmt.Sprintf("all answer node %d", from), func() error {
			ping, err := m.client(from).Ping(t.Context(), group.Addr(), time.Second)
			must(t, err)
			got := map[wire.NodeID]int{}
			for _, answer := range ping.Answers {
				got[answer.Node] = answer.Hops
			}
			if !maps.Equal(got, want) {
				return fmt.Errorf("the hops of those that answer are %v, want %v", got, want)
			}
			return nil
		})
	}
}
