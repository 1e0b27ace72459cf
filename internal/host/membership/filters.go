package membership

import (
	"math"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/host/ippacket"
	"github.com/mcastd/mcastd/internal/host/lan/gmp"
	"github.com/mcastd/mcastd/internal/router/sources"
)

const (
	// maxResponse is how long the kernel may put off an answer, and answerTime how long one is waited for.
	maxResponse = 100 * time.Millisecond
	answerTime  = time.Second
	// maxQueries without an answer show that the group has been left.
	maxQueries = 3
	// recheckInterval bounds how long a filter stays too narrow if a report is lost, as to a new firewall.
	recheckInterval = 5 * time.Second
	// queryInterval is the default of RFC 3376. The kernel takes over the one that a query states.
	queryInterval = 125 * time.Second

	never time.Duration = math.MaxInt64
)

// An MLD query must come from a link-local address. Nothing is sent back to it.
var querier4, querier6 = netip.IPv4Unspecified(), netip.MustParseAddr("fe80::1")

// Filters learns which sources the applications want, by asking the kernel as a querier would.
// /proc/net/mcfilter cannot tell: it does not show an any-source join beside a source-specific one.
//
// A report widens a filter at once. Only the answer to a query narrows one, so a report that is lost
// costs airtime and no packets. Packets and the time go in, and queries come out.
type Filters struct {
	send     func(packet []byte)
	groups   map[netip.Addr]*filtered
	deadline time.Duration
	changed  bool
}

// filtered is a group for which the kernel has named sources.
type filtered struct {
	filter     sources.Filter
	askAt      time.Duration
	unanswered int // queries
}

// NewFilters returns a Filters that has its queries written to the device.
func NewFilters(send func(packet []byte)) *Filters {
	return &Filters{send: send, groups: map[netip.Addr]*filtered{}, deadline: never}
}

// AskAll finds the filters that were set before anyone read the reports.
func (f *Filters) AskAll() {
	f.query(netip.IPv4Unspecified())
	f.query(netip.IPv6Unspecified())
}

func (f *Filters) query(group netip.Addr) {
	from := querier4
	if group.Is6() {
		from = querier6
	}
	query := gmp.Query{Group: group, MaxResponse: maxResponse, Interval: queryInterval}
	f.send(query.Packet(from))
}

// Receive takes an IGMP or MLD packet that the host has sent on the device.
func (f *Filters) Receive(now time.Duration, raw []byte) {
	packet, err := ippacket.Parse(raw)
	if err != nil || !gmp.Is(packet) {
		return
	}
	message, err := gmp.Parse(packet)
	if err != nil {
		return
	}
	for _, record := range message.Records {
		f.receiveRecord(now, record)
	}
}

func (f *Filters) receiveRecord(now time.Duration, record gmp.Record) {
	g := f.groups[record.Group]
	if g == nil {
		if len(record.Sources) > 0 {
			f.groups[record.Group] = &filtered{askAt: now}
			f.deadline = now
		}
		return
	}
	current := record.Change == gmp.IsInclude || record.Change == gmp.IsExclude
	if current && g.unanswered > 0 {
		f.setFilter(g, wantedBy(record))
		g.unanswered, g.askAt = 0, now+recheckInterval
		if g.filter.WantsAll() {
			delete(f.groups, record.Group)
		}
		return
	}
	// This also gathers the rest of an answer that is too long for one packet.
	f.setFilter(g, g.filter.Union(wantedBy(record)))
	if !current {
		g.unanswered, g.askAt = 0, now
		f.deadline = now
	}
}

// wantedBy is the sources that a record shows to be wanted.
func wantedBy(record gmp.Record) sources.Filter {
	switch record.Change {
	case gmp.IsExclude, gmp.ToExclude:
		return sources.Exclude(record.Sources...)
	case gmp.IsInclude, gmp.ToInclude, gmp.Allow:
		return sources.Include(record.Sources...)
	default:
		return sources.Include()
	}
}

func (f *Filters) setFilter(g *filtered, filter sources.Filter) {
	f.changed = f.changed || !filter.Equal(g.filter)
	g.filter = filter
}

// Deadline is when Advance next has work.
func (f *Filters) Deadline() time.Duration { return f.deadline }

// Advance sends the queries that are due.
func (f *Filters) Advance(now time.Duration) {
	f.deadline = never
	for group, g := range f.groups {
		if g.askAt <= now {
			f.ask(now, group, g)
		}
		f.deadline = min(f.deadline, g.askAt)
	}
}

func (f *Filters) ask(now time.Duration, group netip.Addr, g *filtered) {
	if g.unanswered > 0 {
		f.setFilter(g, sources.Filter{})
	}
	g.askAt = now + answerTime
	if g.unanswered == maxQueries {
		delete(f.groups, group)
		return
	}
	g.unanswered++
	f.query(group)
}

// TakeChanged reports whether a filter has changed since the last call.
func (f *Filters) TakeChanged() (changed bool) {
	changed, f.changed = f.changed, false
	return changed
}

// All returns the filters of the groups of which not every source is wanted.
func (f *Filters) All() map[netip.Addr]sources.Filter {
	all := map[netip.Addr]sources.Filter{}
	for group, g := range f.groups {
		if !g.filter.WantsAll() {
			all[group] = g.filter
		}
	}
	return all
}
