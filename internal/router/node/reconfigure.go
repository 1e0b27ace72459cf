package node

import (
	"cmp"
	"time"

	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/protocol"
)

// Tuning is what may change while a node runs.
type Tuning struct {
	// Protocol is a table of the protocol that the node already runs.
	Protocol protocol.Config
	Settings Settings
	// Policy is the default one if nil.
	Policy *policy.Policy
}

// Reconfigure keeps the neighbours, routes, counters and packets in flight. A lower
// limit refuses what is new, and evicts nothing. A group that may no longer cross the
// mesh is left at once.
func (n *Node) Reconfigure(now time.Duration, tuning Tuning) {
	n.now = now
	n.settings = tuning.Settings
	n.policy = *cmp.Or(tuning.Policy, new(policy.Default()))
	n.protocol.retune(tuning.Protocol)

	limits := &n.settings.Limits
	n.links.Configure(n.settings.Link, limits.Neighbors)
	n.guard.SetMaxPeers(limits.peers())
	n.flows.SetLimit(limits.Flows)
	n.pool.SetBudget(limits.QueueBytes)
	n.cache.SetBudget(limits.QueueBytes)
	n.configureRepair()
	n.joiner.SetLimit(limits.Fragments)
	for _, r := range n.radios {
		r.scheduler.SetBudget(limits.QueueBytes)
	}
	for _, g := range n.groups {
		n.applyPolicy(g)
	}
	n.expireGroups()

	n.protocolWake = now
	n.askHelloInterval()
	if n.hello.interval == 0 {
		n.hello.stop()
	} else if len(n.radios) > 0 {
		n.hurryHello()
	}
}

// applyPolicy gives a known group the treatment of the rules that are now in force.
func (n *Node) applyPolicy(g *group) {
	before := g.treatment
	g.treatment = n.policy.For(g.addr)
	if g.treatment.RateKbps != before.RateKbps {
		g.rate = protocol.Bucket{} // A debt at the old rate could silence the group for long.
	}
	if g.leaveAt != protocol.Never {
		g.leaveAt += g.treatment.HoldTime - before.HoldTime
	}
	if n.policy.Carries(g.addr) {
		return
	}
	if g.joined {
		g.leaveAt = n.now
	}
	for _, entry := range g.held {
		n.pool.Free(entry)
		n.drop(status.DropDenied)
	}
	g.held = nil
}
