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
}

// dataHeader is the header with which this node sends a packet, before it is addressed.
func (n *Node) dataHeader(flow *forward.Flow, sequence uint32, hops, hopLimit uint8) wire.Data {
	return wire.Data{
		Header: wire.Header{Protocol: n.protocolID, Sender: n.id},
		Origin: flow.Origin, Boot: flow.Boot, Sequence: sequence, Hops: hops, HopLimit: hopLimit,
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
		if wire.ClassOf(out.payload) == wire.ClassVoice {
			decision.Jitter = 0 // It then needs none of the room that others have taken.
		}
	}
	if decision.Jitter == 0 && decision.AckTimeout == 0 && !out.flow.Queued() {
		header := addressed(out.header, decision)
		n.transmit(&header, out.payload, out.quiet)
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
		entry.From, entry.Quiet = out.from, uint64(out.quiet)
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
	n.transmit(&entry.Header, entry.Payload, radioSet(entry.Quiet))
	n.watch.Sent(n.now, entry)
}

// transmit broadcasts a packet on every radio but the quiet ones, or sends it to each next hop.
func (n *Node) transmit(header *wire.Data, payload []byte, quiet radioSet) {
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
			if !quiet.has(r.index) {
				n.transmitOn(r, wire.BroadcastMAC(), header, payload)
			}
		}
	}
}

func (n *Node) transmitOn(r *radio, to wire.MAC, header *wire.Data, payload []byte) {
	forward.Split(header, payload, r.MTU-n.guard.Overhead(), func(piece []byte) {
		header.LinkSequence = 0
		header.Flags &^= wire.FlagCongested
		if !header.Flags.Has(wire.FlagUnicast) {
			r.data.stamp(n.now, &header.Header)
		}
		frame := header.Append(r.blankFrame(), piece)
		n.sendFrame(r, to, wire.ClassOf(payload), frame, &n.stats.DataOut)
	})
}
