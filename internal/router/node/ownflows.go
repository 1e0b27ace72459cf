package node

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// maxOwnFlows bounds the flows that a node sends to one group. Further sources share the last.
const maxOwnFlows = 16

// ownFlow is a flow that enters the mesh at this node. Each IP source has its own, so that one of the
// cameras on a LAN port can be pruned and leave no gaps in another's sequence. A group's flows differ
// in their boot IDs, which count up from the node's, so every release can tell them apart.
type ownFlow struct {
	source   netip.Addr
	sequence uint32 // of the latest packet
	lastUsed time.Duration
}

// chooseOwnFlow returns the index of the flow for a local packet.
func (n *Node) chooseOwnFlow(g *group, source netip.Addr) uint32 {
	// A ping has no source, and only a protocol whose packets are repaired is pruned.
	if g.own[0].source == source || !source.IsValid() || !n.ownsRepair() {
		return 0
	}
	free := len(g.own)
	for i, own := range g.own {
		if own.source == source {
			return uint32(i)
		}
		if !own.source.IsValid() || n.now-own.lastUsed >= groupLifetime {
			free = min(free, i)
		}
	}
	if free == maxOwnFlows {
		return maxOwnFlows - 1
	}
	if free == len(g.own) {
		g.own = append(g.own, ownFlow{sequence: env{n}.FirstSequence()})
	}
	g.own[free].source = source
	return uint32(free)
}

// ownsBoot reports whether a boot ID is that of a flow of this run of the node.
func (n *Node) ownsBoot(boot uint32) bool { return boot-n.boot < maxOwnFlows }

// yetToSend reports whether a packet that bears this node's ID is ahead of all that it has sent.
func (n *Node) yetToSend(g *group, header *wire.Data) bool {
	index := int(header.Boot - n.boot)
	return index >= len(g.own) || wire.After(header.Sequence, g.own[index].sequence)
}
