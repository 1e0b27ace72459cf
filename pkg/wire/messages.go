package wire

import (
	"encoding/binary"
	"net/netip"
)

// Hello shows a node to its neighbours, and tells each whether it is heard.
type Hello struct {
	// Solicit asks the neighbours for their hellos, as after a start.
	Solicit bool
	// Heard lists at most MaxHeard nodes.
	Heard []NodeID
	// Note is the protocol's own, of at most MaxNote bytes.
	Note []byte
	// HasReport is false in a hello of the first release, whose Report is empty.
	HasReport bool
	Report    Report
	// Padding is how many zeros follow, so that the hello's size shows in its delay.
	// A reader skips them.
	Padding int
}

const (
	// MaxHeard is how many neighbours fit in a Hello.
	MaxHeard = 160
	// MaxNote is the room that they leave: three bytes for each, and a few more.
	MaxNote = MaxMessage - 4 - 4*MaxHeard

	helloSolicit   = 1
	helloHasNote   = 2
	helloHasReport = 4
)

// Append adds the message body to b.
func (h *Hello) Append(b []byte) []byte {
	var flags byte
	if h.Solicit {
		flags |= helloSolicit
	}
	if len(h.Note) > 0 {
		flags |= helloHasNote
	}
	if h.HasReport {
		flags |= helloHasReport
	}
	b = AppendNodes(append(b, flags), h.Heard)
	if len(h.Note) > 0 {
		b = append(binary.BigEndian.AppendUint16(b, uint16(len(h.Note))), h.Note...)
	}
	if h.HasReport {
		b = h.Report.append(b)
	}
	return append(b, make([]byte, h.Padding)...)
}

// Parse fills h from a message body, reusing the storage of its lists. Note is part of body.
func (h *Hello) Parse(body []byte) error {
	r := NewReader(body)
	flags := r.Uint8()
	*h = Hello{
		Solicit: flags&helloSolicit != 0, Heard: r.Nodes(h.Heard[:0]), HasReport: flags&helloHasReport != 0,
		Report: Report{Echoes: h.Report.Echoes[:0], Losses: h.Report.Losses[:0], OneWay: h.Report.OneWay[:0]},
	}
	if flags&helloHasNote != 0 {
		h.Note = r.Bytes(int(r.Uint16()))
	}
	if h.HasReport {
		return h.Report.parse(r.Bytes(int(r.Uint16())), len(h.Heard))
	}
	return r.Err()
}

// Ack is sent by a next hop that will not be overheard relaying a packet.
type Ack struct {
	Group  netip.Addr
	Origin NodeID
	Boot   uint32
	Latest uint32
	// Mask has bit i set if packet Latest-i is acknowledged.
	Mask uint32
}

// Append adds the message body to b.
func (a *Ack) Append(b []byte) []byte {
	b = AppendNode(AppendGroup(b, a.Group), a.Origin)
	b = binary.BigEndian.AppendUint32(b, a.Boot)
	b = binary.BigEndian.AppendUint32(b, a.Latest)
	return binary.BigEndian.AppendUint32(b, a.Mask)
}

// Parse fills a from a message body.
func (a *Ack) Parse(body []byte) error {
	r := NewReader(body)
	*a = Ack{Group: r.Group(), Origin: r.Node(), Boot: r.Uint32(), Latest: r.Uint32(), Mask: r.Uint32()}
	return r.Err()
}
