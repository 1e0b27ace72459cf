package node

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
)

// groupLifetime is how long a group that is not joined is kept after its last packet.
const groupLifetime = time.Minute

type group struct {
	addr     netip.Addr
	joined   bool
	lastUsed time.Duration
	own      []ownFlow        // one at least
	held     []*forward.Entry // local packets that wait for a route
	traffic  status.Traffic

	// filter is the sources that its receivers here want.
	filter sources.Filter
	// selective says that a filter or a prune may apply. Other groups' packets skip all of pruning.
	selective bool

	treatment      policy.Treatment
	leaveAt        time.Duration // Never, unless a hold time is running out
	rate           protocol.Bucket
	datagramPassed bool
}

// Join has the group's packets delivered. Joining twice is the same as once.
func (n *Node) Join(now time.Duration, addr netip.Addr) error {
	n.now = now
	if err := n.policy.Check(addr); err != nil {
		return err
	}
	g := n.openGroup(addr)
	if g != nil && g.joined {
		g.leaveAt = protocol.Never
		return nil
	}
	if g == nil || n.protocol.Join(now, addr) != nil {
		return fmt.Errorf("cannot join %s: this node has its limit of %d groups; raise limits.groups", addr, n.settings.Limits.Groups)
	}
	g.joined = true
	n.reviewPrunesWithin(0)
	n.routeReleased()
	return nil
}

// Carries reports whether a group may cross the mesh.
func (n *Node) Carries(addr netip.Addr) bool { return n.policy.Carries(addr) }

// Leave undoes Join, after the group's hold time if it has one.
func (n *Node) Leave(now time.Duration, addr netip.Addr) {
	n.now = now
	if g := n.groups[addr]; g != nil && g.joined {
		g.leaveAt = min(g.leaveAt, now+g.treatment.HoldTime)
		if g.leaveAt <= now {
			n.leave(g)
		}
	}
}

func (n *Node) leave(g *group) {
	g.joined, g.leaveAt = false, protocol.Never
	g.filter = sources.Filter{}
	n.protocol.Leave(n.now, g.addr)
	n.routeReleased()
}

// findGroup returns a known group, or nil.
func (n *Node) findGroup(addr netip.Addr) *group {
	// Packets come in trains, and this saves hashing each one's group.
	if n.latestGroup == nil || n.latestGroup.addr != addr {
		n.latestGroup = n.groups[addr]
	}
	return n.latestGroup
}

// openGroup returns a group, new if need be, or nil past the limit.
func (n *Node) openGroup(addr netip.Addr) *group {
	g := n.findGroup(addr)
	if g == nil && len(n.groups) < n.settings.Limits.Groups {
		g = &group{
			addr: addr, lastUsed: n.now - groupLifetime, own: []ownFlow{{sequence: env{n}.FirstSequence()}},
			treatment: n.policy.For(addr), leaveAt: protocol.Never,
		}
		n.groups[addr] = g
	}
	return g
}

// openFlow returns the state for a packet. The flow is nil if a limit refuses it.
func (n *Node) openFlow(key forward.FlowKey) (*group, *forward.Flow) {
	g := n.openGroup(key.Group)
	if g == nil {
		n.pastLimit("groups")
		return nil, nil
	}
	return g, n.openFlowOf(g, key)
}

// openFlowOf is openFlow for a group that is at hand.
func (n *Node) openFlowOf(g *group, key forward.FlowKey) *forward.Flow {
	flow := n.flows.Open(key)
	if flow == nil {
		n.pastLimit("flows")
		return nil
	}
	g.lastUsed = n.now
	return flow
}

func (n *Node) expireGroups() {
	var lapsed []*group
	maps.DeleteFunc(n.groups, func(_ netip.Addr, g *group) bool {
		if g.leaveAt <= n.now {
			lapsed = append(lapsed, g)
		}
		return !g.joined && len(g.held) == 0 && n.now-g.lastUsed >= groupLifetime
	})
	n.latestGroup = nil
	slices.SortFunc(lapsed, func(a, b *group) int { return a.addr.Compare(b.addr) })
	for _, g := range lapsed {
		n.leave(g)
	}
}
