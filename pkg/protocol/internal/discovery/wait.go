// Package discovery is what protocols need to look for a route: a wait for a
// flow's first packets, an expanding ring, and a memory of flooded messages.
package discovery

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
)

// Wait holds a flow's first packets while a route is sought. After that there is
// probably no receiver, and they are dropped. Set it to its zero value once there
// is a route.
type Wait struct {
	startedAt time.Duration
	// lastPacket tells a new flow from one that is known to have no receiver.
	lastPacket time.Duration
	started    bool
	holding    bool
}

// Packet decides about a packet with no route, and reports whether it is the
// flow's first, for which the caller starts its search.
func (w *Wait) Packet(env protocol.Env, now, hold time.Duration) (action protocol.Action, first bool) {
	if first = !w.started; first {
		*w = Wait{started: true, holding: true, startedAt: now}
		env.Wake(now + hold)
	}
	w.lastPacket = now
	if w.holding {
		return protocol.Hold, first
	}
	return protocol.NoRoute, first
}

// Advance ends the hold when it is due, and forgets a flow that has been silent
// for idle. It reports whether a flow is still without a route.
func (w *Wait) Advance(env protocol.Env, now time.Duration, group netip.Addr, hold, idle time.Duration) bool {
	if w.holding && protocol.Due(env, now, w.startedAt+hold) {
		// The released packets come back, and must not pass for a new flow.
		w.holding, w.lastPacket = false, now
		env.Release(group)
	}
	if w.started && !w.holding && protocol.Due(env, now, w.lastPacket+idle) {
		*w = Wait{}
	}
	return w.started
}
