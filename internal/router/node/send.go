package node

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/echo"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// maxHeld keeps one group with no receiver from taking the room of the others,
// and bounds the burst when a route appears. It holds two of the longest datagrams.
const maxHeld = 128

// Send takes an IP packet that enters the mesh at this node, and reports whether it
// may. The node never delivers such a packet: that is for the host to do.
func (n *Node) Send(now time.Duration, packet []byte) bool {
	n.now = now
	ip, packet, ok := n.admit(packet)
	if !ok {
		return false
	}
	// A LAN host must not be able to make every member answer.
	if _, isPing := echo.Number(packet); isPing {
		n.drop(status.DropLocalGroup)
		return false
	}
	return n.enter(ip, packet)
}

// enter numbers and routes a packet that has been admitted.
func (n *Node) enter(ip wire.IP, packet []byte) bool {
	g, flow := n.openFlow(forward.FlowKey{Origin: n.id, Boot: n.boot, Group: ip.Destination})
	if flow == nil {
		return false
	}
	if !g.withinRate(n.now, ip, len(packet)) {
		n.drop(status.DropRateLimit)
		return false
	}
	g.sequence++
	flow.See(n.now, g.sequence)
	flow.Source = cmp.Or(ip.Source, flow.Source) // A ping has none.
	g.traffic.Sent++
	n.stats.Packets.Sent++

	n.routeHeld(g)
	if len(g.held) > 0 || !n.originate(g, flow, g.sequence, packet) {
		n.hold(g, flow, packet)
	}
	n.routeReleased()
	return true
}

// originate routes a local packet, and reports false if it must wait for a route.
func (n *Node) originate(g *group, flow *forward.Flow, sequence uint32, payload []byte) bool {
	n.scratch.packet = protocol.Packet{Group: flow.Group, Origin: n.id, Boot: n.boot, Sequence: sequence, Size: len(payload), First: true}
	decision := protocol.Decision{Action: protocol.Flood}
	if g.treatment.Action != policy.Flood {
		decision = n.protocol.Route(n.now, &n.scratch.packet)
	}
	if decision.Action == protocol.Hold {
		return false
	}
	header := n.outgoing(flow, sequence, 0, uint8(cmp.Or(g.treatment.HopLimit, n.settings.Limits.Hops)))
	if decision.Keep > 0 {
		n.cache.Keep(flow, header, payload, n.now+decision.Keep)
	}
	switch {
	case !sends(&decision):
		n.drop(status.DropNoRoute)
	case !n.dispatch(flow, header, payload, 0, &decision):
		n.drop(status.DropQueueFull)
	}
	return true
}

func (n *Node) hold(g *group, flow *forward.Flow, payload []byte) {
	var entry *forward.Entry
	if len(g.held) < maxHeld && n.pool.Spare() {
		entry = n.pool.Keep(flow, payload)
	}
	if entry == nil {
		n.drop(status.DropNoRoute)
		return
	}
	entry.Header.Sequence = g.sequence
	g.held = append(g.held, entry)
}

// routeHeld sends a group's held packets, in order, as far as the protocol lets it.
func (n *Node) routeHeld(g *group) {
	done := 0
	for _, entry := range g.held {
		if !n.originate(g, entry.Flow, entry.Header.Sequence, entry.Payload) {
			break
		}
		n.pool.Free(entry)
		done++
	}
	g.held = slices.Delete(g.held, 0, done)
}

// routeReleased runs after the protocol has returned, since it cannot be re-entered.
func (n *Node) routeReleased() {
	for len(n.released) > 0 {
		g := n.released[0]
		n.released = slices.Delete(n.released, 0, 1)
		n.routeHeld(g)
	}
}

func sends(decision *protocol.Decision) bool {
	return decision.Action == protocol.Relay || decision.Action == protocol.Flood
}

// outgoing starts the header with which this node sends a packet.
func (n *Node) outgoing(flow *forward.Flow, sequence uint32, hops, hopLimit uint8) *wire.Data {
	out := &n.scratch.out
	*out = wire.Data{
		Header: wire.Header{Protocol: n.protocolID, Sender: n.id},
		Origin: flow.Origin, Boot: flow.Boot, Sequence: sequence,
		Hops: hops, HopLimit: hopLimit, NextHops: out.NextHops[:0],
	}
	return out
}

