package stm

import (
	"encoding/binary"

	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	typeUpdate = wire.FirstProtocolType + iota
	typeUpdated
	typeFind
	typeFound
	typeChangeRoot
	typeMerge
	typeAccept
	typeWithdraw
	typeAlert
	typeProbe
	typeAck
)

const alertChanged = 0x01

// roundID names one UPDATE, and the FIND that follows it.
type roundID struct {
	root   wire.NodeID
	number uint32
}

// message is any of the types but typeAck. Each uses only some of the fields.
type message struct {
	kind   wire.MessageType
	round  roundID
	census census
	// edge is the lightest that leaves the sender's subtree.
	edge edge
	// changed says that the fragment's census is out of date.
	changed bool
	// ticket ties an ACCEPT to the MERGE or CHANGE ROOT that it answers.
	ticket uint32
	weight uint16
}

func (m *message) append(b []byte) []byte {
	switch m.kind {
	case typeUpdate:
		return m.round.append(b)
	case typeUpdated, typeFind:
		return m.census.append(m.round.append(b))
	case typeFound, typeAlert:
		return append(m.edge.append(m.round.append(b)), field.Flag(m.changed, alertChanged))
	case typeChangeRoot, typeAccept:
		return binary.BigEndian.AppendUint32(b, m.ticket)
	case typeMerge:
		return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(b, m.ticket), m.weight)
	default:
		return b
	}
}

func parseMessage(kind wire.MessageType, content []byte) (message, error) {
	r, m := wire.NewReader(content), message{kind: kind}
	switch kind {
	case typeUpdate:
		m.round = readRound(&r)
	case typeUpdated, typeFind:
		m.round = readRound(&r)
		if err := m.census.parse(&r); err != nil {
			return m, err
		}
	case typeFound, typeAlert:
		m.round, m.edge, m.changed = readRound(&r), readEdge(&r), r.Uint8()&alertChanged != 0
	case typeChangeRoot, typeAccept:
		m.ticket = r.Uint32()
	case typeMerge:
		m.ticket, m.weight = r.Uint32(), r.Uint16()
	default:
	}
	return m, r.Err()
}

func (id roundID) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(wire.AppendNode(b, id.root), id.number)
}

func readRound(r *wire.Reader) roundID { return roundID{r.Node(), r.Uint32()} }
