package node

import (
	"slices"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// radioSet has a bit for each radio, by its index. One past the 64th is in no set.
type radioSet uint64

const allRadios = ^radioSet(0)

func onlyRadio(index int) radioSet { return 1 << index }

func (s radioSet) has(index int) bool { return s&onlyRadio(index) != 0 }

// quietRadios is those that are not the way to anyone who needs a packet.
func (n *Node) quietRadios(decision *protocol.Decision) radioSet {
	quiet := n.radiosBesides(decision.Audience, n.links.Ways)
	if !decision.SpareEcho {
		return quiet
	}
	for _, r := range n.radios {
		switch {
		case !r.deaf():
		case r.hasRoom():
			quiet &^= onlyRadio(r.index)
		default:
			quiet |= onlyRadio(r.index)
		}
	}
	return quiet
}

// hasRoom reports whether the radio can afford frames that may be of use to nobody.
func (r *radio) hasRoom() bool {
	const half = 0.5
	load := r.channel.Load()
	return load.Busy < half && load.Queued < 1
}

func (r *radio) deaf() bool {
	_, deaf := r.channel.Deaf()
	return deaf
}

// quietForResend is those with no link at all to anyone who needs it. The link that lost
// the packet may have just failed, so every other that has room is tried too.
func (n *Node) quietForResend(decision *protocol.Decision) radioSet {
	quiet := n.radiosBesides(decision.Audience, n.links.LinksTo)
	needless := n.radiosBesides(decision.Audience, n.links.Ways)
	for _, r := range n.radios {
		if !r.hasRoom() {
			quiet |= needless & onlyRadio(r.index)
		}
	}
	return quiet
}

func (n *Node) radiosBesides(audience []wire.NodeID, linksTo func(wire.NodeID) []*linkmon.Link) radioSet {
	if len(n.radios) < 2 || len(audience) == 0 {
		return 0
	}
	quiet := allRadios
	for _, neighbor := range audience {
		links := linksTo(neighbor)
		if len(links) == 0 {
			return 0 // It may be anywhere.
		}
		for _, link := range links {
			quiet &^= onlyRadio(link.Radio)
		}
	}
	return quiet
}

// echoingRadio is the one on which a packet came, if every neighbour there has the packet.
func (n *Node) echoingRadio(in *incoming, decision *protocol.Decision) radioSet {
	if len(n.radios) < 2 || !decision.SpareEcho {
		return 0
	}
	// On the air, a second copy from another place is worth having.
	reachedAll := in.link.Wired() && !in.packet.Unicast && in.link.Loss() == 0
	for _, link := range n.links.Links() {
		hasPacket := link.Node == in.packet.From || link.Node == in.packet.Origin ||
			reachedAll && slices.Contains(in.link.Hears, link.Node)
		if link.Radio == in.link.Radio && !hasPacket {
			return 0
		}
	}
	return onlyRadio(in.link.Radio)
}
