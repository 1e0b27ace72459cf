package node

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/echo"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// ownCopiesEnd is how long packets of this node's previous run may still come back.
const ownCopiesEnd = 30 * time.Second

// Receive handles the payload of an Ethernet frame.
func (n *Node) Receive(now time.Duration, radio int, from wire.MAC, frame []byte) {
	n.scratch.arrival = auth.Arrival{Radio: radio, From: from, Frame: frame}
	n.arrive(now, &n.scratch.arrival)
}

// ReceiveControl handles a UDP payload sent to the control group.
func (n *Node) ReceiveControl(now time.Duration, radio int, from netip.Addr, packet []byte) {
	var header wire.Control
	if _, err := header.Parse(packet); err != nil {
		n.now = now
		n.refuse(err)
		return
	}
	n.scratch.arrival = auth.Arrival{Radio: radio, From: header.MAC, Address: from, Frame: packet}
	n.arrive(now, &n.scratch.arrival)
}

func (n *Node) arrive(now time.Duration, in *auth.Arrival) {
	n.now = now
	r := n.radio(in.Radio)
	kind, err := wire.Classify(in.Frame)
	switch {
	case r == nil:
		n.drop(status.DropNoRadio)
		return
	case err != nil:
		n.refuse(err)
		return
	case kind == wire.KindData:
		r.countIn(&n.stats.DataIn, in.Frame)
	default:
		r.countIn(&n.stats.ControlIn, in.Frame)
	}
	in.Own = r.MAC
	n.judged(in, n.guard.Check(now, in))
	n.routeReleased()
}

func (n *Node) receiveGenuine(in *auth.Arrival) {
	switch kind, _ := wire.Classify(in.Frame); kind {
	case wire.KindData:
		n.receiveData(in.Radio, in.From, in.Frame)
	case wire.KindControl:
		n.receiveControl(in.Radio, in.Address, in.Frame)
	default:
		n.drop(status.DropUnknownMessage)
	}
}

