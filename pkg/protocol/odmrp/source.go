package odmrp

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
)

// flow is the state of a source.
type flow struct {
	lastPacket time.Duration
	queries    int
	startedAt  time.Duration
	// settled says that the furthest receivers have had time to reply.
	settled bool
	// wantedAt is when a reply last vouched for a receiver.
	wantedAt time.Duration
	// acknowledged says that a reply to the latest query has been answered.
	acknowledged bool
	wait         discovery.Wait
}

// send decides about a local packet.
func (g *group) send(now time.Duration) protocol.Action {
	r, f := g.router, g.flow
	if f == nil {
		g.startFlow(now)
		return protocol.Flood
	}
	f.lastPacket = now
	if f.settled && now < f.wantedAt+r.timeout.InForce() {
		f.wait = discovery.Wait{}
		return protocol.Relay
	}
	action, _ := f.wait.Packet(r.env, now, r.config.RefreshInterval)
	return action
}

func (g *group) startFlow(now time.Duration) {
	r := g.router
	g.flow = &flow{lastPacket: now, startedAt: now, wantedAt: timers.LongAgo}
	if r.flows++; r.flows == 1 {
		r.planRound(now)
	}
	g.sendQuery()
	r.env.Wake(now + r.config.ReplyWait)
}

func (g *group) advanceFlow(now time.Duration, newRound bool) {
	r, f := g.router, g.flow
	if f == nil {
		return
	}
	if !f.settled && protocol.Due(r.env, now, f.startedAt+r.config.ReplyWait) {
		f.settled = true
		r.env.Release(g.addr)
	}
	f.wait.Advance(r.env, now, g.addr, r.config.RefreshInterval, r.config.SourceTimeout)
	if protocol.Due(r.env, now, f.lastPacket+r.config.SourceTimeout) {
		g.flow = nil
		r.flows--
		return
	}
	if newRound {
		g.sendQuery()
	}
	r.env.Wake(r.nextRound)
}

// wanted notes that a receiver's reply has reached this source, and reports
// whether to acknowledge it. A source has nobody to pass a reply on to.
func (g *group) wanted(now time.Duration, ackWanted bool) bool {
	f := g.flow
	if f == nil {
		return true
	}
	f.wantedAt = now
	g.router.env.Release(g.addr)
	first := !f.acknowledged
	f.acknowledged = true
	return first || ackWanted
}
