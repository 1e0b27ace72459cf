// Package membership learns which groups this host's applications have joined.
//
// The kernel's own table is the truth: it holds the joins made before the daemon
// started, and those whose report a firewall dropped. An IGMP or MLD message of
// any version on the local device says that the table has just changed. Filters
// learns from those messages which of a group's sources are wanted.
package membership

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// KernelTables is the directory that lists the joins of the process's network namespace.
	KernelTables = "/proc/self/net"

	// pollInterval bounds the wait for a change that no report announced.
	pollInterval = time.Second
	// pause keeps a burst of reports from causing a read each.
	pause = 10 * time.Millisecond
)

// Watched says whose joins count.
type Watched struct {
	Device string
	Radios []string
	IPv6   bool
}

// joined gives each group the index of the first radio on which it is joined, or
// zero if it is joined on the device alone.
type joined map[netip.Addr]int

func (j joined) groups() []netip.Addr { return slices.SortedFunc(maps.Keys(j), netip.Addr.Compare) }

// Local follows the joins on some interfaces.
type Local struct {
	tables   string
	watched  atomic.Pointer[Watched]
	reported chan struct{}
	known    atomic.Pointer[joined]
}

// NewLocal follows interfaces in a directory of tables, normally KernelTables.
func NewLocal(tables string, watched Watched) *Local {
	l := &Local{tables: tables, reported: make(chan struct{}, 1)}
	l.watched.Store(&watched)
	l.known.Store(new(joined))
	return l
}

// Watch changes whose joins count. It never blocks.
func (l *Local) Watch(watched Watched) {
	l.watched.Store(&watched)
	l.lookSoon()
}

func (l *Local) lookSoon() {
	select {
	case l.reported <- struct{}{}:
	default:
	}
}

// Intercept reports whether an IP packet that the host sent on the device is
// IGMP or MLD, and if so has Follow look at the tables. It never blocks.
func (l *Local) Intercept(packet []byte) bool {
	if !isReport(packet) {
		return false
	}
	l.lookSoon()
	return true
}

func isReport(packet []byte) bool {
	const protocolOffset, nextHeaderOffset = 9, 6
	switch {
	case len(packet) < ipv4.HeaderLen:
		return false
	case packet[0]>>4 == ipv4.Version:
		return packet[protocolOffset] == unix.IPPROTO_IGMP
	case packet[0]>>4 == ipv6.Version && packet[nextHeaderOffset] == unix.IPPROTO_HOPOPTS:
		ip, _, err := wire.ParseIP(packet)
		return err == nil && ip.Signalling
	}
	return false
}

// Follow calls update with the joined groups, in order, at first and whenever
// they or their radios change, until ctx ends. While update returns false it is called
// again at each look. A table that cannot be read changes nothing; fail hears of it once.
func (l *Local) Follow(ctx context.Context, update func([]netip.Addr) bool, fail func(error)) {
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	var known joined
	var settled, failing bool
	for {
		groups, err := l.Groups()
		if err != nil && !failing {
			fail(err)
		}
		failing = err != nil
		if !failing && (!settled || !maps.Equal(*l.known.Load(), known)) {
			known, settled = *l.known.Load(), update(groups)
		}
		select {
		case <-ctx.Done():
			return
		case <-poll.C:
		case <-l.reported:
			time.Sleep(pause)
		}
	}
}

// Groups returns the groups that are joined on the interfaces, in order.
func (l *Local) Groups() ([]netip.Addr, error) {
	found := joined{}
	err := l.read(found)
	if err == nil && !maps.Equal(found, *l.known.Load()) {
		// The kernel hands out a table a page at a time, so a change meanwhile can
		// hide a line, which must not pass for a leave. A second reading adds it.
		err = l.read(found)
	}
	if err != nil {
		return nil, err
	}
	l.known.Store(&found)
	return found.groups(), nil
}

// RadioFor returns the index of a radio on which the group was joined at the last
// look, or zero. It never blocks.
func (l *Local) RadioFor(group netip.Addr) int { return (*l.known.Load())[group] }
