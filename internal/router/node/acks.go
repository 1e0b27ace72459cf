package node

import (
	"time"

	"github.com/mcastd/mcastd/internal/base/window"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// ackJitter parts the acknowledgements of neighbours that heard one frame.
const ackJitter = 5 * time.Millisecond

func (n *Node) sendAck(ack wire.Ack) {
	var room [64]byte
	n.broadcast(wire.Message{Type: wire.TypeAck, Body: ack.Append(room[:0])}, ackJitter)
}

func (n *Node) receiveAck(from wire.NodeID, body []byte) error {
	var ack wire.Ack
	if err := ack.Parse(body); err != nil {
		return err
	}
	flow := n.flows.Find(forward.FlowKey{Origin: ack.Origin, Boot: ack.Boot, Group: ack.Group})
	if flow == nil {
		return nil
	}
	acknowledged := window.Recent{Latest: ack.Latest, Mask: uint64(ack.Mask)}
	for sequence := range acknowledged.All() {
		n.watch.Heard(n.now, flow, sequence, from)
	}
	return nil
}

// standBy keeps a packet that other nodes ought to relay.
func (n *Node) standBy(out *outgoing, decision *protocol.Decision) {
	if !n.pool.Spare() {
		return
	}
	entry := n.keep(out)
	if entry != nil {
		n.expect(entry, decision)
		n.watch.Await(n.now, entry)
	}
}

// unacknowledged asks the protocol what to do about silent next hops.
func (n *Node) unacknowledged(entry *forward.Entry) {
	flow := entry.Flow
	resend := entry.Attempts > 0
	// A packet that was on standby may have been relayed since, when a later copy named this node.
	if !resend && flow.Relayed(entry.Header.Sequence) {
		n.pool.Free(entry)
		return
	}
	decision := n.protocol.unacknowledged(n.now, entry, n.watch.Misses)
	if !sends(&decision) {
		n.pool.Free(entry)
		return
	}
	flow.MarkRelayed(entry.Header.Sequence)
	n.countLateSending(flow, resend)
	entry.Quiet = uint64(n.quietForResend(&decision))
	entry.Resend = resend
	n.schedule(entry, &decision)
}

// resend sends a packet from the cache.
func (n *Node) resend(packet *protocol.Packet, decision *protocol.Decision) bool {
	flow := n.flows.Find(forward.FlowKey{Origin: packet.Origin, Boot: packet.Boot, Group: packet.Group})
	if flow == nil {
		return false
	}
	kept := flow.Kept(packet.Sequence)
	if kept == nil {
		return false
	}
	header := n.dataHeader(flow, packet.Sequence, kept.Header.Hops, kept.Header.HopLimit)
	out := outgoing{flow: flow, header: header, payload: kept.Payload, quiet: n.quietForResend(decision), resend: true}
	if !n.dispatch(&out, decision) {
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
