package e2e

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/radio"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	megabit   = 125_000 // bytes a second
	shortFIFO = 3000    // bytes
	longFIFO  = 1 << 20
)

func (m *mesh) rootQdisc(node int) netlink.QdiscAttrs {
	m.t.Helper()
	return netlink.QdiscAttrs{LinkIndex: m.device(node, lab.RadioName).Attrs().Index, Parent: netlink.HANDLE_ROOT, Handle: netlink.MakeHandle(1, 0)}
}

// limitByTBF slows a node's radio, and gives it a FIFO of so many bytes.
func (m *mesh) limitByTBF(node int, bytesPerSecond uint64, fifo uint32) {
	m.t.Helper()
	labtest.Need(m.t, m.Node(node).Netlink.QdiscReplace(&netlink.Tbf{
		QdiscAttrs: m.rootQdisc(node), Rate: bytesPerSecond, Limit: fifo, Buffer: netlink.Xmittime(bytesPerSecond, 2000),
	}))
}

func (m *mesh) limitByHTB(node int, bytesPerSecond uint64) {
	m.t.Helper()
	root := netlink.NewHtb(m.rootQdisc(node))
	root.Defcls = 1
	labtest.Need(m.t, m.Node(node).Netlink.QdiscReplace(root))
	must(m.t, m.Node(node).Netlink.ClassAdd(netlink.NewHtbClass(
		netlink.ClassAttrs{LinkIndex: root.LinkIndex, Parent: root.Handle, Handle: netlink.MakeHandle(1, 1)},
		netlink.HtbClassAttrs{Rate: 8 * bytesPerSecond, Buffer: 2000, Cbuffer: 2000})))
}

// markedStream opens both ends of a group of its own, from node 1 to node 4.
func (m *mesh) markedStream(number byte, dscp int) (*traffic.Sender, *traffic.Receiver) {
	m.t.Helper()
	to := netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 7, 8, number}), 5100+uint16(number))
	sender, receiver := m.senderTo(1, to), m.receiverOf(4, to, "")
	setOption(m.t, sender.Conn, func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, dscp<<2) })
	return sender, receiver
}

func TestVoiceCrossesAnOverloadedRelayMarkedOrNot(t *testing.T) {
	t.Parallel()
	const relay, expedited, voiceSize, voicePace, voicePackets = 2, 46, 172, 20 * time.Millisecond, 300
	for name, limit := range map[string]func(m *mesh){
		"short FIFO": func(m *mesh) { m.limitByTBF(relay, megabit, shortFIFO) },
		"long FIFO":  func(m *mesh) { m.limitByTBF(relay, megabit, longFIFO) },
		"htb":        func(m *mesh) { m.limitByHTB(relay, megabit) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, lab.Line(4))
			must(t, m.StartDaemons(t.Context()))
			marked, markedEnd := m.markedStream(1, expedited)
			plain, plainEnd := m.markedStream(2, 0)
			bulk, bulkEnd := m.markedStream(3, 0)
			m.awaitDelivery(marked, markedEnd)
			m.awaitDelivery(plain, plainEnd)
			m.awaitDelivery(bulk, bulkEnd)

			limit(m)
			stopBulk := bulk.Background(t.Context(), 1200, 3*time.Millisecond) // 3.2 Mb/s
			eventually(t, "the overload has been pushed back to the source", func() bool { return m.drops(1, status.DropOverload) > 0 })
			stopPlain := plain.Background(t.Context(), voiceSize, voicePace)
			voice := marked.Stream(t.Context(), voicePackets, voiceSize, voicePace)
			plainVoice := stopPlain()

			// The overload has outlasted every timer of a route, and goes on.
			for node, want := range map[int]string{1: "root", 2: "relay", 3: "relay", 4: "leaf"} {
				for _, g := range m.status(node).Groups {
					if g.Role != want {
						t.Errorf("node %d is %s for %s, want %s", node, g.Role, g.Group, want)
					}
				}
			}
			later := bulk.Next()
			eventually(t, "the stream still gets through", func() bool { return bulkEnd.Tally(bulk.Since(later)).Delivered > 0 })
			eventually(t, "the last of the voices has come", func() bool {
				return markedEnd.Tally(voice).Lost() <= voicePackets/100 && plainEnd.Tally(plainVoice).Lost() <= voicePackets/100
			})
			got, gotPlain := markedEnd.Tally(voice), plainEnd.Tally(plainVoice)
			t.Logf("marked: %s; unmarked: %s; stream: %s", got, gotPlain, bulkEnd.Tally(stopBulk()))
			if got.Lost() > got.Sent/100 || got.Duplicates > 0 {
				t.Errorf("marked voice: %s", got)
			}
			if gotPlain.Lost() > gotPlain.Sent/100 || gotPlain.Duplicates > 0 {
				t.Errorf("unmarked voice: %s", gotPlain)
			}
		})
	}
}

func TestTheLongestDatagramCrossesAShortQueue(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(4))
	must(t, m.StartDaemons(t.Context()))
	sender, receiver := m.markedStream(1, 0)
	m.awaitDelivery(sender, receiver)
	m.limitByTBF(2, 10*megabit, shortFIFO)
	m.expectOneCopy(sender, 1, 65507, receiver)
}

