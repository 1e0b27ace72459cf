package node

import (
	"errors"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// maxPacketLifetime is how long packets of this node's previous run may still come back.
const maxPacketLifetime = 30 * time.Second

// Receive handles the payload of an Ethernet frame.
func (n *Node) Receive(now time.Duration, radio int, from wire.MAC, frame []byte) {
	n.now = now
	kind, err := wire.Classify(frame)
	if err != nil {
		n.dropInvalid(err)
		return
	}
	n.arrive(&auth.Arrival{Radio: radio, From: from, Kind: kind, Frame: frame})
}

// ReceiveControl handles a UDP payload sent to the control group.
func (n *Node) ReceiveControl(now time.Duration, radio int, from netip.Addr, packet []byte) {
	n.now = now
	mac, err := wire.ControlMAC(packet)
	if err != nil {
		n.dropInvalid(err)
		return
	}
	n.arrive(&auth.Arrival{Radio: radio, From: mac, Address: from, Kind: wire.KindControl, Frame: packet})
}

// SetLag says for how long the oldest frame that the host has yet to pass to Receive
// has waited. A host that reads control apart from data must tell this while it is short
// of processor time: an offer then overtakes the packets that it names, and the node
// would ask for all of them.
func (n *Node) SetLag(lag time.Duration) { n.repair.SetLag(lag) }

// arrive counts a frame, and has the guard judge it before anything parses it.
func (n *Node) arrive(in *auth.Arrival) {
	r := n.radio(in.Radio)
	if r == nil {
		n.drop(status.DropNoRadio)
		return
	}
	if in.Kind == wire.KindData {
		r.countIn(&n.stats.DataIn, in.Frame)
	} else {
		r.countIn(&n.stats.ControlIn, in.Frame)
	}
	in.Own = r.MAC
	n.applyVerdict(in, n.guard.Check(n.now, in))
	n.routeReleased()
}

func (n *Node) receiveAuthenticated(in *auth.Arrival) {
	switch in.Kind {
	case wire.KindData:
		n.receiveData(in.Radio, in.From, in.Frame)
	case wire.KindControl:
		n.receiveControl(in.Radio, in.Address, in.Frame)
	default:
		n.drop(status.DropUnknownMessage)
	}
}

// dropInvalid counts input that a parser or the protocol turned down.
func (n *Node) dropInvalid(err error) {
	switch {
	case errors.Is(err, wire.ErrVersion):
		n.drop(status.DropVersion)
		n.notice(noticeKey{kind: NoticeVersion})
	case errors.Is(err, protocol.ErrUnknownMessage):
		n.drop(status.DropUnknownMessage)
	case errors.Is(err, protocol.ErrLimit):
		n.pastLimit("groups")
	default:
		n.drop(status.DropMalformed)
	}
}

// fromSelf reports a frame that bears this node's ID. It is an echo between two
// of its radios, or a clash.
func (n *Node) fromSelf(h *wire.Header, from wire.MAC) bool {
	if h.Sender == n.id && !n.ownsMAC(from) {
		n.clash()
	}
	return h.Sender == n.id
}

func (n *Node) clash() {
	n.drop(status.DropIDClash)
	n.notice(noticeKey{kind: NoticeIDClash, node: n.id})
}

// acceptsFrom counts a frame against its link, and reports whether it is to be acted on.
func (n *Node) acceptsFrom(link *linkmon.Link, header *wire.Header, size int) bool {
	if link == nil {
		n.pastLimit("neighbors")
		return false
	}
	link.CountHeard(size, header.Flags.Has(wire.FlagUnicast))
	if link.Protocol != n.protocolID {
		n.drop(status.DropOtherProtocol)
		n.notice(noticeKey{kind: NoticeOtherProtocol, node: link.Node, protocol: link.Protocol})
		return false
	}
	return true
}

func (n *Node) receiveData(radio int, from wire.MAC, frame []byte) {
	header := &n.received
	payload, err := header.Parse(frame)
	if err != nil {
		n.dropInvalid(err)
		return
	}
	if n.fromSelf(&header.Header, from) {
		return
	}
	link := n.links.HeardData(n.now, radio, from, &header.Header)
	if !n.acceptsFrom(link, &header.Header, len(frame)) {
		return
	}
	if header.Flags.Has(wire.FlagFragment) {
		payload = n.joiner.Add(n.now, radio, header, payload)
		if payload == nil {
			return
		}
	}
	ip, payload, ok := n.admit(payload)
	switch {
	case !ok:
	case header.Origin != n.id || n.ownsBoot(header.Boot):
		n.receivePacket(link, header, ip, payload)
	case n.now-maxPacketLifetime > n.started:
		n.clash()
	default:
		n.drop(status.DropStale)
	}
}
