package node

import (
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// ownsRepair reports whether the protocol leaves repair to the router. That holds for the
// node's whole life, and gives the router the messages of repair and their bits of a note.
func (n *Node) ownsRepair() bool { return n.protocol.repaired != nil }

// repairEnabled reports whether lost packets are in fact sent again. That needs a repair
// window too, which an operator may set to zero while the neighbours go on offering and asking.
func (n *Node) repairEnabled() bool { return n.repairWindow > 0 }

func (n *Node) configureRepair() {
	if n.ownsRepair() {
		n.repairWindow = n.protocol.repaired.RepairWindow()
		n.repair.Configure(n.repairWindow, n.settings.Limits.QueueBytes)
	}
}

// noteSighting tells repair of a copy that has come, or of a packet that is offered.
func (n *Node) noteSighting(flow *forward.Flow, packet *protocol.Packet, need protocol.Need, isCopy bool) {
	if flow.Unwanted {
		need.Since = protocol.Never
	}
	n.repair.Heard(n.now, flow, &forward.Sighting{
		From: packet.From, Sequence: packet.Sequence, Note: packet.Note, Copy: isCopy, First: packet.First,
		NeededSince: need.Since, Feeder: need.Feeder,
	})
}

// noteCopy is noteSighting for a copy from another origin.
func (n *Node) noteCopy(in *incoming) {
	in.flow.Urgent = classOf(in.flow, in.payload) == wire.ClassVoice
	n.noteSighting(in.flow, &in.packet, n.protocol.need(n.now, &in.packet), true)
}

// prepareRepair keeps a packet, or has it kept once it has left.
func (n *Node) prepareRepair(out *outgoing, packet *protocol.Packet, decision *protocol.Decision) {
	sending := !packet.Relayed && sends(decision)
	switch {
	case !packet.First && !sending: // The first copy has been dealt with.
	case !n.ownsRepair():
		if decision.Keep > 0 {
			n.cache.Keep(out.flow, &out.header, out.payload, n.now+decision.Keep)
		}
	case !n.repairEnabled():
	case sending:
		n.repair.Sending(n.now, out.flow, &out.header, out.payload, decision.Note, n.risk(out, decision))
	default:
		n.cache.Keep(out.flow, &out.header, out.payload, n.now+n.repairWindow)
		if len(decision.Audience) > 0 {
			n.repair.Trusted(n.now, out.flow, packet.Sequence)
		}
	}
}

// markForRepair adds the router's part to the header of a packet that is leaving.
func (n *Node) markForRepair(p *forward.Outbound) {
	if !n.repairEnabled() {
		return
	}
	p.Header.Note = p.Header.Note&^wire.HistoryMask | p.Flow.History(p.Header.Sequence)
}

func (n *Node) packetLeft(p *forward.Outbound) {
	if n.repairEnabled() {
		n.repair.Left(n.now, p.Flow, &p.Header, p.Payload)
	}
}

func (n *Node) packetShed(flow *forward.Flow, sequence uint32) {
	if n.ownsRepair() {
		n.repair.Shed(flow, sequence)
	}
}

// repairWithHello has offers and requests share a hello's packet. A flow is offered in the one or two after its latest packet.
func (n *Node) repairWithHello() {
	if n.ownsRepair() {
		n.repair.OfferRecent(n.now, n.now-n.hello.interval*3/2)
		n.repair.RequestEarly(n.now)
	}
}

func (n *Node) receiveOffers(from wire.NodeID, body []byte) error {
	offers := &n.receivedOffers
	if err := offers.Parse(body); err != nil {
		return err
	}
	for _, offer := range offers.Flows {
		packet := protocol.Packet{Group: offers.Group, Origin: offer.Origin, Boot: offer.Boot, Sequence: offer.Latest, Note: offer.Note, From: from}
		need := n.protocol.need(n.now, &packet)
		if offer.Origin == n.id || need.Since == protocol.Never || !n.repairEnabled() || !n.policy.Carries(offers.Group) {
			continue
		}
		// An offer may be the first sign of a flow, if all its packets so far were lost.
		_, flow := n.openFlow(forward.FlowKey{Origin: offer.Origin, Boot: offer.Boot, Group: offers.Group})
		if flow != nil {
			n.noteSighting(flow, &packet, need, false)
			n.heardOffer(flow, from, need)
		}
	}
	return nil
}

// receiveRequest takes a request or a refusal.
func (n *Node) receiveRequest(from wire.NodeID, message wire.Message) error {
	var request wire.Request
	if err := request.Parse(message.Body); err != nil {
		return err
	}
	flow := n.flows.Find(forward.FlowKey{Origin: request.Origin, Boot: request.Boot, Group: request.Group})
	switch {
	case flow == nil || request.To != n.id:
	case message.Type == wire.TypeRefusal:
		n.repair.Refused(n.now, flow, from, &request)
	default:
		n.graftedBy(from, flow) // It may have restarted, and so know nothing of its prune.
		n.repair.Requested(n.now, flow, from, &request)
	}
	return nil
}
