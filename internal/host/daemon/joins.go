package daemon

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/router/sources"
)

// member is the part of a node that joins concern.
type member interface {
	Carries(group netip.Addr) bool
	Join(now time.Duration, group netip.Addr) error
	Leave(now time.Duration, group netip.Addr)
	SetSources(now time.Duration, group netip.Addr, filter sources.Filter)
}

// joins merges the memberships of all holders: the node is in a group while any
// of them is. It belongs to the loop.
type joins struct {
	log     *zap.Logger
	node    member
	holders map[netip.Addr][]string // in order; also of groups that stay off the mesh until a reload
	refused map[netip.Addr]error    // held, but past the node's limit
	// filters has the sources that each holder wants, by group.
	filters map[string]map[netip.Addr]sources.Filter
}

func newJoins(log *zap.Logger) joins {
	return joins{
		log: log, holders: map[netip.Addr][]string{}, refused: map[netip.Addr]error{},
		filters: map[string]map[netip.Addr]sources.Filter{},
	}
}

// moveTo has a node, which is new or has a new policy, join all that is held.
func (j *joins) moveTo(now time.Duration, node member) {
	j.node = node
	j.offer(now, slices.Collect(maps.Keys(j.holders)))
}

// add holds a group at once or not at all.
func (j *joins) add(now time.Duration, holder string, group netip.Addr) error {
	if err := j.node.Join(now, group); err != nil {
		return err
	}
	delete(j.refused, group)
	j.hold(holder, group)
	j.tellSources(now, group)
	return nil
}

// set makes groups all that holder holds. It offers the refused groups again, and
// reports whether none is left.
func (j *joins) set(now time.Duration, holder string, groups []netip.Addr) bool {
	wanted := make(map[netip.Addr]bool, len(groups))
	var fresh []netip.Addr
	for _, group := range groups {
		wanted[group] = true
		if j.hold(holder, group) {
			fresh = append(fresh, group)
		}
	}
	for group := range j.holders {
		if !wanted[group] {
			j.release(now, holder, group)
		}
	}
	j.offer(now, slices.AppendSeq(fresh, maps.Keys(j.refused)))
	return len(j.refused) == 0
}

// hold reports whether holder is new to the group.
func (j *joins) hold(holder string, group netip.Addr) bool {
	place, held := slices.BinarySearch(j.holders[group], holder)
	if !held {
		j.holders[group] = slices.Insert(j.holders[group], place, holder)
		j.log.Debug("joined", zap.Stringer("group", group), zap.String("by", holder))
	}
	return !held
}

func (j *joins) release(now time.Duration, holder string, group netip.Addr) {
	place, held := slices.BinarySearch(j.holders[group], holder)
	if !held {
		return
	}
	j.log.Debug("left", zap.Stringer("group", group), zap.String("by", holder))
	j.holders[group] = slices.Delete(j.holders[group], place, place+1)
	j.tellSources(now, group)
	if len(j.holders[group]) == 0 {
		delete(j.holders, group)
		delete(j.refused, group)
		j.node.Leave(now, group)
	}
}

// offer has the node join groups. Of a spell of refusals it logs the first.
func (j *joins) offer(now time.Duration, groups []netip.Addr) {
	quiet := len(j.refused) > 0
	slices.SortFunc(groups, netip.Addr.Compare)
	for _, group := range groups {
		var err error
		if j.node.Carries(group) {
			err = j.node.Join(now, group)
		}
		if err == nil {
			j.tellSources(now, group)
			delete(j.refused, group)
			continue
		}
		j.refused[group] = err
		if !quiet {
			j.log.Warn(err.Error())
			quiet = true
		}
	}
}

// warnings names one refused group, if there is any.
func (j *joins) warnings() []string {
	if len(j.refused) == 0 {
		return nil
	}
	first := slices.MinFunc(slices.Collect(maps.Keys(j.refused)), netip.Addr.Compare)
	return []string{j.refused[first].Error()}
}
