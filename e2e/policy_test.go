package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
)

func (m *mesh) stats(node int) status.Stats {
	m.t.Helper()
	stats, err := m.client(node).Stats(m.t.Context())
	must(m.t, err)
	return stats
}

// ruledMesh has one rule for the usual group on every node of a line.
func ruledMesh(t *testing.T, nodes int, protocol, keys string) *mesh {
	t.Helper()
	return configuredMesh(t, lab.Line(nodes), fmt.Sprintf("protocol = %q\n[[rule]]\ngroup = %q\n%s\n", protocol, group.Addr(), keys))
}

func TestDiscoveryCrossesARingOnceAndNeverComesBack(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Ring(6), protocols.Default)
	for _, name := range []string{"224.0.0.251:5353", "[ff02::fb]:5353", "224.0.0.224:7446"} {
		to := netip.MustParseAddrPort(name)
		sender, home, opposite := m.senderTo(1, to), m.receiverOf(1, to, ""), m.receiverOf(4, to, "")
		m.awaitDelivery(sender, opposite)
		// The one copy at home is the kernel's own.
		m.expectOneCopy(sender, 10, usualSize, home, opposite)
	}
	if got := m.stats(1).Packets.Delivered; got > 0 {
		t.Errorf("%d packets came back to their sender", got)
	}
}

// sendRaw sends a message of an IP protocol through an interface. The kernel fills
// in an ICMPv6 checksum.
func (m *mesh) sendRaw(node int, on string, protocol int, to string, message []byte) {
	m.t.Helper()
	addr := netip.MustParseAddr(to)
	must(m.t, m.Node(node).Do(func() error {
		conn, err := net.ListenIP(fmt.Sprintf("ip%d:%d", map[bool]int{true: 4, false: 6}[addr.Is4()], protocol), nil)
		if err != nil {
			return err
		}
		defer conn.Close()
		setOption(m.t, conn, func(fd int) error { return unix.BindToDevice(fd, on) })
		_, err = conn.WriteToIP(message, &net.IPAddr{IP: addr.AsSlice()})
		return err
	}))
}

func TestSignallingNeverCrosses(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), "flood")
	// The kernel reports a join at once, and in these versions to the group itself.
	must(t, m.Node(1).Sysctl("net/ipv4/conf/"+device+"/force_igmp_version", "2"))
	must(t, m.Node(1).Sysctl("net/ipv6/conf/"+device+"/force_mld_version", "1"))
	m.receiverOf(1, group, "")
	m.receiverOf(1, group6, "")
	eventually(t, "the joins are known", func() bool { return m.isMember(1, group.Addr()) && m.isMember(1, group6.Addr()) })

	const igmpQuery, mldQuery, routerAdvertisement, neighborSolicitation = 0x11, 130, 134, 135
	m.sendRaw(1, device, unix.IPPROTO_IGMP, "224.0.0.251", []byte{0: igmpQuery, 7: 0})
	for _, kind := range []byte{mldQuery, routerAdvertisement, neighborSolicitation} {
		for _, to := range []string{"ff02::1", "ff02::fb", group6.Addr().String()} {
			m.sendRaw(1, device, unix.IPPROTO_ICMPV6, to, []byte{0: kind, 23: 0})
		}
	}
	wire := config.Default().Wire
	m.senderTo(1, netip.AddrPortFrom(wire.ControlGroup, wire.ControlPort)).Send(usualSize)

	// The device is a queue, so all of that has been read once this arrives.
	receiver := m.receiver(2)
	eventually(t, "the neighbour has joined", func() bool { return m.isMember(2, group.Addr()) })
	m.expectOneCopy(m.sender(1), 1, usualSize, receiver)
	if stats := m.stats(1); stats.Packets.Sent != 1 || stats.Drops[status.DropLocalGroup] != 10 {
		t.Errorf("%d packets entered the mesh and %d were kept off it, want 1 and 10", stats.Packets.Sent, stats.Drops[status.DropLocalGroup])
	}
}

