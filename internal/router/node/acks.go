package node

import (
	"math/bits"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// ackJitter parts the acknowledgements of neighbours that heard one frame.
const ackJitter = 5 * time.Millisecond

func (n *Node) sendAck(ack wire.Ack) {
	n.scratch.body = ack.Append(n.scratch.body[:0])
	n.broadcast(wire.Message{Type: wire.TypeAck, Body: n.scratch.body}, ackJitter)
}

func (n *Node) receiveAck(from wire.NodeID, body []byte) error {
	var ack wire.Ack
	if err := ack.Parse(body); err != nil {
		return err
	}
	flow := n.flows.Find(forward.FlowKey{Origin: ack.Origin, Boot: ack.Boot, Group: ack.Group})
	for mask := ack.Mask; flow != nil && mask != 0; mask &= mask - 1 {
		n.watch.Heard(n.now, flow, ack.Latest-uint32(bits.TrailingZeros32(mask)), from)
	}
	return nil
}

// standBy keeps a packet that other nodes ought to relay.
func (n *Node) standBy(flow *forward.Flow, in *wire.Data, payload []byte, decision *protocol.Decision) {
	if !n.pool.Spare() {
		return
	}
	if entry := n.keep(flow, n.outgoing(flow, in.Sequence, in.Hops+1, in.HopLimit), payload, in.Sender); entry != nil {
		n.expect(entry, decision)
		n.watch.Await(n.now, entry)
	}
}

// unacknowledged asks the protocol what to do about silent next hops.
func (n *Node) unacknowledged(entry *forward.Entry) {
	flow, packet, silence := entry.Flow, &n.scratch.packet, &n.scratch.silence
	resend := entry.Attempts > 0
	if !resend && flow.Relayed(entry.Header.Sequence) {
		n.pool.Free(entry)
		return
	}
	*packet = protocol.Packet{
		Group: flow.Group, Origin: flow.Origin, Boot: flow.Boot, Sequence: entry.Header.Sequence,
		Size: len(entry.Payload), Note: entry.Header.Note, From: entry.From, Hops: int(entry.Header.Hops), Relayed: resend,
	}
	*silence = protocol.Silence{SentAt: entry.SentAt, Attempts: entry.Attempts, Silent: silence.Silent[:0]}
	for _, hop := range entry.Waiting() {
		silence.Silent = append(silence.Silent, protocol.SilentHop{Node: hop, Misses: n.watch.Misses(hop)})
	}
	decision := n.protocol.Unacknowledged(n.now, packet, silence)
	if !sends(&decision) {
		n.pool.Free(entry)
		return
	}
	flow.MarkRelayed(entry.Header.Sequence)
	n.countLateSending(flow, resend)
	n.schedule(entry, &decision)
}

// resend sends a packet from the cache.
func (n *Node) resend(packet *protocol.Packet, decision *protocol.Decision) bool {
	flow := n.flows.Find(forward.FlowKey{Origin: packet.Origin, Boot: packet.Boot, Group: packet.Group})
	if flow == nil {
		return false
	}
	kept := flow.Kept(packet.Sequence)
	if kept == nil || !n.dispatch(flow, n.outgoing(flow, packet.Sequence, kept.Header.Hops, kept.Header.HopLimit), kept.Payload, 0, decision) {
		return false
	}
	n.countLateSending(flow, true)
	return true
}

func (n *Node) countLateSending(flow *forward.Flow, resent bool) {
	count := func(traffic *status.Traffic) {
		if resent {
			traffic.Resent++
		} else {
			traffic.Relayed++
		}
	}
	count(&n.stats.Packets)
	if g := n.groups[flow.Group]; g != nil {
		count(&g.traffic)
	}
}
