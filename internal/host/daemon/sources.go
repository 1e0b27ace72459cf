package daemon

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/internal/router/status"
)

// setFilters says which sources a holder wants. It wants all those of a group that it holds and
// gives no filter. A filter counts for a group that it has let go of too, as during a hold time.
func (j *joins) setFilters(now time.Duration, holder string, filters map[netip.Addr]sources.Filter) {
	earlier := j.filters[holder]
	j.filters[holder] = filters
	for group := range earlier {
		j.tellSources(now, group)
	}
	for group := range filters {
		j.tellSources(now, group)
	}
}

// tellSources gives the node the union of a group's filters. After the last
// holder has gone, the node keeps the one that it has for its hold time.
func (j *joins) tellSources(now time.Duration, group netip.Addr) {
	if len(j.holders[group]) == 0 {
		return
	}
	union := sources.Include()
	for _, holder := range j.holders[group] {
		union = union.Union(j.filters[holder][group])
	}
	for holder, filters := range j.filters {
		filter, given := filters[group]
		if given && !slices.Contains(j.holders[group], holder) {
			union = union.Union(filter)
		}
	}
	j.node.SetSources(now, group, union)
}

// tendSourceFilters asks the kernel what is due, passes on what has changed, and returns when more will be due.
func (r *router) tendSourceFilters(now time.Duration) time.Duration {
	if r.sourceFilters.Deadline() <= now {
		r.sourceFilters.Advance(now)
	}
	if r.sourceFilters.TakeChanged() {
		r.applySourceFilters(now)
	}
	return r.sourceFilters.Deadline()
}

func (r *router) applySourceFilters(now time.Duration) {
	filters := r.sourceFilters.All()
	// The reports of a join on a radio do not pass the device, so what it wants is unknown.
	maps.DeleteFunc(filters, func(group netip.Addr, _ sources.Filter) bool { return r.applications.RadioFor(group) != 0 })
	r.joins.setFilters(now, status.ByApplication, filters)
}
