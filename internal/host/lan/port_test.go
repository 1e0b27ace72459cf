package lan

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/host/ippacket"
	"github.com/mcastd/mcastd/internal/host/lan/gmp"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	tick      = 10 * time.Millisecond
	meshDelay = 3 * tick
)

var (
	mDNS    = netip.MustParseAddr("224.0.0.251")
	phone   = netip.MustParseAddr("192.168.1.9")
	hostMAC = wire.MAC{2, 5: 99}
)

// world is ports on a LAN and a mesh between their nodes, in virtual time.
type world struct {
	now      time.Duration
	nodes    []*testNode
	due      map[time.Duration][]func()
	packets  uint32
	onLAN    map[uint32]int // copies of each packet
	inMesh   map[uint32]int
	segments bool // each port has a LAN of its own, with the host on all
	// overlapped is set once two ports have forwarded at the same time.
	overlapped bool
}

type testNode struct {
	*Port
	world  *world
	link   Link
	frozen bool
	drops  status.Drops
	warned []string
}

func newWorld(ports int, rules ...policy.Rule) *world {
	w := &world{due: map[time.Duration][]func(){}, onLAN: map[uint32]int{}, inMesh: map[uint32]int{}}
	settings := Settings{Interval: 125 * time.Second, Groups: 512, HostGroups: 256, Policy: new(policy.Default())}
	settings.Policy.Rules = rules
	for i := range ports {
		n := &testNode{world: w, link: Link{MAC: wire.MAC{2, 5: byte(i + 1)}, MTU: 1500}}
		n.Port = NewPort(0x88B5, settings, n, &n.drops)
		n.SetNode(w.now, wire.NodeID(i+1), wire.ReachNeighbor)
		n.Up(0, n.link)
		w.nodes = append(w.nodes, n)
	}
	return w
}

// toAll does something after a delay at each node that runs, but for one.
func (w *world) toAll(delay time.Duration, but *testNode, do func(*testNode)) {
	w.due[w.now+delay] = append(w.due[w.now+delay], func() {
		for _, n := range w.nodes {
			if n != but && !n.frozen {
				do(n)
			}
		}
	})
}

func (w *world) putOnLAN(f Frame) {
	f.Payload = slices.Clone(f.Payload)
	if p, err := ippacket.Parse(f.Payload); err == nil && p.Protocol == inet.UDP {
		w.onLAN[datagram.Number(f.Payload)]++
	}
	if !w.segments || f.From == hostMAC {
		w.toAll(tick, nil, func(n *testNode) { n.Receive(w.now, f) })
	}
}

func (w *world) putInMesh(from *testNode, packet []byte) {
	w.inMesh[datagram.Number(packet)]++
	ip, packet, _ := wire.ParseIP(slices.Clone(packet))
	w.toAll(meshDelay, from, func(n *testNode) { n.Deliver(w.now, ip, packet) })
}

func (n *testNode) Transmit(_ wire.MAC, etherType uint16, payload []byte) bool {
	n.world.putOnLAN(Frame{From: n.link.MAC, EtherType: etherType, Payload: payload})
	return true
}

func (n *testNode) Accept(_ time.Duration, packet []byte) bool {
	n.world.putInMesh(n, packet)
	return true
}

func (n *testNode) Warn(text string) { n.warned = append(n.warned, text) }

func (w *world) packet(group netip.Addr) []byte {
	w.packets++
	packet := datagram.Append(nil, phone, group, w.packets, 100)
	inet.Seal(packet)
	return packet
}

// pass lets time go by, with a packet each way in every tick if busy.
func (w *world) pass(d time.Duration, busy bool) {
	for end := w.now + d; w.now < end; w.now += tick {
		if busy {
			w.putOnLAN(Frame{From: hostMAC, EtherType: etherTypeIPv4, Payload: w.packet(mDNS)})
			w.putInMesh(nil, w.packet(mDNS))
		}
		for _, n := range w.nodes {
			if !n.frozen && n.Deadline() <= w.now {
				n.Advance(w.now)
			}
		}
		for _, do := range w.due[w.now] {
			do()
		}
		w.overlapped = w.overlapped || len(w.forwarders()) > 1
	}
}

// run is busy until it is time to let the last packets land, and returns how many did not cross.
func (w *world) run(d time.Duration) (lost int) {
	first, landing := w.packets+1, min(d, 2*meshDelay)
	w.pass(d-landing, true)
	w.pass(landing, false)
	for number := first; number <= w.packets; number++ {
		if w.onLAN[number] == 0 || w.inMesh[number] == 0 {
			lost++
		}
	}
	return lost
}

