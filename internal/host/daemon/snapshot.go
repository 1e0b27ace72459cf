package daemon

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
)

// groupsPerTurn keeps a turn of the loop short, and the number of turns, each with its system calls, modest.
const groupsPerTurn = 32

// groups reports every group without holding up packets for long. The loop only copies
// lists and describes a few groups in each turn. The caller's goroutine sorts.
func (g *gate) groups(ctx context.Context) ([]status.Group, error) {
	groups, err := g.outlineGroups(ctx)
	if err != nil {
		return nil, err
	}
	rest := groups
	err = g.loop.DoInSteps(ctx, func(now time.Duration) (done bool) {
		count := min(len(rest), groupsPerTurn)
		g.router.describeGroups(now, rest[:count])
		rest = rest[count:]
		return len(rest) == 0
	})
	if err != nil {
		return nil, err
	}
	return groups, nil
}

// outlineGroups gives only each group's address and sources.
func (g *gate) outlineGroups(ctx context.Context) ([]status.Group, error) {
	var flows int
	addrs, err := ask(ctx, g, func(r *router, _ time.Duration) []netip.Addr {
		flows = r.node.Holdings().Flows
		return r.node.GroupAddrs()
	})
	if err != nil {
		return nil, err
	}
	// Whoever allocates much must help the garbage collector, so the room is made off the loop.
	room := make([]node.GroupSource, 0, flows)
	sources, err := ask(ctx, g, func(r *router, now time.Duration) []node.GroupSource { return r.node.AppendSources(room, now) })
	if err != nil {
		return nil, err
	}
	return node.OutlineGroups(addrs, sources), nil
}

func (r *router) describeGroups(now time.Duration, groups []status.Group) {
	r.node.DescribeGroups(now, groups)
	for i := range groups {
		if r.node.Carries(groups[i].Group) {
			groups[i].JoinedBy = slices.Clone(r.joins.holders[groups[i].Group])
		}
	}
}