func TestAListOfLinkLocalGroupsReplacesTheDefault(t *testing.T) {
	t.Parallel()
	m := configuredMesh(t, lab.Line(3), `link_local_groups = ["224.0.0.252"]`)
	llmnr := netip.MustParseAddrPort("224.0.0.252:5355")
	m.awaitDelivery(m.senderTo(3, llmnr), m.receiverOf(1, llmnr, ""))
	_, heard := m.spawn(1, "mcastctl", "recv", "ff02::fb", "--duration", "100ms")
	sent, _ := m.run(3, "mcastctl", "send", "224.0.0.251", "--count", "1")
	const warning = "stays off the mesh: it is link-local"
	if drops := m.drops(3, status.DropLocalGroup); drops != 1 || !strings.Contains(sent, warning) {
		t.Errorf("%d packets were dropped, and send wrote:\n%s", drops, sent)
	}
	eventually(t, "recv warns", func() bool { return heard.has(warning) })
}

func TestRuleDeny(t *testing.T) {
	t.Parallel()
	m := ruledMesh(t, 2, "flood", `action = "deny"`)
	receiver := m.receiver(2)
	span := m.sender(1).Stream(t.Context(), 5, usualSize, usualPace)
	m.awaitDelivery(m.senderTo(1, group6), m.receiverOf(2, group6, ""))
	if tally, drops := receiver.Tally(span), m.drops(1, status.DropDenied); tally.Delivered > 0 || drops != 5 || m.isMember(2, group.Addr()) {
		t.Errorf("%s, %d denied, joined by %q", tally, drops, m.joinedBy(2))
	}
	if text, code := m.run(2, "mcastctl", "join", group.Addr().String()); code == 0 || !strings.Contains(text, "denied") {
		t.Errorf("join exited with %d: %s", code, text)
	}
}

func TestRuleJoin(t *testing.T) {
	t.Parallel()
	m := ruledMesh(t, 3, protocols.Default, "join = true")
	defer m.sender(1).Background(t.Context(), usualSize, usualPace)()
	eventually(t, "a node with no listener gets the group", func() bool { return m.stats(3).Packets.Delivered > 0 })
	if got := m.joinedBy(3); got != status.ByRule {
		t.Errorf("joined by %q", got)
	}
}

func TestRuleFlood(t *testing.T) {
	t.Parallel()
	// With no receiver, this protocol would send nothing.
	m := ruledMesh(t, 4, "puma", `action = "flood"`)
	defer m.sender(1).Background(t.Context(), usualSize, usualPace)()
	eventually(t, "the last node hears a group that nobody has joined", func() bool { return m.stats(4).Packets.Received > 0 })
}

func TestRuleHoldTime(t *testing.T) {
	t.Parallel()
	const hold = 2 * time.Second
	m := ruledMesh(t, 2, protocols.Default, fmt.Sprintf("hold_time = %q", hold))
	receiver := m.receiver(2)
	eventually(t, "the node joins", func() bool { return m.isMember(2, group.Addr()) })
	left := time.Now()
	must(t, receiver.Close())
	eventually(t, "the node leaves", func() bool { return !m.isMember(2, group.Addr()) })
	if held := time.Since(left); held < hold {
		t.Errorf("the group was held for %s", held)
	}
}

func TestRuleHopLimit(t *testing.T) {
	t.Parallel()
	m := ruledMesh(t, 4, "flood", "hop_limit = 2")
	sender, within, beyond := m.sender(1), m.receiver(3), m.receiver(4)
	eventually(t, "the last node joins", func() bool { return m.isMember(4, group.Addr()) })
	m.awaitDelivery(sender, within)
	if tally := beyond.Tally(sender.Since(0)); tally.Delivered > 0 {
		t.Errorf("three hops away: %s", tally)
	}
}

func TestRuleRate(t *testing.T) {
	t.Parallel()
	const kbps, count, packetBits = 50, 100, 8 * (usualSize + 28)
	m := ruledMesh(t, 2, "flood", fmt.Sprint("rate_kbps = ", kbps))
	receiver := m.receiver(2)
	eventually(t, "the node joins", func() bool { return m.isMember(2, group.Addr()) })
	start := time.Now()
	span := m.sender(1).Stream(t.Context(), count, usualSize, 2*time.Millisecond)
	var tally traffic.Tally
	eventually(t, "each datagram is delivered or counted", func() bool {
		tally = receiver.Tally(span)
		return uint64(tally.Lost()) == m.drops(1, status.DropRateLimit)
	})
	const perSecond = kbps * 1000.0 / packetBits
	if got := float64(tally.Delivered); got < perSecond || got > 1+perSecond*(1+time.Since(start).Seconds()) {
		t.Errorf("%s in %s", tally, time.Since(start))
	}
}