// refuse counts input that a parser or the protocol turned down.
func (n *Node) refuse(err error) {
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

// obeys reports whether frames from a link are to be acted on.
func (n *Node) obeys(link *linkmon.Link) bool {
	switch {
	case link == nil:
		n.pastLimit("neighbors")
	case link.Protocol != n.protocolID:
		n.drop(status.DropOtherProtocol)
		n.notice(noticeKey{kind: NoticeOtherProtocol, node: link.Node, protocol: link.Protocol})
	default:
		return true
	}
	return false
}

func (n *Node) receiveData(radio int, from wire.MAC, frame []byte) {
	header := &n.scratch.in
	payload, err := header.Parse(frame)
	if err != nil {
		n.refuse(err)
		return
	}
	if n.fromSelf(&header.Header, from) || !n.obeys(n.links.HeardData(n.now, radio, from, &header.Header)) {
		return
	}
	if header.Flags.Has(wire.FlagFragment) {
		if payload = n.joiner.Add(n.now, radio, header, payload); payload == nil {
			return
		}
	}
	ip, payload, ok := n.admit(payload)
	switch {
	case !ok:
	case header.Origin != n.id || header.Boot == n.boot:
		n.receivePacket(header, ip, payload)
	case n.now-ownCopiesEnd > n.started:
		n.clash()
	default:
		n.drop(status.DropStale)
	}
}

func (n *Node) receivePacket(in *wire.Data, ip wire.IP, payload []byte) {
	g, flow := n.openFlow(forward.FlowKey{Origin: in.Origin, Boot: in.Boot, Group: ip.Destination})
	if flow == nil {
		return
	}
	freshness := forward.Stale
	// A packet of its own that this node has yet to send is a damaged copy.
	if in.Origin != n.id || !wire.After(in.Sequence, g.sequence) {
		freshness = flow.See(n.now, in.Sequence)
	}
	if freshness == forward.Stale {
		n.drop(status.DropStale)
		return
	}
	n.watch.Heard(n.now, flow, in.Sequence, in.Sender)

	packet := &n.scratch.packet
	*packet = protocol.Packet{
		Group: g.addr, Origin: in.Origin, Boot: in.Boot, Sequence: in.Sequence, Size: len(payload),
		Note: in.Note, From: in.Sender, Hops: int(in.Hops) + 1,
		Unicast: in.Flags.Has(wire.FlagUnicast),
		First:   freshness == forward.First,
		Named:   slices.Contains(in.NextHops, n.id),
		Relayed: flow.Relayed(in.Sequence) || in.Origin == n.id,
		Flooded: in.Flags.Has(wire.FlagFlood),
	}
	wanted := packet.First && g.joined && in.Origin != n.id
	number, isPing := echo.Number(payload)
	if packet.First && !isPing {
		flow.Source, flow.Hops = ip.Source, packet.Hops
	}
	if packet.First {
		g.traffic.Received++
		n.stats.Packets.Received++
	} else {
		g.traffic.Duplicates++
		n.stats.Packets.Duplicates++
	}

	decision := n.protocol.Route(n.now, packet)
	if decision.Keep > 0 && (packet.First || !packet.Relayed && sends(&decision)) && packet.Hops < int(in.HopLimit) {
		n.cache.Keep(flow, n.outgoing(flow, in.Sequence, in.Hops+1, in.HopLimit), payload, n.now+decision.Keep)
	}
	reason, relayed := n.relay(g, flow, in, payload, &decision)
	unheard := !relayed && reason.acknowledged() || relayed && decision.Unicast
	if unheard && packet.Named && in.Flags.Has(wire.FlagAckWanted) {
		n.receipts.Owe(flow, in.Sequence, n.now+decision.AckDelay)
	}
	if isPing && in.Origin != n.id {
		n.heardRequest(g, flow.FlowKey, in, number, packet.First)
	} else if wanted {
		g.traffic.Delivered++
		n.stats.Packets.Delivered++
		n.host.Deliver(payload)
	}
	if !relayed && (!wanted || reason.lost()) {
		n.drop(status.Drop(reason))
	}
}

// refusal is why a node did not relay a packet.
type refusal status.Drop

// lost reports whether the packet should have gone on.
func (r refusal) lost() bool {
	return r != refusal(status.DropDuplicate) && r != refusal(status.DropNotOnPath)
}

// acknowledged reports whether the previous hop is told that the packet came. A
// dead end stays silent, so that another way is tried.
func (r refusal) acknowledged() bool {
	return r != refusal(status.DropNoRoute) && r != refusal(status.DropQueueFull)
}

// relay carries out a decision on the packet in n.scratch.packet.
func (n *Node) relay(g *group, flow *forward.Flow, in *wire.Data, payload []byte, decision *protocol.Decision) (refusal, bool) {
	packet := &n.scratch.packet
	if packet.Flooded {
		*decision = protocol.Decision{Action: protocol.Flood, Jitter: decision.Jitter, Note: decision.Note}
	}
	passive := decision.Action == protocol.Ignore || decision.Action == protocol.Standby
	switch {
	case packet.Relayed, !packet.First && passive:
		return refusal(status.DropDuplicate), false
	case passive:
		if decision.Action == protocol.Standby && packet.Hops < int(in.HopLimit) {
			n.standBy(flow, in, payload, decision)
		}
		return refusal(status.DropNotOnPath), false
	case !sends(decision):
		return refusal(status.DropNoRoute), false
	case packet.Hops >= int(in.HopLimit):
		return refusal(status.DropHopLimit), false
	}
	out := n.outgoing(flow, in.Sequence, in.Hops+1, in.HopLimit)
	if !n.dispatch(flow, out, payload, in.Sender, decision) {
		return refusal(status.DropQueueFull), false
	}
	g.traffic.Relayed++
	n.stats.Packets.Relayed++
	return 0, true
}
