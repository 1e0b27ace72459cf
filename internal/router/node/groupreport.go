package node

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
)

// Groups describes every group that is joined, routed or carried, in order of address.
// With thousands of groups that takes milliseconds. A host whose packets would wait
// meanwhile calls the parts one by one instead.
func (n *Node) Groups(now time.Duration) []status.Group {
	groups := OutlineGroups(n.GroupAddrs(), n.AppendSources(nil, now))
	n.DescribeGroups(now, groups)
	return groups
}

// GroupAddrs lists those groups in no order, and some of them twice.
func (n *Node) GroupAddrs() []netip.Addr {
	addrs := slices.Grow(n.protocol.Groups(), len(n.groups))
	return slices.AppendSeq(addrs, maps.Keys(n.groups))
}

// GroupSource is a sender to a group.
type GroupSource struct {
	Group netip.Addr
	status.Source
}

// AppendSources adds the source of each flow, in no order.
func (n *Node) AppendSources(sources []GroupSource, now time.Duration) []GroupSource {
	for flow := range n.flows.All() {
		if !flow.Source.IsValid() { // It has only pinged.
			continue
		}
		source := status.Source{Node: flow.Origin, Address: flow.Source, Hops: flow.Hops, AgeS: seconds(now - flow.LastNew)}
		sources = append(sources, GroupSource{Group: flow.Group, Source: source})
	}
	return sources
}

// OutlineGroups starts each group's report with its address and its sources. It reorders
// both lists, and touches no node, so it may run on any goroutine.
func OutlineGroups(addrs []netip.Addr, sources []GroupSource) []status.Group {
	// A node that has restarted has two flows, of which the later one counts.
	slices.SortFunc(sources, func(a, b GroupSource) int {
		return cmp.Or(a.Group.Compare(b.Group), cmp.Compare(a.Node, b.Node), cmp.Compare(a.AgeS, b.AgeS))
	})
	sources = slices.CompactFunc(sources, func(a, b GroupSource) bool { return a.Group == b.Group && a.Node == b.Node })

	slices.SortFunc(addrs, netip.Addr.Compare)
	addrs = slices.Compact(addrs)
	groups := make([]status.Group, len(addrs))
	for i, addr := range addrs {
		groups[i] = status.Group{Group: addr, Sources: []status.Source{}}
	}
	for _, source := range sources {
		// A flow may have outlived its group, or have started after the groups were listed.
		if at, found := slices.BinarySearchFunc(addrs, source.Group, netip.Addr.Compare); found {
			groups[at].Sources = append(groups[at].Sources, source.Source)
		}
	}
	return groups
}

// DescribeGroups completes any part of an outline. A group that has been forgotten
// since is shown as one in which the node has no part.
func (n *Node) DescribeGroups(now time.Duration, groups []status.Group) {
	for i := range groups {
		report := &groups[i]
		state := n.protocol.Describe(now, report.Group)
		report.Role, report.Relay = cmp.Or(state.Role, "none"), state.Relay
		report.Core, report.Parent, report.Detail = state.Core, state.Parent, state.Detail
		if g := n.groups[report.Group]; g != nil {
			report.Member, report.Counters = g.joined, g.traffic
		}
	}
}
