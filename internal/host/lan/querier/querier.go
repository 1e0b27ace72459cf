// Package querier is the router's side of IGMP and MLD on one LAN (RFC 3376 and 3810): it
// learns which groups and sources the hosts want. Messages and the time go in, and
// packets come out; it has no clock or socket.
package querier

import (
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/host/lan/gmp"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/sources"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// MaxSources bounds the sources of one group. So many fit one query.
const MaxSources = 64

const (
	robustness         = 2
	lastMemberInterval = time.Second
	leaveTime          = robustness * lastMemberInterval
	// sweepPause lets timers that end close together share one pass over the groups.
	sweepPause = 50 * time.Millisecond

	never   time.Duration = math.MaxInt64
	longAgo time.Duration = math.MinInt64 / 2
)

// Settings are what an operator chooses.
type Settings struct {
	Interval           time.Duration
	Groups, HostGroups int
	Policy             *policy.Policy
}

// Config is a querier's settings and its outputs.
type Config struct {
	Settings
	Counters *status.PortCounters
	Send     func(packet []byte)
	// Warn hears once of each spell in which a limit is met.
	Warn func(text string)
}

type limit int

const (
	portLimit limit = iota
	hostLimit
	sourceLimit
	limits
)

// Querier is the memberships of one LAN, in both families.
type Querier struct {
	config    Config
	igmp, mld role
	groups    map[netip.Addr]*group
	added     map[wire.MAC]int // how many of the groups each host has added
	nextSweep time.Duration
	changed   bool
	spells    [limits]struct {
		text  string
		until time.Duration
	}
}

// New returns a querier that is stopped.
func New(config Config) *Querier {
	stopped := role{own: ownTiming(config.Interval), send: config.Send}
	stopped.stop()
	return &Querier{
		config: config, igmp: stopped, mld: stopped,
		groups: map[netip.Addr]*group{}, added: map[wire.MAC]int{}, nextSweep: never,
	}
}

// Reconfigure changes the settings. A new interval holds from the next Start.
func (q *Querier) Reconfigure(now time.Duration, settings Settings) {
	q.config.Settings = settings
	q.igmp.own, q.mld.own = ownTiming(settings.Interval), ownTiming(settings.Interval)
	for addr, g := range q.groups {
		if g.hold = settings.Policy.For(addr).HoldTime; !settings.Policy.Carries(addr) {
			g.hold, g.until = 0, longAgo
			clear(g.sources)
		}
		q.tend(now, g)
	}
}

// Start stands for election from these addresses, and asks the hosts at once.
func (q *Querier) Start(now time.Duration, mac wire.MAC, address4, address6 netip.Addr) {
	q.igmp.start(now, Station{address4, mac})
	q.mld.start(now, Station{address6, mac})
}

// Stop ends the queries. The memberships run their course.
func (q *Querier) Stop() {
	q.igmp.stop()
	q.mld.stop()
}

func (q *Querier) role(address netip.Addr) *role {
	if address.Is4() {
		return &q.igmp
	}
	return &q.mld
}

// Deadline is when Advance next has work.
func (q *Querier) Deadline() time.Duration {
	return min(q.igmp.deadline(), q.mld.deadline(), q.nextSweep)
}

// Advance does what is due.
func (q *Querier) Advance(now time.Duration) {
	q.igmp.advance(now)
	q.mld.advance(now)
	if now < q.nextSweep {
		return
	}
	q.nextSweep = never
	for _, g := range q.groups {
		q.tend(now, g)
	}
	q.nextSweep = max(q.nextSweep, now+sweepPause)
}

// tend sends a group's queries, notes its lapse, and says when to look again.
func (q *Querier) tend(now time.Duration, g *group) {
	if now >= g.nextQuery {
		for _, query := range g.dueQueries(now) {
			if r := q.role(g.addr); r.querying() {
				query.MaxResponse = lastMemberInterval
				r.ask(query)
			}
		}
	}
	end := g.end()
	if listed := end > now; listed != g.listed {
		g.listed, q.changed = listed, true
	}
	filter := g.filterAt(now)
	if !filter.Equal(g.filter) {
		g.filter, q.changed = filter, true
	}
	if !g.listed {
		end += g.hold
	}
	if end > now {
		q.nextSweep = min(q.nextSweep, end, g.nextQuery, g.nextLapse(now))
		return
	}
	delete(q.groups, g.addr)
	if q.added[g.addedBy]--; q.added[g.addedBy] == 0 {
		delete(q.added, g.addedBy)
	}
}

// Receive takes a message from the LAN, while the querier is started.
func (q *Querier) Receive(now time.Duration, from Station, m gmp.Message) {
	if m.Query != nil {
		q.receiveQuery(now, from, m.Query)
	}
	if len(m.Records) > 0 {
		q.config.Counters.Reports++
	}
	for _, record := range m.Records {
		if g := q.open(now, from, record); g != nil {
			q.receiveRecord(now, from, g, record)
			q.tend(now, g)
		}
	}
}

func (q *Querier) receiveQuery(now time.Duration, from Station, query *gmp.Query) {
	if query.Group.IsUnspecified() {
		q.role(from.Address).heard(now, from, query)
		return
	}
	g := q.groups[query.Group]
	if g == nil || query.Suppress {
		return
	}
	limit := now + max(leaveTime, time.Duration(max(query.Robustness, robustness))*query.MaxResponse)
	if len(query.Sources) == 0 {
		g.lower(limit)
	}
	for _, source := range query.Sources {
		if s := g.sources[source]; s != nil {
			s.lower(limit)
		}
	}
	q.tend(now, g)
}

// open returns a record's group, new if the record joins it and may.
func (q *Querier) open(now time.Duration, from Station, r gmp.Record) *group {
	if g := q.groups[r.Group]; g != nil {
		return g
	}
	joins := r.Change == gmp.IsExclude || r.Change == gmp.ToExclude || r.Change != gmp.Block && len(r.Sources) > 0
	switch {
	case !joins || !q.config.Policy.Carries(r.Group):
	case q.added[from.MAC] >= q.config.HostGroups:
		q.meet(now, hostLimit, from, r.Group)
	case len(q.groups) >= q.config.Groups:
		q.meet(now, portLimit, from, r.Group)
	default:
		q.groups[r.Group] = newGroup(r.Group, q.config.Policy.For(r.Group).HoldTime, from.MAC)
		q.added[from.MAC]++
	}
	return q.groups[r.Group]
}

func (q *Querier) receiveRecord(now time.Duration, from Station, g *group, record gmp.Record) {
	r := q.role(g.addr)
	until := now + r.membership()
	if !g.translate(now, until, &record) {
		return
	}
	g.prune(now)
	doubted, fits := g.apply(now, until, record)
	if !fits {
		q.meet(now, sourceLimit, from, g.addr)
	}
	for _, t := range doubted {
		if r.querying() && t.lower(now+leaveTime) {
			t.queries, g.nextQuery = robustness, now
		}
	}
}

// meet counts a join past a limit. A spell lasts while a host might repeat it.
func (q *Querier) meet(now time.Duration, which limit, from Station, group netip.Addr) {
	q.config.Counters.Limited++
	spell := &q.spells[which]
	if now >= spell.until {
		what := [limits]string{
			portLimit:   fmt.Sprintf("cannot join %s: the port has its limit of %d groups; raise lan.groups", group, q.config.Groups),
			hostLimit:   fmt.Sprintf("cannot join %s: it has added its limit of %d groups; raise lan.host_groups", group, q.config.HostGroups),
			sourceLimit: fmt.Sprintf("takes %s past its limit of %d sources, so the port gets the others too", group, MaxSources),
		}[which]
		spell.text = fmt.Sprintf("host %s (%s) %s", from.Address, from.MAC, what)
		q.config.Warn(spell.text)
	}
	spell.until = now + q.role(group).membership()
}

// Wants reports whether a host wants a source's packets, or did within the group's hold time.
func (q *Querier) Wants(now time.Duration, group, source netip.Addr) bool {
	g := q.groups[group]
	return g != nil && g.wants(now-g.hold, source)
}

// Groups lists those that have members, and if asked those that are only held.
func (q *Querier) Groups(held bool) (list []netip.Addr) {
	for addr, g := range q.groups {
		if g.listed || held {
			list = append(list, addr)
		}
	}
	return list
}

// Filters has the sources that Wants is true of, for each group.
func (q *Querier) Filters() map[netip.Addr]sources.Filter {
	filters := make(map[netip.Addr]sources.Filter, len(q.groups))
	for addr, g := range q.groups {
		filters[addr] = g.filter
	}
	return filters
}

// TakeChanged reports whether the groups that have members, or their filters, have changed since the last call.
func (q *Querier) TakeChanged() (changed bool) {
	changed, q.changed = q.changed, false
	return changed
}

// Report fills in the queriers and the groups, and returns the limits that were met lately.
func (q *Querier) Report(now time.Duration, port *status.Port) (warnings []string) {
	port.IGMPQuerier, port.MLDQuerier, port.Groups = q.igmp.report(), q.mld.report(), []status.Membership{}
	for _, addr := range slices.SortedFunc(maps.Keys(q.groups), netip.Addr.Compare) {
		port.Groups = append(port.Groups, q.groups[addr].report(now))
	}
	for _, spell := range q.spells {
		if now < spell.until {
			warnings = append(warnings, spell.text)
		}
	}
	return warnings
}
