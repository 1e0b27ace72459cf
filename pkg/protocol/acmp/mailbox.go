package acmp

import (
	"maps"
	"slices"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// mailbox gathers the notes for each neighbour, so that groups which refresh
// together share their frames.
type mailbox map[wire.NodeID][]note

func (m mailbox) flush(env protocol.Env) {
	if len(m) == 0 {
		return
	}
	for _, neighbor := range slices.Sorted(maps.Keys(m)) {
		for notes := range slices.Chunk(m[neighbor], maxNotes) {
			env.Unicast(neighbor, wire.Message{Type: typeNotes, Body: appendNotes(nil, notes)})
		}
	}
	clear(m)
}
