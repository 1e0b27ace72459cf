package odmrp

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	typeQuery = wire.FirstProtocolType + iota
	typeReply
	typeUnreachable
)

const (
	queryRelaxed = 1

	replyAckWanted = 1
	replyForwarder = 2

	delayUnit = 100 * time.Microsecond
	// maxListed keeps a message's list within wire.MaxMessage.
	maxListed = 128
)

// query is the Join Query.
type query struct {
	group    netip.Addr
	source   wire.NodeID
	sequence uint32
	// hops is how many links the query had crossed when it was sent.
	hops, hopLimit uint8
	// maxDelay is the one-hop delay that lf-odmrp asks of a relay.
	maxDelay time.Duration
	// relaxed lets a slower node relay the query too, after the others.
	relaxed bool
}

func (q *query) append(b []byte) []byte {
	b = wire.AppendNode(wire.AppendGroup(b, q.group), q.source)
	b = append(binary.BigEndian.AppendUint32(b, q.sequence), q.hops, q.hopLimit)
	b = binary.BigEndian.AppendUint16(b, uint16(q.maxDelay/delayUnit))
	return append(b, field.Flag(q.relaxed, queryRelaxed))
}

func parseQuery(body []byte) (query, error) {
	r := wire.NewReader(body)
	q := query{
		group: r.Group(), source: r.Node(), sequence: r.Uint32(), hops: r.Uint8(), hopLimit: r.Uint8(),
		maxDelay: time.Duration(r.Uint16()) * delayUnit, relaxed: r.Uint8()&queryRelaxed != 0,
	}
	return q, field.Check(&r, q.source != 0 && q.hops < q.hopLimit)
}

// reply is the Join Reply.
type reply struct {
	group netip.Addr
	// ackWanted marks a repeat, which the next hops answer even if they have already.
	ackWanted bool
	// forwarder says that the sender is in the forwarding group, and will be for
	// half of the forwarding timeout at least.
	forwarder bool
	paths     []path
}

// path is the sender's way to a source. The source's own has no next hop.
type path struct{ source, nextHop wire.NodeID }

func (p *reply) append(b []byte) []byte {
	flags := field.Flag(p.ackWanted, replyAckWanted) | field.Flag(p.forwarder, replyForwarder)
	b = append(wire.AppendGroup(b, p.group), flags, byte(len(p.paths)))
	for _, path := range p.paths {
		b = wire.AppendNode(wire.AppendNode(b, path.source), path.nextHop)
	}
	return b
}

// parse reuses the storage of paths.
func (p *reply) parse(body []byte) error {
	r := wire.NewReader(body)
	group, flags := r.Group(), r.Uint8()
	*p = reply{group: group, ackWanted: flags&replyAckWanted != 0, forwarder: flags&replyForwarder != 0, paths: p.paths[:0]}
	for range r.Uint8() {
		source, nextHop := r.Node(), r.Node()
		if source == 0 {
			return wire.ErrMalformed
		}
		p.paths = append(p.paths, path{source, nextHop})
	}
	return r.Err()
}

// unreachable says that the sender's next hops to some sources do not answer.
type unreachable struct {
	group   netip.Addr
	sources []wire.NodeID
}

func (u *unreachable) append(b []byte) []byte {
	return wire.AppendNodes(wire.AppendGroup(b, u.group), u.sources)
}

func parseUnreachable(body []byte) (unreachable, error) {
	r := wire.NewReader(body)
	u := unreachable{group: r.Group(), sources: r.Nodes(nil)}
	return u, field.Check(&r, !slices.Contains(u.sources, 0))
}
