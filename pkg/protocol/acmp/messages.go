package acmp

import (
	"encoding/binary"
	"net/netip"

	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	typeAdvertisement = wire.FirstProtocolType + iota // CA
	typeResignation
	typeInvitation // JI
	typeAppeal
	typeNotes
)

// round names one tree: the one that grows from a single CA. Every message begins with it.
type round struct {
	group    netip.Addr
	core     wire.NodeID
	sequence uint32
}

func (r round) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(wire.AppendNode(wire.AppendGroup(b, r.group), r.core), r.sequence)
}

func readRound(r *wire.Reader) round {
	return round{group: r.Group(), core: r.Node(), sequence: r.Uint32()}
}

// advertisement is what a core floods: a CA, or its resignation.
type advertisement struct {
	round
	// peer is the core that a CA replaces, or the successor that a resignation names, if any.
	peer wire.NodeID
}

func (a advertisement) append(b []byte) []byte { return wire.AppendNode(a.round.append(b), a.peer) }

func parseAdvertisement(body []byte) (advertisement, error) {
	r := wire.NewReader(body)
	a := advertisement{round: readRound(&r), peer: r.Node()}
	return a, field.Check(&r, a.core != 0)
}

// search is what one end of a broken edge floods to find the other: a JI from the
// parent, or an appeal for one from the child.
type search struct {
	round
	seeker, sought wire.NodeID
	id             uint32
	hopsLeft       uint8
}

func (s search) append(b []byte) []byte {
	b = wire.AppendNode(wire.AppendNode(s.round.append(b), s.seeker), s.sought)
	return append(binary.BigEndian.AppendUint32(b, s.id), s.hopsLeft)
}

func parseSearch(body []byte) (search, error) {
	r := wire.NewReader(body)
	s := search{round: readRound(&r), seeker: r.Node(), sought: r.Node(), id: r.Uint32(), hopsLeft: r.Uint8()}
	return s, field.Check(&r, s.core != 0 && s.seeker != 0 && s.sought != 0 && s.hopsLeft != 0)
}

type noteKind uint8

const (
	kindRequest noteKind = 1 + iota // RAR
	kindGrant                       // RAA
	kindRefusal
	kindLeave
	kindRecovered
)

// maxNotes of the longest kind, 34 bytes, fit in a message behind their count.
const maxNotes = (wire.MaxMessage - 1) / 34

// note is what a node tells one neighbour about a tree.
type note struct {
	round
	kind noteKind
	// rank is the sender's in a RAA. In a RAR it is the rank that an answer must be under.
	rank uint32
	// invited is the node whose JI is being answered, if any.
	invited wire.NodeID
}

func appendNotes(b []byte, notes []note) []byte {
	b = append(b, byte(len(notes)))
	for _, n := range notes {
		b = append(n.append(b), byte(n.kind))
		b = wire.AppendNode(binary.BigEndian.AppendUint32(b, n.rank), n.invited)
	}
	return b
}

// parseNotes reuses the storage of notes.
func parseNotes(body []byte, notes []note) ([]note, error) {
	r := wire.NewReader(body)
	notes = notes[:0]
	for range r.Uint8() {
		n := note{round: readRound(&r), kind: noteKind(r.Uint8()), rank: r.Uint32(), invited: r.Node()}
		if err := field.Check(&r, n.core != 0); err != nil {
			return nil, err
		}
		notes = append(notes, n)
	}
	return notes, r.Err()
}
