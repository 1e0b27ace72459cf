package node

import (
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

func sends(decision *protocol.Decision) bool {
	return decision.Action == protocol.Relay || decision.Action == protocol.Flood
}

// outgoing is a packet that this node may send.
type outgoing struct {
	flow    *forward.Flow
	header  wire.Data
	payload []byte
	// from is the previous hop, or zero.
	from wire.NodeID
	// quiet is the radios that are not to broadcast it.
	quiet radioSet
	// resend puts it before the new packets of its flow that wait for a radio.
	resend bool
}

// dataHeader is the header with which this node sends a packet, before it is addressed.
func (n *Node) dataHeader(flow *forward.Flow, sequence uint32, hops, hopLimit uint8) wire.Data {
	return wire.Data{
		Header: wire.Header{Protocol: n.protocolID, Sender: n.id},
		Origin: flow.Origin, Boot: flow.Boot, Sequence: sequence, Hops: hops, HopLimit: hopLimit,
		Class: flow.Class, HasClass: flow.HasClass,
	}
}

// addressed returns a header with a decision written into it. The two share their next hops.
func addressed(header wire.Data, decision *protocol.Decision) wire.Data {
	header.Flags, header.Note = 0, decision.Note
	if decision.Action == protocol.Flood {
		header.Flags = wire.FlagFlood
	} else if decision.Unicast {
		header.Flags = wire.FlagUnicast
	}
	header.NextHops = decision.NextHops[:min(len(decision.NextHops), wire.MaxNextHops)]
	return header
}

// dispatch sends a packet at once if nothing needs a copy, and otherwise queues
// one. It reports false if there is no room.
func (n *Node) dispatch(out *outgoing, decision *protocol.Decision) bool {
	if !n.pool.Spare() {
		// Under overload it is better to send unwatched than not at all.
		decision.AckTimeout = 0
		if classOf(out.flow, out.payload) == wire.ClassVoice {
			decision.Jitter = 0 // It then needs none of the room that others have taken.
		}
	}
	if decision.Jitter == 0 && decision.AckTimeout == 0 && !out.flow.Queued() {
		ready := *out
		ready.header = addressed(out.header, decision)
		n.transmit(&ready, decision.Audience)
	} else {
		entry := n.keep(out)
		if entry == nil {
			n.notice(noticeKey{kind: NoticeLimit, limit: "queue_bytes"})
			return false
		}
		n.schedule(entry, decision)
	}
	out.flow.MarkRelayed(out.header.Sequence)
	return true
}

// keep copies a packet, or returns nil if there is no room.
func (n *Node) keep(out *outgoing) *forward.Entry {
	entry := n.pool.Keep(out.flow, out.payload)
	if entry != nil {
		entry.From, entry.Quiet, entry.Resend = out.from, uint64(out.quiet), out.resend
		setHeader(entry, out.header)
	}
	return entry
}

// setHeader copies the next hops too, into the entry's own storage.
func setHeader(entry *forward.Entry, header wire.Data) {
	header.NextHops = append(entry.Header.NextHops[:0], header.NextHops...)
	entry.Header = header
}

func (n *Node) expect(entry *forward.Entry, decision *protocol.Decision) {
	setHeader(entry, addressed(entry.Header, decision))
	entry.AckTimeout = decision.AckTimeout
	entry.Audience = append(entry.Audience[:0], decision.Audience...)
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
	out := outgoing{
		flow: entry.Flow, header: entry.Header, payload: entry.Payload,
		from: entry.From, quiet: radioSet(entry.Quiet), resend: entry.Resend,
	}
	n.transmit(&out, entry.Audience)
	n.watch.Sent(n.now, entry)
}

// transmit passes an addressed packet to the schedulers of its radios. Audience is the
// neighbours that need it, if the protocol has said.
func (n *Node) transmit(out *outgoing, audience []wire.NodeID) {
	if len(n.radios) == 0 {
		n.drop(status.DropNoRadio)
		return
	}
	p := forward.Outbound{
		Flow: out.flow, Class: classOf(out.flow, out.payload), Header: out.header, Payload: out.payload, Resend: out.resend,
	}
	var radios radioSet
	if out.header.Flags.Has(wire.FlagUnicast) {
		radios = n.unicastData(&p, audience)
	} else {
		radios = n.broadcastData(&p, audience, out.quiet)
	}
	if out.resend {
		return
	}
	out.flow.Radios = uint64(radios)
	// A protocol that names no audience would not be slowed by a throttle either.
	if out.from != 0 && len(audience) > 0 {
		n.applyBackpressure(out.from, &p)
	}
}

// broadcastData uses every radio but the quiet ones, and returns them.
func (n *Node) broadcastData(p *forward.Outbound, audience []wire.NodeID, quiet radioSet) (radios radioSet) {
	p.To = wire.BroadcastMAC()
	for _, r := range n.radios {
		if quiet.has(r.index) {
			continue
		}
		radios |= onlyRadio(r.index)
		if n.admitToRadio(r, p) {
			n.enqueue(r, p, audience)
		}
	}
	return radios
}

// unicastData sends each next hop a frame of its own, and returns the radios that lead to them.
func (n *Node) unicastData(p *forward.Outbound, audience []wire.NodeID) (radios radioSet) {
	var refused radioSet
	nextHops := p.Header.NextHops
	for i, hop := range nextHops {
		r, mac := n.resolve(hop)
		if r == nil {
			continue
		}
		// A radio judges a packet once, or the first next hop would always be favoured.
		if !radios.has(r.index) && !n.admitToRadio(r, p) {
			refused |= onlyRadio(r.index)
		}
		radios |= onlyRadio(r.index)
		if !refused.has(r.index) {
			p.To, p.Header.NextHops = mac, nextHops[i:i+1]
			n.enqueue(r, p, audience)
		}
	}
	return radios
}
