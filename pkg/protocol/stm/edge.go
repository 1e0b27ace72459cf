package stm

import (
	"cmp"
	"encoding/binary"

	"github.com/mcastd/mcastd/pkg/wire"
)

// edge is a link that could join two fragments. Its zero value is no edge.
type edge struct {
	weight    uint16
	low, high wire.NodeID
}

func edgeBetween(a, b wire.NodeID, weight uint16) edge { return edge{weight, min(a, b), max(a, b)} }

func (e edge) exists() bool { return e.high != 0 }

// lighter is a total order, the same at every node, in which no edge comes last.
func (e edge) lighter(other edge) bool {
	if !e.exists() || !other.exists() {
		return e.exists()
	}
	return cmp.Or(cmp.Compare(e.weight, other.weight), cmp.Compare(e.low, other.low), cmp.Compare(e.high, other.high)) < 0
}

func (e edge) append(b []byte) []byte {
	return wire.AppendNode(wire.AppendNode(binary.BigEndian.AppendUint16(b, e.weight), e.low), e.high)
}

func readEdge(r *wire.Reader) edge { return edge{r.Uint16(), r.Node(), r.Node()} }
