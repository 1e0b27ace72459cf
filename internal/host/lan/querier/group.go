package querier

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/host/lan/gmp"
	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// timer is how long hosts want a group or a source.
type timer struct {
	until   time.Duration
	queries int // still to be sent, to ask whether they do
}

// lower reports whether the timer ran past limit.
func (t *timer) lower(limit time.Duration) bool {
	later := t.until > limit
	t.until = min(t.until, limit)
	return later
}

// group is the state of RFC 3376, section 6. It is in exclude mode while its own timer
// runs, and then the sources whose timers do not are the excluded ones.
type group struct {
	timer
	addr             netip.Addr
	sources          map[netip.Addr]*timer
	v1Until, v2Until time.Duration // older hosts are present
	nextQuery        time.Duration

	hold    time.Duration
	addedBy wire.MAC
	listed  bool           // as having members
	filter  sources.Filter // as it was last tended
}

func newGroup(addr netip.Addr, hold time.Duration, host wire.MAC) *group {
	return &group{timer: timer{until: longAgo}, addr: addr, sources: map[netip.Addr]*timer{}, nextQuery: never, hold: hold, addedBy: host}
}

func (g *group) wants(at time.Duration, source netip.Addr) bool {
	if s := g.sources[source]; s != nil {
		return s.until > at
	}
	return g.until > at
}

// filterAt is the sources that hosts want, or did within the hold time.
func (g *group) filterAt(now time.Duration) sources.Filter {
	excluding, listed := g.modeAt(now - g.hold)
	if excluding {
		return sources.Exclude(listed...)
	}
	return sources.Include(listed...)
}

// modeAt lists the sources that are excluded, or else those that are included.
func (g *group) modeAt(at time.Duration) (excluding bool, listed []netip.Addr) {
	excluding = g.until > at
	for source := range g.sources {
		if g.wants(at, source) != excluding {
			listed = append(listed, source)
		}
	}
	return excluding, listed
}

// nextLapse is when a timer next runs out, and so may change that filter.
func (g *group) nextLapse(now time.Duration) time.Duration {
	next := never
	consider := func(t *timer) {
		if t.until+g.hold > now {
			next = min(next, t.until+g.hold)
		}
	}
	consider(&g.timer)
	for _, s := range g.sources {
		consider(s)
	}
	return next
}

// end is when the last member lapses.
func (g *group) end() time.Duration {
	end := g.until
	for _, s := range g.sources {
		end = max(end, s.until)
	}
	return end
}

// prune forgets the sources that neither exclude mode nor the hold time needs.
func (g *group) prune(now time.Duration) {
	if g.until <= now {
		maps.DeleteFunc(g.sources, func(_ netip.Addr, s *timer) bool { return s.until <= now-g.hold })
	}
}

// translate notes older hosts, and keeps newer ones from shutting them out (section 7.3.2).
// It reports false for a record that is to be ignored.
func (g *group) translate(now, until time.Duration, r *gmp.Record) bool {
	switch {
	case r.Version == gmp.V1:
		g.v1Until = until
	case r.Version == gmp.V2 && r.Change == gmp.IsExclude:
		g.v2Until = until
	}
	oldest := g.oldest(now)
	if oldest < gmp.V3 && (r.Change == gmp.ToExclude || r.Change == gmp.IsExclude) {
		r.Sources = nil
	}
	if oldest == gmp.V1 && r.Change == gmp.ToInclude {
		r.Change = gmp.Allow
	}
	return oldest == gmp.V3 || r.Change != gmp.Block
}

func (g *group) oldest(now time.Duration) gmp.Version {
	switch {
	case g.v1Until > now:
		return gmp.V1
	case g.v2Until > now:
		return gmp.V2
	}
	return gmp.V3
}

