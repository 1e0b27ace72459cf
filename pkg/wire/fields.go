package wire

import (
	"encoding/binary"
	"net/netip"
)

// Reader takes big-endian fields off a message. After the first fault it yields
// zeros, so a parser reads all its fields and checks Err once.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader starts at the beginning of b.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// Err is ErrMalformed if any field was cut short or invalid.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

func (r *Reader) fail() { r.rest, r.failed = nil, true }

// Bytes returns the next n bytes without copying them, or nil.
func (r *Reader) Bytes(n int) []byte {
	if n > len(r.rest) {
		r.fail()
		return nil
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

// Uint8 reads one byte.
func (r *Reader) Uint8() uint8 {
	if b := r.Bytes(1); b != nil {
		return b[0]
	}
	return 0
}

// Uint16 reads two bytes.
func (r *Reader) Uint16() uint16 {
	if b := r.Bytes(2); b != nil {
		return binary.BigEndian.Uint16(b)
	}
	return 0
}

// Uint32 reads four bytes.
func (r *Reader) Uint32() uint32 {
	if b := r.Bytes(4); b != nil {
		return binary.BigEndian.Uint32(b)
	}
	return 0
}

// Uint64 reads eight bytes.
func (r *Reader) Uint64() uint64 { return uint64(r.Uint32())<<32 | uint64(r.Uint32()) }

// Node reads what AppendNode wrote.
func (r *Reader) Node() NodeID { return NodeID(r.Uint32()) }

// Nodes adds what AppendNodes wrote to a list.
func (r *Reader) Nodes(list []NodeID) []NodeID {
	for range r.Uint8() {
		list = append(list, r.Node())
	}
	return list
}

// Group reads what AppendGroup wrote. An address that is not multicast is a fault.
func (r *Reader) Group() netip.Addr {
	group, _ := netip.AddrFromSlice(r.Bytes(int(r.Uint8())))
	if !isMulticast(group) {
		r.fail()
		return netip.Addr{}
	}
	return group
}

// AppendNode adds a node ID in four bytes.
func AppendNode(b []byte, id NodeID) []byte { return binary.BigEndian.AppendUint32(b, uint32(id)) }

// AppendNodes adds at most 255 IDs behind their number.
func AppendNodes(b []byte, ids []NodeID) []byte {
	b = append(b, byte(len(ids)))
	for _, id := range ids {
		b = AppendNode(b, id)
	}
	return b
}

// AppendGroup adds an IPv4 or IPv6 address behind its length.
func AppendGroup(b []byte, group netip.Addr) []byte {
	if group.Is4() {
		octets := group.As4()
		return append(append(b, byte(len(octets))), octets[:]...)
	}
	octets := group.As16()
	return append(append(b, byte(len(octets))), octets[:]...)
}
