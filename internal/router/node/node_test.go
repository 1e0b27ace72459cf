package node

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

var testGroup = netip.MustParseAddr("239.1.1.1")

// bench is one node, and a host that records what comes out of it.
type bench struct {
	*Node
	frames, controls, delivered [][]byte
	radioOf                     []int
	sentTo                      []wire.MAC
	classes                     []wire.Class
	notices                     []Notice
}

func (b *bench) SendFrame(radio int, to wire.MAC, class wire.Class, frame []byte) {
	b.classes = append(b.classes, class)
	b.sentTo = append(b.sentTo, to)
	b.frames, b.radioOf = append(b.frames, slices.Clone(frame)), append(b.radioOf, radio)
}
func (b *bench) SendControl(_ int, packet []byte) {
	b.controls = append(b.controls, slices.Clone(packet))
}
func (b *bench) Deliver(packet []byte) { b.delivered = append(b.delivered, slices.Clone(packet)) }
func (b *bench) Notify(notice Notice)  { b.notices = append(b.notices, notice) }

func macOf(id wire.NodeID) wire.MAC { return wire.MAC{2, 0, 0, 0, 0, byte(id)} }

func newBench(tb testing.TB, protocol string, id wire.NodeID, tweaks ...func(*Config)) *bench {
	tb.Helper()
	choice, err := protocols.Lookup(protocol)
	if err != nil {
		tb.Fatal(err)
	}
	config := Config{ID: id, Protocol: choice, Settings: DefaultSettings()}
	for _, tweak := range tweaks {
		tweak(&config)
	}
	b := new(bench)
	b.Node = New(config, b)
	b.SetRadio(0, 0, Radio{Name: "wlan0", MAC: macOf(id), MTU: 1500})
	return b
}

func (b *bench) run(d time.Duration) {
	end := b.now + d
	for b.Deadline() <= end {
		b.Advance(max(b.now, b.Deadline()))
	}
	b.now = end
}

// passTo lets a second go by, and has another node hear what this one sent.
func (b *bench) passTo(other *bench) {
	b.run(time.Second)
	for _, packet := range b.controls {
		other.ReceiveControl(other.now, 0, b.id.Addr(), packet)
	}
	for _, frame := range b.frames {
		other.Receive(other.now, 0, macOf(b.id), frame)
	}
	b.frames, b.controls = nil, nil
}

func (b *bench) join(tb testing.TB) *bench {
	tb.Helper()
	if err := b.Join(b.now, testGroup); err != nil {
		tb.Fatal(err)
	}
	return b
}

func (b *bench) mustDrop(t *testing.T, reason status.Drop, want uint64) {
	t.Helper()
	if got := b.stats.Drops[reason]; got != want {
		t.Errorf("%d drops for %s, want %d", got, reason, want)
	}
}

func (b *bench) mustNotice(t *testing.T, text string) {
	t.Helper()
	if len(b.notices) != 1 || !strings.Contains(b.notices[0].Text, text) || len(b.Warnings(b.now)) != 1 {
		t.Errorf("notices %v, want one with %q", b.notices, text)
	}
}

func packetTo(group netip.Addr, number uint32, size int) []byte {
	return datagram.Append(nil, netip.MustParseAddr("10.0.0.1"), group, number, size)
}

func TestPacketsOfAnySizeArriveUntouchedAcrossASmallerRadio(t *testing.T) {
	for _, size := range []int{32, 1472, 1473, 1500, 65535} {
		a, b, c := newBench(t, "flood", 1), newBench(t, "flood", 2), newBench(t, "flood", 3).join(t)
		b.SetRadio(0, 0, Radio{MAC: macOf(2), MTU: 700})
		packet := packetTo(testGroup, 1, size)
		a.Send(0, packet)
		a.passTo(b)
		b.passTo(c)
		if len(c.delivered) != 1 || !bytes.Equal(c.delivered[0], packet) || len(b.delivered) != 0 {
			t.Errorf("%d bytes: delivered %d packets", size, len(c.delivered))
		}
	}
}