// address writes a decision into a header.
func address(header *wire.Data, decision *protocol.Decision) {
	header.Flags, header.Note = 0, decision.Note
	if decision.Action == protocol.Flood {
		header.Flags = wire.FlagFlood
	} else if decision.Unicast {
		header.Flags = wire.FlagUnicast
	}
	header.NextHops = append(header.NextHops[:0], decision.NextHops[:min(len(decision.NextHops), wire.MaxNextHops)]...)
}

// dispatch sends a packet at once if nothing needs a copy, and otherwise queues
// one. It reports false if there is no room.
func (n *Node) dispatch(flow *forward.Flow, header *wire.Data, payload []byte, from wire.NodeID, decision *protocol.Decision) bool {
	if !n.pool.Spare() {
		// Under overload it is better to send unwatched than not at all.
		if decision.AckTimeout = 0; wire.ClassOf(payload) == wire.ClassVoice {
			decision.Jitter = 0 // It then needs none of the room that others have taken.
		}
	}
	if decision.Jitter == 0 && decision.AckTimeout == 0 && !flow.Queued() {
		address(header, decision)
		n.transmit(header, payload)
	} else {
		entry := n.keep(flow, header, payload, from)
		if entry == nil {
			n.notice(noticeKey{kind: NoticeLimit, limit: "queue_bytes"})
			return false
		}
		n.schedule(entry, decision)
	}
	flow.MarkRelayed(header.Sequence)
	return true
}

// keep copies a packet and all of its header but the next hops, or returns nil if there is no room.
func (n *Node) keep(flow *forward.Flow, header *wire.Data, payload []byte, from wire.NodeID) *forward.Entry {
	entry := n.pool.Keep(flow, payload)
	if entry != nil {
		nextHops := entry.Header.NextHops
		entry.Header, entry.From = *header, from
		entry.Header.NextHops = nextHops
	}
	return entry
}

func (n *Node) expect(entry *forward.Entry, decision *protocol.Decision) {
	address(&entry.Header, decision)
	entry.AckTimeout = decision.AckTimeout
	n.watch.Expect(entry)
}

func (n *Node) schedule(entry *forward.Entry, decision *protocol.Decision) {
	n.expect(entry, decision)
	if decision.Jitter == 0 && !entry.Flow.Queued() {
		n.sendEntry(entry)
		return
	}
	n.queue.Push(entry, n.now+protocol.Jitter(n.random, decision.Jitter))
}

func (n *Node) sendEntry(entry *forward.Entry) {
	if len(entry.Waiting()) > 0 {
		entry.Header.Flags |= wire.FlagAckWanted
	}
	n.transmit(&entry.Header, entry.Payload)
	n.watch.Sent(n.now, entry)
}

// transmit broadcasts a packet on every radio, or sends it to each next hop.
func (n *Node) transmit(header *wire.Data, payload []byte) {
	switch {
	case len(n.radios) == 0:
		n.drop(status.DropNoRadio)
	case header.Flags.Has(wire.FlagUnicast):
		single := *header
		for i, hop := range header.NextHops {
			if r, mac := n.toward(hop); r != nil {
				single.NextHops = header.NextHops[i : i+1]
				n.transmitOn(r, mac, &single, payload)
			}
		}
	default:
		for _, r := range n.radios {
			n.transmitOn(r, wire.BroadcastMAC(), header, payload)
		}
	}
}

func (n *Node) transmitOn(r *radio, to wire.MAC, header *wire.Data, payload []byte) {
	forward.Split(header, payload, r.MTU-n.guard.Overhead(), func(piece []byte) {
		if header.LinkSequence = 0; !header.Flags.Has(wire.FlagUnicast) {
			r.dataSequence++
			header.LinkSequence = r.dataSequence
		}
		n.scratch.frame = header.Append(n.scratch.frame[:0], piece)
		n.sendFrame(r, to, wire.ClassOf(payload), &n.stats.DataOut)
	})
}
