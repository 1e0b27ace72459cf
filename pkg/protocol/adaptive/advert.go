package adaptive

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

// The two types after it are the router's, for repair.
const typeAdvert = wire.FirstProtocolType

const (
	// maxListed bounds a path, and a list of children, so that an advert fits a message.
	maxListed = 128
	costUnit  = 256
)

// The flags of an advert.
const (
	// isReceiver: the node has joined the group.
	isReceiver uint8 = 1 << iota
	// isChild: it counts on its parent for packets.
	isChild
	// feedsParent: there are receivers by way of its parent.
	feedsParent
	// isOrphan: it has no parent.
	isOrphan
	// wantsAnswer: its parent is to send an advert at once.
	wantsAnswer
	// The first release has two more, which only other nodes of that release read.
	_
	_
	// wantsRounds: a node of the first release depends on it, and gives up a root after six hellos with no new round.
	wantsRounds
)

// advert is a node's place in a group's tree.
type advert struct {
	root  wire.NodeID
	round uint16
	flags uint8
	// cost is the frames that the node's way to the tree would add for each packet.
	cost float64
	// path runs from the parent toward the root, which it leaves out. An orphan's has
	// only the node at which its way broke, unless that is the orphan itself.
	path     []wire.NodeID
	children []wire.NodeID
}

func (a *advert) has(flag uint8) bool { return a.flags&flag != 0 }

func (a *advert) set(flag uint8, on bool) { a.flags |= field.Flag(on, flag) }

// parent is zero for an orphan, and the root for the root.
func (a *advert) parent() wire.NodeID {
	switch {
	case a.has(isOrphan):
		return 0
	case len(a.path) == 0:
		return a.root
	}
	return a.path[0]
}

// passesOn reports whether the node relays what one of its children gives it.
func (a *advert) passesOn(child wire.NodeID) bool {
	return a.has(feedsParent) || a.childrenBesides(child) > 0
}

// childrenBesides counts the children other than one node.
func (a *advert) childrenBesides(node wire.NodeID) int {
	if slices.Contains(a.children, node) {
		return len(a.children) - 1
	}
	return len(a.children)
}

func (a *advert) copyFrom(other *advert) {
	a.root, a.round, a.flags, a.cost = other.root, other.round, other.flags, other.cost
	a.path = append(a.path[:0], other.path...)
	a.children = append(a.children[:0], other.children...)
}

func (a *advert) append(b []byte, group netip.Addr) []byte {
	b = wire.AppendNode(wire.AppendGroup(b, group), a.root)
	b = binary.BigEndian.AppendUint16(b, a.round)
	b = binary.BigEndian.AppendUint16(append(b, a.flags), uint16(min(a.cost*costUnit, 0xffff)))
	return wire.AppendNodes(wire.AppendNodes(b, a.path), a.children[:min(len(a.children), maxListed)])
}

// parse reuses the storage of a's lists.
func (a *advert) parse(body []byte) (group netip.Addr, err error) {
	r := wire.NewReader(body)
	group = r.Group()
	*a = advert{
		root: r.Node(), round: r.Uint16(), flags: r.Uint8(), cost: float64(r.Uint16()) / costUnit,
		path: r.Nodes(a.path[:0]), children: r.Nodes(a.children[:0]),
	}
	return group, field.Check(&r, a.root != 0 && len(a.path) <= maxListed && len(a.children) <= maxListed)
}
