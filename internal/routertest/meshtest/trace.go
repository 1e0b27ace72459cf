package meshtest

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/node"
)

// ParentChange is one that a node's protocol has reported, with its virtual time.
type ParentChange struct {
	node.ParentChange
	At time.Duration
}

// ParentChanges lists a node's changes of parent over all its runs, oldest first.
func (m *Mesh) ParentChanges(n int) []ParentChange { return slices.Clone(m.hosts[n].parentChanges) }

var _ node.Tracer = (*host)(nil)

func (h *host) ParentChanged(change node.ParentChange) {
	h.parentChanges = append(h.parentChanges, ParentChange{ParentChange: change, At: h.mesh.Now()})
}
