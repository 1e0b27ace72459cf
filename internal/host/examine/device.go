package examine

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/operate/doctor"
)

// probeMark begins what follows a probe's datagram. Its number ends it.
const probeMark = "mcastd"

// mostFlows bounds the flows that a watch notes.
const mostFlows = 256

// deviceWatch tests the firewall between the device and the applications.
type deviceWatch struct {
	sockets
	index   int
	outside int
	inside  []int

	// coming has a source for each group and port to which the mesh delivers.
	coming   map[netip.AddrPort]netip.Addr
	left     []netip.Addr
	arrivals []doctor.Arrival
}

func watchDevice(index int, withIPv6 bool) *deviceWatch {
	const lengthOffset = 4
	w := &deviceWatch{index: index, coming: map[netip.AddrPort]netip.Addr{}}
	// A captured radio's groups arrive on that, so these hear every interface.
	w.inside = []int{w.behindFirewall(unix.AF_INET, "", udpField4(lengthOffset, udpHeader)...)}
	if withIPv6 {
		w.inside = append(w.inside, w.behindFirewall(unix.AF_INET6, "",
			append([]bpf.Instruction{bpf.LoadAbsolute{Off: lengthOffset, Size: 2}}, only(udpHeader)...)...))
	}
	w.outside = w.onLink(index, unix.ETH_P_ALL, keep)
	return w
}

func (w *deviceWatch) readOutside() {
	w.drain(w.outside, func(packet []byte, from unix.Sockaddr) {
		d, ok := parseDatagram(packet)
		_, isProbe := probeNumber(packet)
		switch outgoing := from.(*unix.SockaddrLinklayer).Pkttype == unix.PACKET_OUTGOING; {
		case !ok || isProbe:
		case !outgoing && len(w.coming) < mostFlows:
			w.coming[d.to] = d.Source
		case outgoing && d.TTL > 0 && len(w.left) < mostFlows && !slices.Contains(w.left, d.Destination):
			w.left = append(w.left, d.Destination)
		}
	})
}

func (w *deviceWatch) readInside() {
	for _, fd := range w.inside {
		w.drain(fd, func(packet []byte, _ unix.Sockaddr) {
			if number, ok := probeNumber(packet); ok && number < len(w.arrivals) {
				w.arrivals[number].Admitted = true
			}
		})
	}
}

// probes returns a packet for each test that has yet to pass, and notes the new ones.
func (w *deviceWatch) probes(tests []doctor.Arrival) (packets [][]byte) {
	for _, test := range tests {
		number := slices.IndexFunc(w.arrivals, func(a doctor.Arrival) bool { return a.To == test.To })
		if number < 0 {
			number, w.arrivals = len(w.arrivals), append(w.arrivals, test)
		}
		a := &w.arrivals[number]
		if a.From, a.Certain = test.From, test.Certain; !a.Admitted {
			packets = append(packets, probePacket(a.From, a.To, uint16(number)))
		}
	}
	return packets
}

func (w *deviceWatch) clean() bool {
	return !slices.ContainsFunc(w.arrivals, func(a doctor.Arrival) bool { return !a.Admitted })
}

// probePacket is a datagram that a firewall takes for an application's, and that no
// application gets. It is empty, and a mark follows it. Its checksum covers the mark, as
// connection tracking expects; UDP cuts the mark off first, and so discards the datagram.
func probePacket(from netip.Addr, to netip.AddrPort, number uint16) []byte {
	var udp []byte
	for _, field := range []uint16{to.Port(), to.Port(), udpHeader, 0} {
		udp = binary.BigEndian.AppendUint16(udp, field)
	}
	udp = binary.BigEndian.AppendUint16(append(udp, probeMark...), number)
	inet.ChecksumUDP(from, to.Addr(), udp)
	return inet.Header{Source: from, Destination: to.Addr(), Protocol: inet.UDP, TTL: 1}.Packet(udp)
}

func probeNumber(packet []byte) (int, bool) {
	end := len(packet) - 2
	if end < 0 || !bytes.HasSuffix(packet[:end], []byte(probeMark)) {
		return 0, false
	}
	return int(binary.BigEndian.Uint16(packet[end:])), true
}

// departures tries a group that nobody uses in each family that matters and, if that is
// refused, the applications' own groups and ports.
func (w *deviceWatch) departures() (tests []doctor.Departure, err error) {
	try := func(to netip.AddrPort) doctor.Departure {
		test := doctor.Departure{To: to}
		var sendErr error
		test.Refused, test.Dropped, sendErr = trySend(w.index, to)
		err = cmp.Or(err, sendErr)
		tests = append(tests, test)
		return test
	}
	for _, unused := range []netip.Addr{netip.MustParseAddr("239.255.109.99"), netip.MustParseAddr("ff15::6d63")} {
		ours := slices.DeleteFunc(slices.Clone(w.arrivals), func(a doctor.Arrival) bool { return a.To.Addr().Is4() != unused.Is4() })
		if (unused.Is4() || len(ours) > 0) && try(netip.AddrPortFrom(unused, discardPort)).Refused {
			for _, a := range ours {
				try(a.To)
			}
		}
	}
	return tests, err
}
