package node

import (
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// repairHost is the node as its repair sees it.
type repairHost struct{ n *Node }

func (h repairHost) Peer(flow *forward.Flow, neighbor wire.NodeID) forward.Peer {
	link := h.n.links.Link(neighbor)
	if link == nil || link.OneWay {
		return forward.Peer{RTO: firstRoundTrip}
	}
	return peerOf(link, flow.Urgent)
}

func (h repairHost) SendRequest(request wire.Request) {
	h.n.sendRepairMessage(wire.TypeRequest, &request)
}

func (h repairHost) SendRefusal(refusal wire.Request) {
	if link := h.n.links.Link(refusal.To); link != nil && link.Features.Has(wire.FeatureRepair) {
		h.n.sendRepairMessage(wire.TypeRefusal, &refusal)
	}
}

// sendRepairMessage sends a request or a refusal. It goes by unicast where that takes less
// airtime, since the radio then uses a faster rate and retries it.
func (n *Node) sendRepairMessage(kind wire.MessageType, request *wire.Request) {
	var room [64]byte
	message := wire.Message{Type: kind, Body: request.Append(room[:0])}
	if n.airtime(request.To, 0) < n.airtime(0, 0) {
		n.unicast(request.To, message)
	} else {
		n.broadcast(message, 0)
	}
}

func (h repairHost) SendOffers(offers *wire.Offers) {
	var room [wire.MaxMessage]byte
	h.n.broadcast(wire.Message{Type: wire.TypeOffers, Body: offers.Append(room[:0])}, 0)
}

func (h repairHost) Resend(kept *forward.Entry, note uint8, to wire.NodeID) (broadcast bool) {
	flow := kept.Flow
	packet := protocol.Packet{Group: flow.Group, Origin: flow.Origin, Boot: flow.Boot, Sequence: kept.Header.Sequence, Size: len(kept.Payload), Note: note}
	decision := h.n.protocol.resending(h.n.now, &packet, to)
	h.n.resend(&packet, &decision)
	return !decision.Unicast
}

func (h repairHost) Deliver(flow *forward.Flow, payload []byte, late bool) {
	n := h.n
	g := n.findGroup(flow.Group)
	switch {
	case g == nil || !g.joined: // It has been left while the packet waited.
		n.drop(status.DropNotOnPath)
		return
	case late && g.treatment.Order == policy.Strict:
		n.drop(status.DropLate)
		return
	case late:
		g.traffic.Late++
		n.stats.Packets.Late++
	}
	n.deliverToHost(g, payload)
}

var dropForOutcome = map[forward.Outcome]status.Drop{
	forward.Expired: status.DropUnrepaired, forward.Refused: status.DropRefused,
	forward.Untracked: status.DropLimit, forward.Congested: status.DropOverload,
}

func (h repairHost) Count(flow *forward.Flow, outcome forward.Outcome) {
	if outcome != forward.Repaired {
		h.n.drop(dropForOutcome[outcome])
		return
	}
	h.n.stats.Packets.Repaired++
	if g := h.n.groups[flow.Group]; g != nil {
		g.traffic.Repaired++
	}
}
