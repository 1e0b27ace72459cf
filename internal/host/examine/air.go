package examine

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/doctor"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/pkg/wire"
)

// mostSpeakers bounds what frames from anyone in range can make an examination keep.
const mostSpeakers = 256

// airWatch compares the mesh's own packets on each side of a radio's firewall.
type airWatch struct {
	sockets
	doctor.Air
	link      netstate.Link
	etherType uint16
	control   netip.AddrPort
	own       []wire.MAC

	controlOutside, controlInside, framesOutside, framesInside int
	admitted                                                   map[netip.Addr]bool
}

func watchAir(link netstate.Link, numbers config.Wire, own []wire.MAC) *airWatch {
	w := &airWatch{
		link: link, etherType: numbers.EtherType, control: netip.AddrPortFrom(numbers.ControlGroup, numbers.ControlPort),
		own: own, admitted: map[netip.Addr]bool{},
	}
	const portOffset = 2
	etherType, toPort := bpf.LoadExtension{Num: bpf.ExtProto}, udpField4(portOffset, numbers.ControlPort)
	// The inside opens first and is read last, so it misses nothing that the outside has.
	w.controlInside = w.behindFirewall(unix.AF_INET, link.Name, toPort...)
	w.framesInside = w.onLink(link.Index, w.etherType, keep)
	w.controlOutside = w.onLink(link.Index, unix.ETH_P_ALL,
		append([]bpf.Instruction{etherType, bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IP, SkipTrue: 1}, skip}, toPort...)...)
	w.framesOutside = w.onLink(link.Index, unix.ETH_P_ALL, append([]bpf.Instruction{etherType}, only(uint32(w.etherType))...)...)
	return w
}

// probe tries what the daemon would send. The frame is addressed to this radio, so
// no neighbour takes it.
func (w *airWatch) probe() {
	if w.err != nil {
		return
	}
	var controlErr, otherErr error
	w.ControlRefused, _, controlErr = trySend(w.link.Index, w.control)
	w.OthersRefused, _, otherErr = trySend(w.link.Index, netip.AddrPortFrom(w.control.Addr(), discardPort))
	w.err = cmp.Or(controlErr, otherErr)
	if !w.FramesSent {
		self := &unix.SockaddrLinklayer{Ifindex: w.link.Index, Protocol: networkOrder(w.etherType), Halen: uint8(len(w.link.MAC))}
		copy(self.Addr[:], w.link.MAC[:])
		w.FramesRefused = errors.Is(unix.Sendto(w.framesInside, make([]byte, wire.ControlSize), 0, self), unix.ENOBUFS)
	}
}

func (w *airWatch) readOutside() {
	w.drain(w.controlOutside, func(packet []byte, from unix.Sockaddr) {
		d, ok := parseDatagram(packet)
		if !ok || d.to != w.control {
			return
		}
		switch link := from.(*unix.SockaddrLinklayer); link.Pkttype {
		case unix.PACKET_OUTGOING:
			w.ControlSent = true
		case unix.PACKET_MULTICAST:
			w.heard(d, wire.MAC(link.Addr[:]))
		}
	})
	w.drain(w.framesOutside, func(_ []byte, from unix.Sockaddr) {
		kind := from.(*unix.SockaddrLinklayer).Pkttype
		w.FramesSent = w.FramesSent || kind == unix.PACKET_OUTGOING
		w.FramesHeard = w.FramesHeard || kind <= unix.PACKET_MULTICAST
	})
}

func (w *airWatch) heard(d datagram, from wire.MAC) {
	var header wire.Control
	_, err := header.Parse(d.Payload[udpHeader:])
	known := slices.ContainsFunc(w.Speakers, func(s doctor.Speaker) bool { return s.Address == d.Source })
	if err == nil && !known && !slices.Contains(w.own, from) && len(w.Speakers) < mostSpeakers {
		w.Speakers = append(w.Speakers, doctor.Speaker{Address: d.Source, MAC: from})
	}
}

func (w *airWatch) readInside() {
	w.drain(w.controlInside, func(packet []byte, _ unix.Sockaddr) {
		if d, ok := parseDatagram(packet); ok && d.to == w.control && len(w.admitted) < 2*mostSpeakers {
			w.admitted[d.Source] = true
		}
	})
	w.drain(w.framesInside, func([]byte, unix.Sockaddr) { w.FramesAdmitted = true })
	for i := range w.Speakers {
		w.Speakers[i].Admitted = w.admitted[w.Speakers[i].Address]
	}
}

// clean reports whether packets were seen both ways, and all got through.
func (w *airWatch) clean() bool {
	return len(w.Speakers) > 0 && w.ControlSent && w.FramesSent && (w.FramesAdmitted || !w.FramesHeard) &&
		!slices.ContainsFunc(w.Speakers, func(s doctor.Speaker) bool { return !s.Admitted })
}
