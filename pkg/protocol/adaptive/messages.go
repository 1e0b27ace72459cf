package adaptive

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	typeAdvert = wire.FirstProtocolType + iota
	typeSummary
	typeRequest
)

const (
	// maxListed bounds a path, and a list of children, so that an advert fits a message.
	maxListed = 128
	// maxOffers fit a message with an IPv6 group.
	maxOffers = 80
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
	// hasSpare: another relay would do as its parent.
	hasSpare
	// isSpare: every child of the node has a spare.
	isSpare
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

// flowID names a flow within its group.
type flowID struct {
	origin wire.NodeID
	boot   uint32
}

// The note of a data frame, and of an offer.
const (
	// viaBackbone has the backbone relay the packet, and not only the tree.
	viaBackbone = 0x80
	// historyBits are the rest: bit i says that the sender holds the packet i+1 before.
	historyBits = 7
)

// offer says which of a flow's latest packets a node holds. A summary is a group's offers.
type offer struct {
	flowID
	latest uint32
	note   uint8
}

// held has bit i set for packet latest-i.
func (o offer) held() uint64 { return uint64(o.note&^viaBackbone)<<1 | 1 }

func (o offer) append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(wire.AppendNode(b, o.origin), o.boot)
	return append(binary.BigEndian.AppendUint32(b, o.latest), o.note)
}

func appendSummary(b []byte, group netip.Addr, offers []offer) []byte {
	b = append(wire.AppendGroup(b, group), byte(len(offers)))
	for _, o := range offers {
		b = o.append(b)
	}
	return b
}

// parseSummary adds the offers to a list.
func parseSummary(body []byte, offers []offer) (netip.Addr, []offer, error) {
	r := wire.NewReader(body)
	group := r.Group()
	for range r.Uint8() {
		offers = append(offers, offer{flowID{r.Node(), r.Uint32()}, r.Uint32(), r.Uint8()})
	}
	return group, offers, r.Err()
}

// request asks one neighbour for the packets latest-i, for each bit i of mask.
type request struct {
	group  netip.Addr
	holder wire.NodeID
	flowID
	latest uint32
	mask   uint64
}

func (q *request) append(b []byte) []byte {
	b = wire.AppendNode(wire.AppendNode(wire.AppendGroup(b, q.group), q.holder), q.origin)
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, q.boot), q.latest)
	return binary.BigEndian.AppendUint64(b, q.mask)
}

func parseRequest(body []byte) (request, error) {
	r := wire.NewReader(body)
	q := request{r.Group(), r.Node(), flowID{r.Node(), r.Uint32()}, r.Uint32(), r.Uint64()}
	return q, r.Err()
}
