// Package policy is the operator's say in which groups cross the mesh, and how.
// docs/policy.md describes it.
package policy

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Action is how a group's packets travel.
type Action string

// The actions. A rule that has none leaves it to a wider one.
const (
	Route Action = "route"
	Flood Action = "flood"
	Deny  Action = "deny"
)

// Order is what becomes of a group's packets that come out of order.
type Order string

// The orders. A rule that has none leaves it to a wider one, and in the end to Wait.
const (
	// Wait holds a packet while an earlier one may still come, and delivers one that is late all the same.
	Wait Order = "wait"
	// Strict holds packets too, and drops one that is late.
	Strict Order = "strict"
	// Off delivers each packet as it comes.
	Off Order = "off"
)

// defaultOrderWait outlasts many tries on a poor link, and is less than a video player buffers.
const defaultOrderWait = 500 * time.Millisecond

// Class names a place in the queues of a radio.
type Class string

// classes is in the order of wire.Class.
var classes = []Class{"background", "best_effort", "video", "voice"}

// Given reports false if no rule gives a class, so that each packet's DSCP does.
func (c Class) Given() (wire.Class, bool) {
	if c == "" {
		return 0, false
	}
	return wire.Class(slices.Index(classes, c)), true
}

// Treatment is what the rules say of a group. A zero field is one that they do not set.
type Treatment struct {
	Action Action `toml:"action"`
	// Join holds the group on this node and its LAN ports, whoever listens.
	Join bool `toml:"join"`
	// HoldTime is how long a membership outlasts its last member.
	HoldTime time.Duration `toml:"hold_time" range:"0s,168h"`
	// HopLimit and RateKbps bound the packets that enter the mesh at this node.
	HopLimit int     `toml:"hop_limit" range:"0,255"`
	RateKbps float64 `toml:"rate_kbps" range:"0,100000000"`
	// Class overrides the DSCP of the packets, here and at the relays that follow.
	Class Class `toml:"class"`
	// Order and OrderWait are for the packets that are delivered at this node.
	Order     Order         `toml:"order"`
	OrderWait time.Duration `toml:"order_wait" range:"0s,30s"`
}

// LongestWait is how long a packet may wait for an earlier one.
func (t Treatment) LongestWait() time.Duration {
	if t.Order == Off {
		return 0
	}
	return cmp.Or(t.OrderWait, defaultOrderWait)
}

// over fills what t does not set from a wider rule.
func (t Treatment) over(wider Treatment) Treatment {
	return Treatment{
		Action: cmp.Or(t.Action, wider.Action), Join: t.Join || wider.Join, HoldTime: cmp.Or(t.HoldTime, wider.HoldTime),
		HopLimit: cmp.Or(t.HopLimit, wider.HopLimit), RateKbps: cmp.Or(t.RateKbps, wider.RateKbps),
		Order: cmp.Or(t.Order, wider.Order), OrderWait: cmp.Or(t.OrderWait, wider.OrderWait),
		Class: cmp.Or(t.Class, wider.Class),
	}
}

// Policy is the keys of a configuration that concern groups.
type Policy struct {
	// LinkLocal lists the link-local groups that cross the mesh.
	LinkLocal []netip.Addr `toml:"link_local_groups"`
	Rules     []Rule       `toml:"rule"`
}

// Default carries mDNS and Zenoh's scouting.
func Default() Policy {
	return Policy{
		LinkLocal: []netip.Addr{netip.MustParseAddr("224.0.0.251"), netip.MustParseAddr("ff02::fb"), netip.MustParseAddr("224.0.0.224")},
		Rules:     []Rule{},
	}
}

// InScope reports whether a group is one for the mesh, whatever the rules say.
func (p *Policy) InScope(group netip.Addr) bool {
	return wire.Routable(group) || slices.Contains(p.LinkLocal, group)
}

// For takes each setting from the narrowest rule that has it.
func (p *Policy) For(group netip.Addr) Treatment {
	return p.within(netip.PrefixFrom(group, group.BitLen()))
}

// within is For of all the groups of a prefix, but for those with narrower rules.
func (p *Policy) within(groups netip.Prefix) Treatment {
	var room [8]*Rule
	covering := room[:0]
	for i := range p.Rules {
		if p.Rules[i].covers(groups) {
			covering = append(covering, &p.Rules[i])
		}
	}
	slices.SortFunc(covering, func(a, b *Rule) int { return b.Group.Bits() - a.Group.Bits() })
	var t Treatment
	for _, rule := range covering {
		t = t.over(rule.Treatment)
	}
	return t
}

// Carries reports whether a group crosses the mesh.
func (p *Policy) Carries(group netip.Addr) bool {
	return p.InScope(group) && p.For(group).Action != Deny
}

// Check explains to a user why a group does not cross the mesh, or returns nil.
func (p *Policy) Check(group netip.Addr) error {
	switch err := wire.CheckGroup(group); {
	case err != nil:
		return err
	case !p.InScope(group):
		return fmt.Errorf("%s is a link-local group, which stays off the mesh: add it to link_local_groups, or use one such as 239.1.2.3", group)
	case !p.Carries(group):
		return fmt.Errorf(`%s is denied by a [[rule]]: remove that, or give the group its own with action = "route"`, group)
	}
	return nil
}

// StaticJoins lists the groups that the rules join, in order.
func (p *Policy) StaticJoins() []netip.Addr {
	var groups []netip.Addr
	for _, rule := range p.Rules {
		for group := rule.Group.Addr(); rule.Join && rule.Group.Contains(group); group = group.Next() {
			if p.Carries(group) {
				groups = append(groups, group)
			}
		}
	}
	slices.SortFunc(groups, netip.Addr.Compare)
	return slices.Compact(groups)
}
