package node

import (
	"slices"

	"github.com/mcastd/mcastd/internal/router/echo"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// incoming is a copy of a packet that a neighbour has sent.
type incoming struct {
	link    *linkmon.Link
	header  *wire.Data
	payload []byte
	group   *group
	flow    *forward.Flow
	// packet describes it to the protocol.
	packet protocol.Packet
}

// receivePacket relays, acknowledges and delivers a whole packet, as far as each is due.
func (n *Node) receivePacket(link *linkmon.Link, header *wire.Data, ip wire.IP, payload []byte) {
	in := incoming{link: link, header: header, payload: payload}
	in.group, in.flow = n.openFlow(forward.FlowKey{Origin: header.Origin, Boot: header.Boot, Group: ip.Destination})
	if in.flow == nil {
		return
	}
	freshness := n.see(&in)
	if freshness == forward.Stale {
		n.drop(status.DropStale)
		return
	}
	n.watch.Heard(n.now, in.flow, header.Sequence, header.Sender)
	in.packet = n.describe(&in, freshness)
	n.countReceived(&in)
	if in.packet.First {
		classify(in.flow, in.group, header)
	}

	decision := n.protocol.route(n.now, &in.packet)
	if n.ownsRepair() && header.Origin != n.id {
		n.noteCopy(&in)
	}
	if in.packet.Pause >= refreshInterval/2 {
		n.noticeRefresh(&in, ip.Source, &decision)
	}
	var prunes *flowPrunes
	if in.group.selective {
		prunes = n.prunesFor(in.group, in.flow, ip.Source, payload)
	}
	withheld := prunes != nil && n.withhold(prunes, &in.packet, &decision)
	quiet := n.quietRadios(&decision) | n.echoingRadio(&in, &decision)
	reason, relayed := n.relay(&in, &decision, quiet)
	if withheld {
		reason = notRelayed(status.DropPruned)
	}
	// Hearing this node relay the packet is the previous hop's implicit acknowledgement.
	// Where it will hear no such frame, it gets an explicit one.
	unheard := !relayed && reason.acknowledged() || relayed && (decision.Unicast || quiet.has(link.Radio))
	if unheard && in.packet.Named && header.Flags.Has(wire.FlagAckWanted) {
		n.receipts.Owe(in.flow, header.Sequence, n.now+decision.AckDelay)
	}

	wanted := n.deliver(&in, ip)
	if !relayed && (!wanted || reason.lost()) {
		n.drop(status.Drop(reason))
	}
	if prunes != nil {
		n.answerCopy(prunes, &in.packet)
	}
}

func (n *Node) see(in *incoming) forward.Freshness {
	// A packet of its own that this node has yet to send is a damaged copy.
	if in.header.Origin == n.id && n.yetToSend(in.group, in.header) {
		return forward.Stale
	}
	return in.flow.See(n.now, in.header.Sequence)
}

func (n *Node) describe(in *incoming, freshness forward.Freshness) protocol.Packet {
	header := in.header
	return protocol.Packet{
		Group: in.group.addr, Origin: header.Origin, Boot: header.Boot, Sequence: header.Sequence, Size: len(in.payload),
		Note: header.Note, From: header.Sender, Hops: int(header.Hops) + 1, Pause: in.flow.Pause,
		Unicast: header.Flags.Has(wire.FlagUnicast),
		First:   freshness == forward.First,
		Named:   slices.Contains(header.NextHops, n.id),
		Relayed: in.flow.Relayed(header.Sequence) || header.Origin == n.id,
		Flooded: header.Flags.Has(wire.FlagFlood),
	}
}

func (n *Node) countReceived(in *incoming) {
	if in.packet.First {
		in.group.traffic.Received++
		n.stats.Packets.Received++
	} else {
		in.group.traffic.Duplicates++
		n.stats.Packets.Duplicates++
	}
}

// deliver passes a first copy to the applications, or answers a ping. It reports
// whether this node wanted the copy.
func (n *Node) deliver(in *incoming, ip wire.IP) (wanted bool) {
	foreign := in.header.Origin != n.id
	wanted = in.packet.First && in.group.joined && foreign
	if number, isPing := echo.Number(in.payload); isPing {
		if foreign {
			n.receiveEchoRequest(in.group, in.flow.FlowKey, in.header, number, in.packet.First)
		}
		n.repair.Release(n.now, in.flow) // It may have filled a gap.
		return wanted
	}
	if in.packet.First {
		in.flow.Source, in.flow.Hops = ip.Source, in.packet.Hops
	}
	switch {
	case wanted && n.repairEnabled():
		n.repair.Deliver(n.now, in.flow, in.header.Sequence, in.payload, in.group.treatment.LongestWait())
	case wanted:
		n.deliverToHost(in.group, in.payload)
	}
	return wanted
}

// deliverToHost gives a packet to the host's applications.
func (n *Node) deliverToHost(g *group, payload []byte) {
	g.traffic.Delivered++
	n.stats.Packets.Delivered++
	n.host.Deliver(payload)
}

// notRelayed is why a node did not relay a packet.
type notRelayed status.Drop

// lost reports whether the packet should have gone on.
func (r notRelayed) lost() bool {
	return r != notRelayed(status.DropDuplicate) && r != notRelayed(status.DropNotOnPath)
}

// acknowledged reports whether the previous hop is told that the packet came. A
// dead end stays silent, so that another way is tried.
func (r notRelayed) acknowledged() bool {
	return r != notRelayed(status.DropNoRoute) && r != notRelayed(status.DropQueueFull)
}

// relay carries out the protocol's decision, which it overrules for a flooded packet.
func (n *Node) relay(in *incoming, decision *protocol.Decision, quiet radioSet) (notRelayed, bool) {
	packet := &in.packet
	out := outgoing{
		flow: in.flow, payload: in.payload, from: packet.From, quiet: quiet,
		header: n.dataHeader(in.flow, packet.Sequence, in.header.Hops+1, in.header.HopLimit),
	}
	hopsLeft := packet.Hops < int(in.header.HopLimit)
	if hopsLeft {
		n.prepareRepair(&out, packet, decision)
	}
	if packet.Flooded {
		*decision = protocol.Decision{Action: protocol.Flood, Jitter: decision.Jitter, Note: decision.Note}
	}
	passive := decision.Action == protocol.Ignore || decision.Action == protocol.Standby
	switch {
	case packet.Relayed, !packet.First && passive:
		return notRelayed(status.DropDuplicate), false
	case passive:
		if decision.Action == protocol.Standby && hopsLeft {
			n.standBy(&out, decision)
		}
		return notRelayed(status.DropNotOnPath), false
	case !sends(decision):
		return notRelayed(status.DropNoRoute), false
	case !hopsLeft:
		return notRelayed(status.DropHopLimit), false
	}
	if !n.dispatch(&out, decision) {
		return notRelayed(status.DropQueueFull), false
	}
	in.group.traffic.Relayed++
	n.stats.Packets.Relayed++
	return 0, true
}
