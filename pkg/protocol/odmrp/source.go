package odmrp

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/discovery"
)

// flow is the state of a source.
type flow struct {
	lastPacket time.Duration
	queries    int
	// settleAt is when the furthest receivers have had time to reply, and settled
	// says that it has passed.
	settleAt time.Duration
	settled  bool
	// wantedUntil is how long the latest reply vouches for a receiver.
	wantedUntil time.Duration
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
	if f.settled && now < f.wantedUntil {
		f.wait = discovery.Wait{}
		return protocol.Relay
	}
	action, _ := f.wait.Packet(r.env, now, r.config.RefreshInterval)
	return action
}

func (g *group) startFlow(now time.Duration) {
	r := g.router
	g.flow = &flow{lastPacket: now, settleAt: now + r.config.ReplyWait}
	if r.flows++; r.flows == 1 {
		r.planRound(now)
	}
	g.sendQuery()
	r.env.Wake(g.flow.settleAt)
}

func (g *group) advanceFlow(now time.Duration, newRound bool) {
	r, f := g.router, g.flow
	if f == nil {
		return
	}
	if !f.settled && protocol.Due(r.env, now, f.settleAt) {
		f.settled = true
		r.env.Release(g.addr)
	}
	f.wait.Advance(r.env, now, g.addr, r.config.SourceTimeout)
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
	f.wantedUntil = now + g.router.config.ForwardingTimeout
	g.router.env.Release(g.addr)
	first := !f.acknowledged
	f.acknowledged = true
	return first || ackWanted
}
