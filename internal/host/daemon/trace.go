package daemon

import (
	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/pkg/wire"
)

var _ node.Tracer = (*router)(nil)

// ParentChanged is part of node.Tracer.
func (r *router) ParentChanged(change node.ParentChange) {
	// One lost link can move every group, so the fields are built only if they will be logged.
	line := r.log.Check(zap.DebugLevel, "parent changed")
	if line == nil {
		return
	}
	line.Write(zap.Stringer("group", change.Group), zap.String("from", parentName(change.From)),
		zap.String("to", parentName(change.To)), zap.String("reason", change.Reason))
}

func parentName(parent wire.NodeID) string {
	if parent == 0 {
		return "none"
	}
	return parent.String()
}