func TestWhatStaysHomeIsCounted(t *testing.T) {
	with := func(at int, value byte) []byte {
		packet := packetTo(testGroup, 1, 100)
		packet[at] = value
		return packet
	}
	for _, c := range []struct {
		reason status.Drop
		packet []byte
	}{
		{status.DropTTLZero, with(8, 0)},
		{status.DropLocalGroup, with(9, 2)},
		{status.DropLocalGroup, packetTo(netip.MustParseAddr("224.0.0.22"), 1, 100)},
		{status.DropNotMulticast, with(16, 10)},
		{status.DropMalformed, with(3, 200)},
	} {
		b := newBench(t, "flood", 1).join(t)
		b.Send(0, c.packet)
		// Nor is such a packet taken from the air.
		header := wire.Data{Header: wire.Header{Protocol: b.protocolID, Sender: 2}, Origin: 2, HopLimit: 9}
		b.Receive(0, 0, macOf(2), header.Append(nil, c.packet))
		b.run(time.Second)
		b.mustDrop(t, c.reason, 2)
		if len(b.frames)+len(b.delivered) > 0 {
			t.Errorf("%s: it was carried", c.reason)
		}
	}
}

func TestJitterKeepsAFlowInOrder(t *testing.T) {
	a, b := newBench(t, "flood", 1), newBench(t, "flood", 2).join(t)
	for i := range uint32(500) {
		a.Send(a.now, packetTo(testGroup, i, 100))
		a.run(100 * time.Microsecond)
	}
	a.passTo(b)
	for i := range uint32(500) {
		if got := datagram.Number(b.delivered[i]); got != i {
			t.Fatalf("packet %d came in place %d", got, i)
		}
	}
}

func TestOwnPacketsAreNeitherDeliveredNorRelayedEvenAfterARestart(t *testing.T) {
	a, b := newBench(t, "flood", 1).join(t), newBench(t, "flood", 2)
	restarted := newBench(t, "flood", 1, func(c *Config) { c.Seed++ }).join(t)
	a.Send(0, packetTo(testGroup, 1, 100))
	a.passTo(b)
	b.run(time.Second)
	for _, n := range []*bench{a, restarted} {
		n.Receive(n.now, 0, macOf(2), b.frames[0])
		n.run(time.Second)
		if len(n.delivered)+len(n.frames)+len(n.notices) > 0 {
			t.Errorf("delivered %d, sent %d, noticed %v", len(n.delivered), len(n.frames), n.notices)
		}
	}
}

func TestOverheardPacketIsRelayedWhenNamedLaterAndThenAcknowledged(t *testing.T) {
	core, relay := newBench(t, "cpuma", 3).join(t), newBench(t, "cpuma", 2)
	core.passTo(relay)
	relay.run(time.Second)
	relay.controls = nil
	header := wire.Data{Header: wire.Header{Protocol: relay.protocolID, Sender: 1, Flags: wire.FlagAckWanted}, Origin: 1, HopLimit: 9}
	for i, want := range []struct{ frames, acks int }{{0, 0}, {1, 0}, {1, 1}} {
		relay.Receive(relay.now, 0, macOf(1), header.Append(nil, packetTo(testGroup, 1, 100)))
		relay.run(300 * time.Millisecond)
		if len(relay.frames) != want.frames || len(relay.controls) != want.acks {
			t.Errorf("after copy %d: %d frames and %d acknowledgements", i, len(relay.frames), len(relay.controls))
		}
		header.NextHops = []wire.NodeID{2}
	}
}

func TestHopLimit(t *testing.T) {
	a := newBench(t, "flood", 1, func(c *Config) { c.Settings.Limits.Hops = 2 })
	b, c := newBench(t, "flood", 2), newBench(t, "flood", 3).join(t)
	a.Send(0, packetTo(testGroup, 1, 100))
	a.passTo(b)
	b.passTo(c)
	c.run(time.Second)
	if len(c.delivered) != 1 || len(c.frames) != 0 {
		t.Errorf("delivered %d, relayed %d", len(c.delivered), len(c.frames))
	}
	c.mustDrop(t, status.DropHopLimit, 1)
}

func TestEveryRadioCarriesThePacket(t *testing.T) {
	b := newBench(t, "flood", 1)
	b.SetRadio(0, 4, Radio{MAC: macOf(99), MTU: 1500})
	b.Send(0, packetTo(testGroup, 1, 100))
	b.run(time.Second)
	if !slices.Equal(b.radioOf, []int{0, 4}) {
		t.Errorf("sent on radios %v", b.radioOf)
	}
	b.Receive(b.now, 4, macOf(1), b.frames[0]) // One radio hears the other.
	b.RemoveRadio(b.now, 0)
	b.RemoveRadio(b.now, 4)
	b.Send(b.now, packetTo(testGroup, 2, 100))
	b.run(time.Second)
	b.mustDrop(t, status.DropNoRadio, 1)
	b.mustDrop(t, status.DropIDClash, 0)
}