// apply follows the tables of section 6.4. It returns the timers that hosts must now be
// asked about, and whether every source found room. One that finds none passes.
func (g *group) apply(now, until time.Duration, r gmp.Record) (doubted []*timer, fits bool) {
	excluding, named := g.until > now, make(map[netip.Addr]bool, len(r.Sources))
	for _, source := range r.Sources {
		named[source] = true
	}
	fits = true
	switch r.Change {
	case gmp.IsInclude, gmp.Allow, gmp.ToInclude:
		if fits = g.request(r.Sources, until); !fits {
			g.until = until
		}
		if r.Change == gmp.ToInclude {
			if doubted = g.timers(named, false); fits {
				doubted = append(doubted, &g.timer)
			}
		}
	case gmp.Block:
		if excluding {
			fits = g.add(r.Sources, g.until)
		}
		doubted = g.timers(named, true)
	case gmp.IsExclude, gmp.ToExclude:
		maps.DeleteFunc(g.sources, func(source netip.Addr, _ *timer) bool { return !named[source] })
		fresh := g.until // which has passed, so that a new source is excluded
		if excluding {
			fresh = until
		}
		if r.Change == gmp.ToExclude {
			fits = g.add(r.Sources, g.until)
			doubted = g.timers(named, true)
		} else {
			fits = g.add(r.Sources, fresh)
		}
		g.until = until
	}
	return doubted, fits
}

// add gives a timer to the sources that have none, as far as there is room.
func (g *group) add(named []netip.Addr, until time.Duration) (fits bool) {
	for _, source := range named {
		if g.sources[source] != nil {
			continue
		}
		if len(g.sources) == MaxSources {
			return false
		}
		g.sources[source] = &timer{until: until}
	}
	return true
}

// request is add, and renews the timers that there are.
func (g *group) request(named []netip.Addr, until time.Duration) (fits bool) {
	for _, source := range named {
		if s := g.sources[source]; s != nil {
			s.until = until
		}
	}
	return g.add(named, until)
}

// timers lists those of the sources that are in a set, or those that are not.
func (g *group) timers(set map[netip.Addr]bool, in bool) (list []*timer) {
	for source, s := range g.sources {
		if set[source] == in {
			list = append(list, s)
		}
	}
	return list
}

// dueQueries returns a round of specific queries (section 6.6.3). Those for timers that a
// host has renewed meanwhile are marked, so that other routers keep theirs.
func (g *group) dueQueries(now time.Duration) (due []gmp.Query) {
	g.nextQuery = never
	take := func(t *timer) bool {
		if t.queries == 0 {
			return false
		}
		if t.queries--; t.queries > 0 {
			g.nextQuery = now + lastMemberInterval
		}
		return true
	}
	if take(&g.timer) {
		due = append(due, gmp.Query{Group: g.addr, Suppress: g.until > now+leaveTime})
	}
	byRenewal := map[bool][]netip.Addr{}
	for _, source := range slices.SortedFunc(maps.Keys(g.sources), netip.Addr.Compare) {
		if s := g.sources[source]; take(s) {
			renewed := s.until > now+leaveTime
			byRenewal[renewed] = append(byRenewal[renewed], source)
		}
	}
	for _, renewed := range []bool{true, false} {
		if len(byRenewal[renewed]) > 0 {
			due = append(due, gmp.Query{Group: g.addr, Sources: byRenewal[renewed], Suppress: renewed})
		}
	}
	return due
}

func (g *group) report(now time.Duration) status.Membership {
	m := status.Membership{
		Group: g.addr, Mode: status.Include, Sources: []netip.Addr{}, Version: g.oldest(now).Name(g.addr),
		Held: !g.listed, ExpiresS: (g.end() + g.hold - now).Truncate(time.Millisecond).Seconds(),
	}
	excluding, listed := g.modeAt(now - g.hold)
	if excluding {
		m.Mode = status.Exclude
	}
	m.Sources = append(m.Sources, listed...)
	slices.SortFunc(m.Sources, netip.Addr.Compare)
	return m
}