func (w *world) mostCopies() (most int) {
	for number := range w.packets + 1 {
		most = max(most, w.onLAN[number], w.inMesh[number])
	}
	return most
}

func (w *world) forwarders() (list []int) {
	for i, n := range w.nodes {
		if n.Forwarding() && !n.frozen {
			list = append(list, i)
		}
	}
	return list
}

func TestTakeOver(t *testing.T) {
	for name, c := range map[string]struct {
		fail   func(*testNode)
		within time.Duration
	}{
		"dies":        {func(n *testNode) { n.frozen = true }, peerTimeout},
		"stops":       {func(n *testNode) { n.Down() }, 2 * tick},
		"loses radio": {func(n *testNode) { n.SetNode(n.world.now, 1, wire.ReachNone) }, helloPause + 2*tick},
		"is alone":    {func(n *testNode) { n.SetNode(n.world.now, 1, wire.ReachRadio) }, helloPause + 2*tick},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(3)
			w.run(2 * time.Second)
			first := w.nodes[0]
			c.fail(first)
			w.run(c.within)
			if lost := w.run(time.Second); lost > 0 || !slices.Equal(w.forwarders(), []int{1}) {
				t.Errorf("%d lost, forwarders %v", lost, w.forwarders())
			}
			first.frozen = false
			first.SetNode(w.now, 1, wire.ReachNeighbor)
			first.Up(w.now, first.link)
			if lost := w.run(5 * time.Second); lost > 0 || w.mostCopies() != 1 || !slices.Equal(w.forwarders(), []int{1}) {
				t.Errorf("after its return: %d lost, up to %d copies, forwarders %v", lost, w.mostCopies(), w.forwarders())
			}
		})
	}
}

func TestAPortWhoseReachRisesDoesNotStartBesideAnother(t *testing.T) {
	for rise := listenTime - 3*helloPause; rise <= listenTime+helloPause; rise += tick {
		w := newWorld(2)
		w.nodes[0].SetNode(w.now, 1, wire.ReachNone)
		w.nodes[1].SetNode(w.now, 2, wire.ReachRadio)
		w.run(rise - 2*tick)
		w.nodes[0].election.prompt() // so that the hello which tells of the rise must wait
		w.run(2 * tick)
		w.nodes[0].SetNode(w.now, 1, wire.ReachNeighbor)
		w.run(time.Second)
		if w.overlapped || !slices.Equal(w.forwarders(), []int{0}) {
			t.Errorf("a rise at %s: two at once %t, forwarders %v", rise, w.overlapped, w.forwarders())
		}
	}
}

func TestNoChangeMakesACopyOrLeavesTheLANUnserved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(3)
		for range 12 {
			n := w.nodes[rapid.IntRange(0, 2).Draw(t, "node")]
			n.SetNode(w.now, 1, wire.Reach(rapid.IntRange(0, 2).Draw(t, "reach")))
			if rapid.Bool().Draw(t, "restart") {
				n.Down()
				n.Up(w.now, n.link)
			}
			w.pass(tick*time.Duration(rapid.IntRange(1, 150).Draw(t, "ticks")), true)
		}
		w.run(2 * time.Second)
		if lost := w.run(time.Second); lost > 0 || w.mostCopies() != 1 || w.overlapped {
			t.Fatalf("%d lost, up to %d copies, two at once %t, forwarders %v", lost, w.mostCopies(), w.overlapped, w.forwarders())
		}
	})
}

func TestJoiningTwoLANsMakesNoLoop(t *testing.T) {
	w := newWorld(2)
	w.segments = true
	w.run(2*time.Second + 300*time.Millisecond)
	clear(w.onLAN)
	clear(w.inMesh)
	w.segments = false
	w.run(20 * tick)
	if got := w.forwarders(); len(got) != 1 {
		t.Errorf("forwarders %v before a regular hello is due", got)
	}
	// Until they meet, each of the two passes on the packet and the other's copy.
	if w.run(time.Second); w.mostCopies() > 4 {
		t.Errorf("up to %d copies", w.mostCopies())
	}
}