// The socket would block without mcastd. The device cannot make it, so the whole image must wait in the router.
func TestAnImageWrittenAtOnceCrossesASlowHopWhole(t *testing.T) {
	t.Parallel()
	const imageSize = 900_000
	m := newMesh(t, lab.Line(4))
	must(t, m.StartDaemons(t.Context()))
	sender, receiver := m.markedStream(1, 0)
	m.awaitDelivery(sender, receiver)
	m.limitByTBF(1, 20*megabit, longFIFO)
	for _, size := range []int{1300, 64_000, 1300} {
		first := sender.Next()
		for range imageSize / size {
			sender.Send(size)
		}
		eventually(t, fmt.Sprintf("the image has come in datagrams of %d bytes", size), func() bool {
			return traffic.Complete(sender.Since(first), receiver)
		})
	}
}

func (m *mesh) openRadio(node int) (r *radio.Radio) {
	m.t.Helper()
	must(m.t, m.Node(node).Do(func() error {
		link, err := net.InterfaceByName(lab.RadioName)
		if err == nil {
			r, err = radio.Open(link, radio.Config{EtherType: 0x88b5, Control: netip.MustParseAddrPort("224.0.0.254:1021")}, new(status.Drops))
		}
		return err
	}))
	m.t.Cleanup(func() { _ = r.Close() })
	return r
}

func TestAWiresSpeedIsThatOfItsOwnNamespace(t *testing.T) {
	t.Parallel()
	const vethMbps, loopback, absent = 10_000, 1, 1 << 20
	m := newMesh(t, lab.Line(2))
	for ifindex, want := range map[int]float64{m.device(1, lab.RadioName).Attrs().Index: vethMbps, loopback: 0, absent: 0} {
		must(t, m.Node(1).Do(func() error {
			if got := radio.SpeedMbps(ifindex); got != want {
				t.Errorf("interface %d has the speed %v, want %v", ifindex, got, want)
			}
			return nil
		}))
	}
}

func TestControlWaitsForRoomInTheQueue(t *testing.T) {
	t.Parallel()
	const packets = 10
	m := newMesh(t, lab.Line(2))
	from, to := m.openRadio(1), m.openRadio(2)
	m.limitByTBF(1, megabit, 1500) // The queue is full before the socket is.
	for range packets {
		from.QueueControl(make([]byte, 1200))
	}
	received := 0
	eventually(t, "every packet has come", func() bool {
		from.Flush(0)
		must(t, to.ReadControl(func(netip.Addr, []byte) { received++ }))
		return received == packets
	})
}

func TestLagIsTheAgeOfTheOldestUnreadFrame(t *testing.T) {
	t.Parallel()
	const age = 20 * time.Millisecond
	m := newMesh(t, lab.Line(2))
	from, to := m.openRadio(1), m.openRadio(2)
	lag := func() time.Duration {
		lag, err := to.Lag()
		must(t, err)
		return lag
	}
	sentAt := time.Now()
	from.QueueFrame(wire.BroadcastMAC(), wire.ClassBestEffort, []byte{1})
	from.Flush(0)
	eventually(t, "the frame has waited", func() bool { return lag() >= age })
	if got := lag(); got > time.Since(sentAt)+time.Millisecond {
		t.Errorf("a lag of %v is more than the frame's age", got)
	}
	received := 0
	must(t, to.ReadFrames(func(wire.MAC, []byte) { received++ }))
	if got := lag(); received != 1 || got != 0 {
		t.Errorf("%d frames were read, and left a lag of %v", received, got)
	}
}

func TestEachClassHasItsBandInTheKernel(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	from, to := m.openRadio(1), m.openRadio(2)
	m.limitByTBF(1, 500, longFIFO) // Its burst passes one long frame, and the rest wait.
	bands := m.rootQdisc(1)
	bands.Parent, bands.Handle = netlink.MakeHandle(1, 1), netlink.MakeHandle(2, 0)
	labtest.Need(t, m.Node(1).Netlink.QdiscReplace(&netlink.GenericQdisc{QdiscAttrs: bands, QdiscType: "pfifo_fast"}))
	for _, class := range []wire.Class{
		wire.ClassControl, wire.ClassBackground, wire.ClassBestEffort, wire.ClassVideo, wire.ClassVoice, wire.ClassControl,
	} {
		from.QueueFrame(wire.BroadcastMAC(), class, bytes.Repeat([]byte{byte(class)}, 1500))
		from.Flush(0)
	}
	m.limitByTBF(1, megabit, 0) // With no limit given, it keeps its queue.
	from.QueueFrame(wire.BroadcastMAC(), wire.ClassBackground, []byte{byte(wire.ClassBackground)})
	from.Flush(0)

	want := slices.Concat( // Within a band, frames keep their order.
		[]wire.Class{wire.ClassControl, wire.ClassVoice, wire.ClassControl},
		[]wire.Class{wire.ClassBestEffort, wire.ClassVideo},
		[]wire.Class{wire.ClassBackground, wire.ClassBackground})
	var got []wire.Class
	eventually(t, "every frame has come", func() bool {
		from.Flush(0)
		must(t, to.ReadFrames(func(_ wire.MAC, frame []byte) { got = append(got, wire.Class(frame[0])) }))
		return len(got) == len(want)
	})
	if !slices.Equal(got, want) {
		t.Errorf("the classes came in the order %v, want %v", got, want)
	}
}
