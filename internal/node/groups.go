package node

import (
	"fmt"
	"maps"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/wire"
)

// groupLifetime is how long a group that is not joined is kept after its last packet.
const groupLifetime = time.Minute

type group struct {
	addr     netip.Addr
	joined   bool
	lastUsed time.Duration
	sequence uint32           // of the latest local packet
	held     []*forward.Entry // local packets that wait for a route
	traffic  status.Traffic
}

// Join has the group's packets delivered. Joining twice is the same as once.
func (n *Node) Join(now time.Duration, addr netip.Addr) error {
	n.now = now
	if err := wire.CheckGroup(addr); err != nil {
		return err
	}
	g := n.openGroup(addr)
	if g != nil && g.joined {
		return nil
	}
	if g == nil || n.protocol.Join(now, addr) != nil {
		return fmt.Errorf("cannot join %s: this node has its limit of %d groups; raise limits.groups", addr, n.settings.Limits.Groups)
	}
	g.joined = true
	n.routeReleased()
	return nil
}

// Leave undoes Join.
func (n *Node) Leave(now time.Duration, addr netip.Addr) {
	n.now = now
	if g := n.groups[addr]; g != nil && g.joined {
		g.joined = false
		n.protocol.Leave(now, addr)
		n.routeReleased()
	}
}

// openGroup returns a group, new if need be, or nil past the limit.
func (n *Node) openGroup(addr netip.Addr) *group {
	g := n.groups[addr]
	if g == nil && len(n.groups) < n.settings.Limits.Groups {
		g = &group{addr: addr, lastUsed: n.now - groupLifetime, sequence: env{n}.FirstSequence()}
		n.groups[addr] = g
	}
	return g
}

// openFlow returns the state for a packet, or nils if a limit refuses it.
func (n *Node) openFlow(key forward.FlowKey) (*group, *forward.Flow) {
	g := n.openGroup(key.Group)
	if g == nil {
		n.pastLimit("groups")
		return nil, nil
	}
	flow := n.flows.Open(key)
	if flow == nil {
		n.pastLimit("flows")
		return nil, nil
	}
	g.lastUsed = n.now
	return g, flow
}

func (n *Node) expireGroups() {
	maps.DeleteFunc(n.groups, func(_ netip.Addr, g *group) bool {
		return !g.joined && len(g.held) == 0 && n.now-g.lastUsed >= groupLifetime
	})
}