func TestPolicyDecidesWhatNeedsNoMember(t *testing.T) {
	static, denied, plain := netip.MustParseAddr("239.0.0.1"), netip.MustParseAddr("239.0.0.2"), netip.MustParseAddr("239.0.0.3")
	rules := []policy.Rule{{Treatment: policy.Treatment{Join: true}}, {Treatment: policy.Treatment{Action: policy.Deny}}}
	rules[0].Group.Prefix, rules[1].Group.Prefix = netip.PrefixFrom(static, 32), netip.PrefixFrom(denied, 32)
	w := newWorld(1, rules...)
	w.run(2 * time.Second)
	n := w.nodes[0]
	n.Receive(w.now, Frame{From: hostMAC, EtherType: etherTypeIPv4, Payload: gmp.Enclose(phone, denied, []byte{0x16, 0, 0, 0, 239, 0, 0, 2})})
	for group, want := range map[netip.Addr]bool{mDNS: true, static: true, denied: false, plain: false} {
		ip, packet, _ := wire.ParseIP(w.packet(group))
		n.Deliver(w.now, ip, packet)
		if sent, joined := w.onLAN[w.packets] == 1, slices.Contains(n.Groups(true), group); sent != want || joined != want {
			t.Errorf("%s: sent %t, joined %t", group, sent, joined)
		}
	}
}

func TestMalformedFramesAreCountedAndGoNoFurther(t *testing.T) {
	w := newWorld(1)
	w.run(2 * time.Second)
	n, sound := w.nodes[0], w.packet(mDNS)
	corrupt := slices.Clone(sound)
	corrupt[8]++
	frames := []Frame{
		{EtherType: etherTypeIPv4},
		{EtherType: etherTypeIPv4, Payload: sound[:50]},
		{EtherType: etherTypeIPv4, Payload: corrupt},
		{EtherType: etherTypeIPv6, Payload: sound},
		{EtherType: etherTypeIPv4, Payload: sound, Offload: ippacket.Offload{Unfinished: true, ChecksumFrom: 20, ChecksumAt: 99}},
		{EtherType: etherTypeIPv4, Payload: gmp.Enclose(phone, mDNS, []byte{0x22, 0, 0, 0, 0, 0, 0, 1})},
		{EtherType: n.etherType, Payload: new(wire.LANHello).Append(nil)[:13]},
	}
	for _, f := range frames {
		n.Receive(w.now, f)
	}
	if want := uint64(len(frames)); n.Counters.Malformed != want || n.drops[status.DropMalformed] != want || w.inMesh[w.packets] > 0 {
		t.Errorf("of %d frames: %+v", want, n.Counters)
	}
}

func TestUnknownKindsAreSkippedAndOtherVersionsReported(t *testing.T) {
	n := newWorld(1).nodes[0]
	for _, first := range []byte{0x1f, 0x23, 0x23} {
		hello := new(wire.LANHello).Append(nil)
		hello[0] = first
		n.Receive(0, Frame{From: hostMAC, EtherType: n.etherType, Payload: hello})
	}
	if _, warnings := n.Report(0); len(warnings) != 1 || len(n.warned) != 1 || n.drops != (status.Drops{status.DropVersion: 2}) {
		t.Errorf("warns of %q, logged %q, dropped %v", warnings, n.warned, n.drops)
	}
	if _, warnings := n.Report(warningLifetime); len(warnings) > 0 {
		t.Errorf("%q outlived its cause", warnings)
	}
}

// FuzzMessages gives a port any message behind sound headers and checksums.
func FuzzMessages(f *testing.F) {
	f.Add([]byte{0x22, 0, 0, 0, 0, 0, 0, 2, 4, 0, 0, 0, 239, 1, 1, 1, 6, 0, 0, 1, 239, 1, 1, 1, 10, 0, 0, 1})
	f.Add([]byte{0x11, 0xff, 0, 0, 0, 0, 0, 0, 7, 0xff, 0, 0})
	f.Fuzz(func(t *testing.T, message []byte) {
		if len(message) < 4 {
			return
		}
		n := newWorld(1).nodes[0]
		n.Receive(0, Frame{From: hostMAC, EtherType: etherTypeIPv4, Payload: gmp.Enclose(phone, mDNS, message)})
		n.Receive(0, Frame{From: hostMAC, EtherType: etherTypeIPv6, Payload: gmp.Enclose(netip.MustParseAddr("fe80::9"), netip.IPv6LinkLocalAllNodes(), message)})
		const later = 100 * time.Hour
		n.Advance(later)
		if report, _ := n.Report(later); len(report.Groups) > 0 || !report.IGMPQuerier.Self || !report.MLDQuerier.Self || n.Deadline() <= later {
			t.Errorf("one message lasts for ever: %+v", report)
		}
	})
}
