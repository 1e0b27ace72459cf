package stm

import (
	"encoding/binary"
	"maps"
	"math"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/idset"
	"github.com/mcastd/mcastd/pkg/wire"
)

// A census within these bounds fits in maxParts.
const (
	maxNodes  = 4096
	maxGroups = 4096
)

// ownFlag marks, in a group's count, that the sender is one of the receivers.
const ownFlag = 0x8000

// census is the nodes of a subtree or a fragment, and their groups. A fragment's
// is the paper's tree replica.
type census struct {
	nodes  idset.Set
	groups map[netip.Addr]receivers
}

type receivers struct {
	count int
	// own says that the node which holds or sent the census is among them.
	own bool
}

// others reports whether there is a receiver besides that node.
func (r receivers) others() bool { return r.count > 1 || r.count == 1 && !r.own }

// add counts a child's subtree in, and reports protocol.ErrLimit if it had to leave out a group.
func (c *census) add(child census, admits func(netip.Addr) bool) (err error) {
	for _, id := range child.nodes {
		if len(c.nodes) < maxNodes {
			c.nodes.Add(id)
		}
	}
	for _, group := range child.sortedGroups() {
		if sum, known := c.groups[group]; known || admits(group) {
			sum.count = min(sum.count+child.groups[group].count, math.MaxInt16)
			c.groups[group] = sum
		} else {
			err = protocol.ErrLimit
		}
	}
	return err
}

// outside is the receivers that a subtree reaches through its parent, who sent c.
func (c *census) outside(subtree census) map[netip.Addr]receivers {
	rest := map[netip.Addr]receivers{}
	for group, all := range c.groups {
		if all.count -= subtree.groups[group].count; all.count > 0 {
			rest[group] = all
		}
	}
	return rest
}

// adopt turns a parent's census into that of the node at the top of subtree.
func (c *census) adopt(subtree census) {
	for group, all := range c.groups {
		c.groups[group] = receivers{all.count, subtree.groups[group].own}
	}
}

func (c *census) sortedGroups() []netip.Addr {
	return slices.SortedFunc(maps.Keys(c.groups), netip.Addr.Compare)
}

func (c *census) append(b []byte) []byte {
	b = binary.BigEndian.AppendUint16(b, uint16(len(c.nodes)))
	for _, id := range c.nodes {
		b = wire.AppendNode(b, id)
	}
	b = binary.BigEndian.AppendUint16(b, uint16(len(c.groups)))
	for _, group := range c.sortedGroups() {
		count := uint16(c.groups[group].count)
		if c.groups[group].own {
			count |= ownFlag
		}
		b = binary.BigEndian.AppendUint16(wire.AppendGroup(b, group), count)
	}
	return b
}

func (c *census) parse(r *wire.Reader) error {
	nodes := r.Uint16()
	if nodes > maxNodes {
		return wire.ErrMalformed
	}
	for ; nodes > 0 && r.Err() == nil; nodes-- {
		c.nodes.Add(r.Node())
	}
	groups := r.Uint16()
	if groups > maxGroups {
		return wire.ErrMalformed
	}
	c.groups = map[netip.Addr]receivers{}
	for ; groups > 0 && r.Err() == nil; groups-- {
		group, count := r.Group(), r.Uint16()
		c.groups[group] = receivers{int(count &^ ownFlag), count&ownFlag != 0}
	}
	return r.Err()
}
