package meshtest

import (
	"time"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/pkg/wire"
)

// shaperFrames is how many frames a slow radio takes at once, as Linux does from the daemon.
const shaperFrames = 2

// shaper makes a radio slow. Its frames leave one after another, first in and first out.
type shaper struct {
	kbps   int // zero for a radio that takes no time
	frames int
	idleAt time.Duration
}

// Limit slows the radios of some nodes to a rate. Each has the air to itself.
func (m *Mesh) Limit(kbps int, nodes ...int) {
	for _, n := range nodes {
		m.hosts[n].shaper.kbps = kbps
	}
}

// HasRoom is part of node.Limiter.
func (h *host) HasRoom(_ int, class wire.Class) bool {
	return h.shaper.frames < shaperFrames || class == wire.ClassControl
}

func (h *host) shape(t transmission) {
	m, s := h.mesh, &h.shaper
	if s.kbps == 0 {
		m.send(t)
		return
	}
	s.frames++
	s.idleAt = max(s.idleAt, m.Now()) + time.Duration(8*len(t.frame))*time.Millisecond/time.Duration(s.kbps)
	m.After(s.idleAt-m.Now(), func() {
		s.frames--
		m.send(t)
		h.call(func(n *node.Node, now time.Duration) { n.Resume(now, 0) })
	})
}