func TestNeighborsAreListedBeforeAnyTraffic(t *testing.T) {
	a, b := newBench(t, "flood", 1), newBench(t, "flood", 2)
	a.passTo(b)
	b.passTo(a)
	if got := a.Neighbors(a.now); len(got) != 1 || got[0].Node != 2 || !got[0].Symmetric || got[0].Interface != "wlan0" {
		t.Errorf("%+v", got)
	}
	if got := b.Neighbors(b.now); len(got) != 1 || got[0].Symmetric || got[0].StabilityFrom != status.FromLoss {
		t.Errorf("before its answer: %+v", got)
	}
	a.run(time.Minute)
	if len(a.Neighbors(a.now)) > 0 {
		t.Error("a silent neighbour is still listed")
	}
}

func TestAnotherProtocolIsReportedNotObeyed(t *testing.T) {
	a, b := newBench(t, "smra", 1).join(t), newBench(t, "puma", 2)
	a.run(10 * time.Second)
	a.passTo(b)
	b.mustNotice(t, "0.0.0.1 runs smra")
	if len(b.Groups(b.now)) > 0 || b.Neighbors(b.now)[0].Protocol != "smra" {
		t.Errorf("%+v", b.Groups(b.now))
	}
	b.run(time.Minute)
	if len(b.Warnings(b.now)) > 0 {
		t.Error("the warning outlived its cause")
	}
}

func TestIDClashIsReported(t *testing.T) {
	a, twin := newBench(t, "flood", 1), newBench(t, "flood", 1, func(c *Config) { c.Seed++ })
	twin.SetRadio(0, 0, Radio{MAC: macOf(7), MTU: 1500})
	a.passTo(twin)
	twin.mustNotice(t, "another node uses the ID 0.0.0.1")
}

func TestPastALimitEstablishedFlowsGoOn(t *testing.T) {
	a, b := newBench(t, "flood", 1), newBench(t, "flood", 2, func(c *Config) { c.Settings.Limits.Groups = 3 }).join(t)
	for i := range byte(10) {
		a.Send(0, packetTo(netip.AddrFrom4([4]byte{239, 0, 0, i}), 1, 100))
	}
	a.passTo(b)
	a.Send(a.now, packetTo(testGroup, 1, 100))
	a.passTo(b)
	b.mustDrop(t, status.DropLimit, 8)
	b.mustNotice(t, "limits.groups")
	if len(b.delivered) != 1 || b.Join(0, netip.MustParseAddr("239.9.9.9")) == nil {
		t.Error("the limit did not hold, or hurt the joined group")
	}
}

func TestUnknownMessagesAreSkippedAndOtherVersionsReported(t *testing.T) {
	b := newBench(t, "puma", 1)
	header := wire.Control{Header: wire.Header{Protocol: b.protocolID, Sender: 2}, MAC: macOf(2)}
	messages := wire.Message{Type: 31, Body: []byte{1}}.Append(wire.Message{Type: 200}.Append(nil))
	packet := header.Append(nil, wire.Message{Type: wire.TypeHello, Body: (&wire.Hello{Heard: []wire.NodeID{1}}).Append(nil)}.Append(messages))
	b.ReceiveControl(0, 0, netip.Addr{}, packet)
	b.mustDrop(t, status.DropUnknownMessage, 2)
	if !b.Neighbors(0)[0].Symmetric {
		t.Error("the hello behind them was not read")
	}
	b.Receive(0, 0, macOf(2), packet[:20])
	b.mustDrop(t, status.DropMalformed, 1)
	packet[0] += 0x10
	b.ReceiveControl(0, 0, netip.Addr{}, packet)
	b.mustNotice(t, "wire format")
}

func TestAGroupThatHasLapsedIsOpenedAfresh(t *testing.T) {
	b := newBench(t, "flood", 1)
	for range 2 {
		b.Send(b.now, packetTo(testGroup, 1, 100))
	}
	b.run(2 * groupLifetime)
	b.Send(b.now, packetTo(testGroup, 1, 100))
	if g := b.groups[testGroup]; g == nil || g.traffic.Sent != 1 {
		t.Errorf("the table has %+v, want a group that has sent one packet", g)
	}
}
