package maodv

import (
	"encoding/binary"
	"net/netip"

	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	typeRequest = wire.FirstProtocolType + iota
	typeReply
	typeActivation
	typeGroupHello
)

// position is a node's place on a tree.
type position struct {
	leader   wire.NodeID
	sequence uint32
	// hops is the distance to the leader.
	hops uint8
}

// below is the position of a child.
func (p position) below() position {
	p.hops = field.Further(p.hops, 1)
	return p
}

// staler reports whether p is from an earlier round than q. The sequences of two
// leaders say nothing about each other.
func (p position) staler(q position) bool {
	return p.leader == q.leader && wire.After(q.sequence, p.sequence)
}

func (p position) append(b []byte) []byte {
	return append(binary.BigEndian.AppendUint32(wire.AppendNode(b, p.leader), p.sequence), p.hops)
}

func readPosition(r *wire.Reader) position {
	return position{leader: r.Node(), sequence: r.Uint32(), hops: r.Uint8()}
}

// requestID ties replies and activations to their request.
type requestID struct {
	origin wire.NodeID
	number uint32
}

func (id requestID) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(wire.AppendNode(b, id.origin), id.number)
}

func readRequestID(r *wire.Reader) requestID { return requestID{origin: r.Node(), number: r.Uint32()} }

// purpose is what a request is for.
type purpose uint8

const (
	toSend purpose = iota + 1
	toJoin
	toRepair
	toMerge
)

// request is the draft's RREQ.
type request struct {
	group   netip.Addr
	purpose purpose
	id      requestID
	// known is the origin's own position in a repair. Otherwise it has the leader
	// that is sought, if any, and the latest sequence that the origin knows.
	known position
	// hopLimit is the links that a flood may still cross. With zero, the request
	// goes by unicast toward the leader.
	hopLimit uint8
}

func (q *request) append(b []byte) []byte {
	b = append(wire.AppendGroup(b, q.group), byte(q.purpose))
	return append(q.known.append(q.id.append(b)), q.hopLimit)
}

func parseRequest(body []byte) (request, error) {
	r := wire.NewReader(body)
	q := request{group: r.Group(), purpose: purpose(r.Uint8()), id: readRequestID(&r), known: readPosition(&r), hopLimit: r.Uint8()}
	return q, field.Check(&r, q.purpose >= toSend && q.purpose <= toMerge && q.id.origin != 0)
}

const flagMerge = 1

// reply is the draft's RREP.
type reply struct {
	group netip.Addr
	// merge makes the reply activate the links that it crosses.
	merge bool
	// id is zero in a merge reply that climbs the tree which gives way.
	id requestID
	// position is the sender's, or what it would be once activated.
	position position
	treeHops uint8
}

func (p *reply) append(b []byte) []byte {
	b = append(wire.AppendGroup(b, p.group), field.Flag(p.merge, flagMerge))
	return append(p.position.append(p.id.append(b)), p.treeHops)
}

func parseReply(body []byte) (reply, error) {
	r := wire.NewReader(body)
	p := reply{group: r.Group(), merge: r.Uint8()&flagMerge != 0, id: readRequestID(&r), position: readPosition(&r), treeHops: r.Uint8()}
	return p, field.Check(&r, p.position.leader != 0)
}

// action is what an activation asks: the draft's flags, of which one is set at most.
type action uint8

const (
	actRoute  action = iota + 1 // no flag: carry a sender's packets
	actJoin                     // J: be my upstream
	actPrune                    // P: I am leaving this link
	actLead                     // G: find a leader on your side
	actUpdate                   // U: this is my position
	actReset                    // R: I hold no link or route with you
	actProbe                    // not in the draft: are you there?
	actAlive                    // its answer
)

// activation is the draft's MACT.
type activation struct {
	group  netip.Addr
	action action
	// id names the request whose best reply actRoute and actJoin follow.
	id requestID
	// position is the sender's under actUpdate. Under actRoute its hops count the links crossed.
	position position
}

func (a *activation) append(b []byte) []byte {
	return a.position.append(a.id.append(append(wire.AppendGroup(b, a.group), byte(a.action))))
}

func parseActivation(body []byte) (activation, error) {
	r := wire.NewReader(body)
	a := activation{group: r.Group(), action: action(r.Uint8()), id: readRequestID(&r), position: readPosition(&r)}
	return a, field.Check(&r, a.action >= actRoute && a.action <= actAlive && (a.action != actUpdate || a.position.leader != 0))
}

const flagOffTree = 1

// groupHello is the draft's GRPH.
type groupHello struct {
	group netip.Addr
	// offTree says that this copy has left its leader's tree, so that its hops are no position.
	offTree  bool
	position position
	// upstream is the sender's, on whichever tree it is.
	upstream wire.NodeID
}

func (h *groupHello) append(b []byte) []byte {
	b = append(wire.AppendGroup(b, h.group), field.Flag(h.offTree, flagOffTree))
	return wire.AppendNode(h.position.append(b), h.upstream)
}

func parseGroupHello(body []byte) (groupHello, error) {
	r := wire.NewReader(body)
	h := groupHello{group: r.Group(), offTree: r.Uint8()&flagOffTree != 0, position: readPosition(&r), upstream: r.Node()}
	return h, field.Check(&r, h.position.leader != 0)
}
