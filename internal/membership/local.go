// Package membership learns which groups this host's applications have joined.
//
// The kernel's own table is the truth: it holds the joins made before the daemon
// started, and those whose report a firewall dropped. An IGMP message of any
// version on the local device says that the table has just changed.
package membership

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	// KernelTable lists the IPv4 joins of the process's network namespace.
	KernelTable = "/proc/self/net/igmp"

	// pollInterval bounds the wait for a change that no report announced.
	pollInterval = time.Second
	// pause keeps a burst of reports from causing a read each.
	pause = 10 * time.Millisecond
)

// Local follows the joins on one interface.
type Local struct {
	table, device string
	reported      chan struct{}
}

// NewLocal follows the interface called device in table, normally KernelTable.
func NewLocal(table, device string) *Local {
	return &Local{table: table, device: device, reported: make(chan struct{}, 1)}
}

// Intercept reports whether an IP packet that the host sent on the interface is
// IGMP, and if so has Follow look at the table. It never blocks.
func (l *Local) Intercept(packet []byte) bool {
	const protocolOffset = 9
	if len(packet) < ipv4.HeaderLen || packet[protocolOffset] != unix.IPPROTO_IGMP {
		return false
	}
	select {
	case l.reported <- struct{}{}:
	default:
	}
	return true
}

// Follow calls update with the joined groups, in order, at first and whenever
// they change, until ctx ends. While update returns false it is called again at
// each look. A table that cannot be read changes nothing; fail hears of it once.
func (l *Local) Follow(ctx context.Context, update func([]netip.Addr) bool, fail func(error)) {
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	var known []netip.Addr
	var settled, failing bool
	for {
		groups, err := l.Groups()
		if err == nil && !slices.Equal(groups, known) {
			groups, err = l.confirm(groups)
		}
		if err != nil && !failing {
			fail(err)
		}
		failing = err != nil
		if !failing && (!settled || !slices.Equal(groups, known)) {
			known, settled = groups, update(groups)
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

// confirm adds a second reading. The kernel hands out the table a page at a time,
// so a change meanwhile can hide a line, which must not pass for a leave.
func (l *Local) confirm(groups []netip.Addr) ([]netip.Addr, error) {
	again, err := l.Groups()
	return ordered(append(groups, again...)), err
}

// Groups returns the groups that are joined on the interface, in order.
func (l *Local) Groups() ([]netip.Addr, error) {
	table, err := os.Open(l.table)
	if err != nil {
		return nil, fmt.Errorf("cannot learn the joins of applications: %w; mount /proc", err)
	}
	defer table.Close()
	return parseTable(table, l.device)
}

// parseTable reads lines that name an interface, each followed by indented lines
// that begin with a group, as a hexadecimal word in the machine's byte order.
func parseTable(table io.Reader, device string) ([]netip.Addr, error) {
	var groups []netip.Addr
	ours := false
	lines := bufio.NewScanner(table)
	for lines.Scan() {
		line := lines.Text()
		fields := strings.Fields(line)
		switch {
		case len(fields) < 2:
		case line[0] != '\t':
			ours = strings.TrimSuffix(fields[1], ":") == device
		case ours:
			word, err := strconv.ParseUint(fields[0], 16, 32)
			if err != nil {
				return nil, fmt.Errorf("the kernel's table of joins has an unknown line %q", line)
			}
			var octets [4]byte
			binary.NativeEndian.PutUint32(octets[:], uint32(word))
			groups = append(groups, netip.AddrFrom4(octets))
		}
	}
	return ordered(groups), lines.Err()
}

func ordered(groups []netip.Addr) []netip.Addr {
	slices.SortFunc(groups, netip.Addr.Compare)
	return slices.Compact(groups)
}
