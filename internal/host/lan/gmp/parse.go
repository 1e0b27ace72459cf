package gmp

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/host/ippacket"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Is reports whether a packet is one for Parse.
func Is(p ippacket.Packet) bool {
	if p.Source.Is4() {
		return p.Protocol == inet.IGMP
	}
	if p.Protocol != inet.ICMPv6 || len(p.Payload) == 0 {
		return false
	}
	kind := p.Payload[0]
	return kind == mldQuery || kind == mldV1Report || kind == mldDone || kind == mldV2Report
}

// Parse reads a message. A fault anywhere in it refuses all of it.
func Parse(p ippacket.Packet) (Message, error) {
	r := reader{Reader: wire.NewReader(p.Payload), addressSize: p.Source.BitLen() / 8}
	var m Message
	if p.Source.Is4() {
		m = r.igmp(p)
	} else {
		m = r.mld(p)
	}
	if r.Err() != nil || r.invalid {
		return Message{}, wire.ErrMalformed
	}
	return m, nil
}

type reader struct {
	wire.Reader
	addressSize int
	invalid     bool
}

func (r *reader) require(condition bool) { r.invalid = r.invalid || !condition }

func (r *reader) igmp(p ippacket.Packet) Message {
	const oldSize, v1Response = 8, 10 * time.Second
	r.require(!p.LaterFragment && inet.Checksum(0, p.Payload) == 0)
	kind, code, _ := r.Uint8(), int(r.Uint8()), r.Uint16()
	switch kind {
	case igmpQuery:
		switch {
		case len(p.Payload) > oldSize:
			return r.query(V3, decode(code, shortMantissa, igmpTick))
		case code == 0:
			r.address() // which version 1 leaves unused
			return Message{Query: &Query{Group: netip.IPv4Unspecified(), MaxResponse: v1Response}}
		}
		return r.query(V2, time.Duration(code)*igmpTick)
	case igmpV1Report:
		return r.oldReport(V1, IsExclude)
	case igmpV2Report:
		return r.oldReport(V2, IsExclude)
	case igmpLeave:
		return r.oldReport(V2, ToInclude)
	case igmpV3Report:
		return r.report()
	}
	return Message{}
}

func (r *reader) mld(p ippacket.Packet) Message {
	const oldSize = 24
	r.require(inet.Checksum(inet.PseudoHeader(p.Source, p.Destination, inet.ICMPv6, len(p.Payload)), p.Payload) == 0)
	kind, _, _ := r.Uint8(), r.Uint8(), r.Uint16()
	// A host reports from no address while it checks that its own is unique.
	r.require(p.TTL == 1 && (p.Source.IsLinkLocalUnicast() || p.Source.IsUnspecified() && kind != mldQuery))
	if kind == mldV2Report {
		return r.report()
	}
	code, _ := int(r.Uint16()), r.Uint16()
	switch {
	case kind == mldV1Report:
		return r.oldReport(V2, IsExclude)
	case kind == mldDone:
		return r.oldReport(V2, ToInclude)
	case len(p.Payload) > oldSize:
		return r.query(V3, decode(code, longMantissa, time.Millisecond))
	}
	return r.query(V2, time.Duration(code)*time.Millisecond)
}

func (r *reader) query(version Version, maxResponse time.Duration) Message {
	q := &Query{Group: r.address(), MaxResponse: maxResponse}
	if version == V3 {
		flags := r.Uint8()
		q.Suppress, q.Robustness = flags&suppressFlag != 0, int(flags&robustnessMax)
		q.Interval = decode(int(r.Uint8()), shortMantissa, time.Second)
		q.Sources = r.sources(r.Uint16())
	}
	r.require(isGroup(q.Group) || q.Group.IsUnspecified() && len(q.Sources) == 0)
	return Message{Query: q}
}

func (r *reader) oldReport(version Version, change Change) Message {
	group := r.address()
	r.require(isGroup(group))
	return Message{Records: []Record{{Version: version, Change: change, Group: group}}}
}

func (r *reader) report() (m Message) {
	_, count := r.Uint16(), r.Uint16()
	for ; count > 0 && r.Err() == nil; count-- {
		change, extraWords, sources := Change(r.Uint8()), int(r.Uint8()), r.Uint16()
		record := Record{Version: V3, Change: change, Group: r.address(), Sources: r.sources(sources)}
		r.Bytes(4 * extraWords)
		if change >= IsInclude && change <= Block {
			r.require(isGroup(record.Group))
			m.Records = append(m.Records, record)
		}
	}
	return m
}

func (r *reader) sources(count uint16) (list []netip.Addr) {
	for ; count > 0 && r.Err() == nil; count-- {
		list = append(list, r.address())
	}
	return list
}

func (r *reader) address() netip.Addr {
	address, _ := netip.AddrFromSlice(r.Bytes(r.addressSize))
	return address
}

func isGroup(address netip.Addr) bool { return address.IsMulticast() && !address.Is4In6() }
