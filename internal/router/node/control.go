package node

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	udpOverhead = 28
	// maxOutbox holds a message for each of the most groups that are usual, many times over.
	maxOutbox = 512 << 10
)

// outbox gathers messages so that they share packets.
type outbox struct {
	messages []byte
	due      time.Duration
	// withHello is where a radio's own hello is put before them.
	withHello []byte
}

func (n *Node) broadcast(message wire.Message, jitter time.Duration) {
	if len(n.outbox.messages)+message.Size() > maxOutbox {
		n.pastLimit("control_rate")
		return
	}
	n.outbox.messages = message.Append(n.outbox.messages)
	// One draw for each packet: the least of many would be no jitter at all.
	if n.outbox.due > n.now+jitter {
		n.outbox.due = n.now + protocol.Jitter(n.random, jitter)
	}
}

func (n *Node) flushControl() {
	hello := n.dueHello()
	for _, r := range n.radios {
		room := r.MTU - udpOverhead - wire.ControlSize - n.guard.Overhead()
		messages := n.outbox.messages
		if hello != nil && r.pace.due {
			// It goes first, so that the neighbours read the other messages in its light.
			n.outbox.withHello = n.appendHello(n.outbox.withHello[:0], hello, r, room)
			n.outbox.withHello = append(n.outbox.withHello, messages...)
			messages = n.outbox.withHello
		}
		for len(messages) > 0 {
			size := fittingLength(messages, room)
			n.sendControl(r, messages[:size])
			messages = messages[size:]
		}
	}
	n.outbox.messages, n.outbox.due = n.outbox.messages[:0], protocol.Never
}

// fittingLength is the length of the messages that fit in room, and of one at least.
func fittingLength(messages []byte, room int) int {
	size := 0
	for size < len(messages) {
		message, _, _ := wire.NextMessage(messages[size:])
		if size > 0 && size+message.Size() > room {
			break
		}
		size += message.Size()
	}
	return size
}

func (n *Node) sendControl(r *radio, messages []byte) {
	if !n.withinControlRate(n.id) || !n.roomForControl(r) {
		return
	}
	r.controlSequence++
	packet := n.controlPacket(r, wire.Header{LinkSequence: r.controlSequence}, messages)
	packet = n.guard.Sign(n.now, packet, r.MAC, wire.BroadcastMAC(), wire.ClassControl)
	n.countOut(r, wire.BroadcastMAC(), &n.stats.ControlOut, packet)
	n.host.SendControl(r.index, packet)
}

// unicast goes in a raw frame, which needs no ARP and no route.
func (n *Node) unicast(neighbor wire.NodeID, message wire.Message) {
	r, mac := n.resolve(neighbor)
	if r == nil || !n.withinControlRate(n.id) || !n.roomForControl(r) {
		return
	}
	var room [wire.MaxMessage]byte
	packet := n.controlPacket(r, wire.Header{Flags: wire.FlagUnicast}, message.Append(room[:0]))
	n.sendFrame(r, mac, wire.ClassControl, packet, &n.stats.ControlOut)
}

// controlPacket is valid until the radio's next frame is built.
func (n *Node) controlPacket(r *radio, hop wire.Header, messages []byte) []byte {
	hop.Protocol, hop.Sender = n.protocolID, n.id
	header := wire.Control{Header: hop, Boot: n.boot, MAC: r.MAC}
	return header.Append(r.blankFrame(), messages)
}

func (n *Node) receiveControl(radio int, from netip.Addr, packet []byte) {
	var header wire.Control
	messages, err := header.Parse(packet)
	if err != nil {
		n.dropInvalid(err)
		return
	}
	if n.fromSelf(&header.Header, header.MAC) {
		return
	}
	link := n.links.HeardControl(n.now, radio, from, &header)
	if !n.acceptsFrom(link, &header.Header, len(packet)) || !n.withinControlRate(link.Node) {
		return
	}
	for len(messages) > 0 {
		var message wire.Message
		message, messages, _ = wire.NextMessage(messages) // Parse has checked the framing.
		if err := n.receiveMessage(link, message); err != nil {
			n.dropInvalid(err)
		}
	}
}

// withinControlRate counts a control packet that a neighbour, or this node, sends.
func (n *Node) withinControlRate(sender wire.NodeID) bool {
	if n.controlCounts[sender] >= n.settings.Limits.ControlRate {
		n.pastLimit("control_rate")
		return false
	}
	n.controlCounts[sender]++
	return true
}

func (n *Node) receiveMessage(link *linkmon.Link, message wire.Message) error {
	switch {
	case message.Type >= wire.FirstProtocolType && link.OneWay:
		// A route through a neighbour that cannot hear this node would lead nowhere.
		n.drop(status.DropOneWay)
		return nil
	case message.Type >= wire.FirstProtocolType && n.hasFarFasterLink(link):
		// This copy may be seconds older than what the other link has brought since.
		n.drop(status.DropDuplicate)
		return nil
	case message.Type == wire.TypeOffers && n.ownsRepair():
		return n.receiveOffers(link.Node, message.Body)
	case message.Type == wire.TypeRequest && n.ownsRepair(), message.Type == wire.TypeRefusal && n.ownsRepair():
		return n.receiveRequest(link.Node, message)
	case message.Type >= wire.FirstProtocolType:
		n.reviewPrunesWithin(reviewDelay) // The tree may have grown.
		return n.protocol.Receive(n.now, link.Node, message)
	case message.Type == wire.TypeHello:
		return n.receiveHello(link, message.Body)
	case message.Type == wire.TypeAck:
		return n.receiveAck(link.Node, message.Body)
	case message.Type == wire.TypeEchoReply:
		return n.receiveEchoReply(message.Body)
	case message.Type == wire.TypeThrottle:
		return n.receiveThrottle(link.Node, message.Body)
	case message.Type == wire.TypePrune, message.Type == wire.TypeGraft:
		return n.receivePrune(link.Node, message)
	}
	return protocol.ErrUnknownMessage
}

// hasFarFasterLink reports whether a neighbour's messages also come over a link that works, and is of another class of speed.
func (n *Node) hasFarFasterLink(link *linkmon.Link) bool {
	const factor, slowMbps = 4, 1
	mbps := link.BroadcastRate().Mbps
	if len(n.radios) < 2 || mbps >= slowMbps {
		return false
	}
	best := n.links.Link(link.Node)
	return best.Symmetric && best.BroadcastRate().Mbps > factor*mbps
}
