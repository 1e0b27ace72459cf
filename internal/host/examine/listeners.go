package examine

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/operate/doctor"
	"github.com/mcastd/mcastd/internal/router/status"
)

// These bound the probes, and so the time that they take on the daemon's loop.
const mostGroups, mostPorts = 32, 32

// listeners is what the kernel tells of the applications' sockets. It does not say
// which of them has joined a group.
type listeners struct {
	bound []netip.AddrPort // those that are not connected, by port
	// included and excluded have the sources that joins name, by group.
	included, excluded map[netip.Addr][]netip.Addr
}

// readTables joins some of the kernel's tables. A kernel without IPv6 lacks its tables.
func readTables(names ...string) (string, error) {
	var all []byte
	for _, name := range names {
		text, err := os.ReadFile(filepath.Join(membership.KernelTables, name))
		if err != nil && (!errors.Is(err, fs.ErrNotExist) || !strings.HasSuffix(name, "6")) {
			return "", err
		}
		all = append(all, text...)
	}
	return string(all), nil
}

// rows splits into fields the lines that have enough of them.
func rows(table string, least int) (all [][]string) {
	for line := range strings.Lines(table) {
		if fields := strings.Fields(line); len(fields) >= least {
			all = append(all, fields)
		}
	}
	return all
}

func readListeners() (listeners, error) {
	udp, udpErr := readTables("udp", "udp6")
	filters, err := readTables("mcfilter", "mcfilter6")
	return parseListeners(udp, filters), cmp.Or(udpErr, err)
}

func parseListeners(udp, filters string) listeners {
	l := listeners{included: map[netip.Addr][]netip.Addr{}, excluded: map[netip.Addr][]netip.Addr{}}
	for _, fields := range rows(udp, 3) {
		address, portText, _ := strings.Cut(fields[1], ":")
		port, err := strconv.ParseUint(portText, 16, 16)
		if err == nil && strings.HasSuffix(fields[2], ":0000") {
			l.bound = append(l.bound, netip.AddrPortFrom(parseHex(address, binary.NativeEndian), uint16(port)))
		}
	}
	slices.SortFunc(l.bound, func(a, b netip.AddrPort) int { return cmp.Compare(a.Port(), b.Port()) })
	for _, fields := range rows(filters, 6) {
		group, source := parseHex(fields[2], binary.BigEndian), parseHex(fields[3], binary.BigEndian)
		if fields[4] != "0" {
			l.included[group] = append(l.included[group], source)
		} else {
			l.excluded[group] = append(l.excluded[group], source)
		}
	}
	return l
}

// parseHex reads an address that is written as words of 32 bits.
func parseHex(text string, order binary.ByteOrder) netip.Addr {
	octets, _ := hex.DecodeString(strings.TrimPrefix(text, "0x")) // A heading gives no address.
	for word := octets; len(word) >= 4; word = word[4:] {
		order.PutUint32(word, binary.BigEndian.Uint32(word))
	}
	addr, _ := netip.AddrFromSlice(octets)
	return addr.Unmap()
}

// ports lists those on which a group's datagrams would find a socket. It may not be all.
func (l listeners) ports(group netip.Addr) (ports []uint16) {
	for _, b := range l.bound {
		if b.Addr() == group || b.Addr().IsUnspecified() && (group.Is4() || b.Addr().Is6()) {
			ports = append(ports, b.Port())
		}
	}
	return slices.Compact(ports)
}

// wants reports whether the kernel's source filters let a source's datagrams in.
func (l listeners) wants(group, source netip.Addr) bool {
	if included := l.included[group]; len(included) > 0 {
		return slices.Contains(included, source)
	}
	return !slices.Contains(l.excluded[group], source)
}

// planArrivals makes a test of each open port for each group that applications have
// joined. The error says what it leaves out.
func (e *examination) planArrivals() (tests []doctor.Arrival, short error) {
	l, err := readListeners()
	if err != nil {
		return nil, err
	}
	groups := slices.DeleteFunc(slices.Clone(e.Status.Groups), func(g status.Group) bool { return !slices.Contains(g.JoinedBy, status.ByApplication) })
	if len(groups) > mostGroups {
		groups, short = groups[:mostGroups], fmt.Errorf("only the first %d joined groups were tried", mostGroups)
	}
	for _, g := range groups {
		from := e.likelySource(g, l)
		if !from.IsValid() {
			short = fmt.Errorf("no source is known from which to try %s", g.Group)
			continue
		}
		all := l.testsOf(g.Group, from, e.device.coming)
		if len(all) > mostPorts {
			short = fmt.Errorf("too many ports are open to try each for %s: ask again while its datagrams come", g.Group)
			continue
		}
		tests = append(tests, all...)
	}
	return tests, short
}

// testsOf keeps to the ports that are known to be the group's, if any is.
func (l listeners) testsOf(group, from netip.Addr, coming map[netip.AddrPort]netip.Addr) []doctor.Arrival {
	var all, certain []doctor.Arrival
	for _, port := range l.ports(group) {
		test := doctor.Arrival{From: from, To: netip.AddrPortFrom(group, port)}
		_, comes := coming[test.To]
		if test.Certain = comes || slices.Contains(l.bound, test.To); test.Certain {
			certain = append(certain, test)
		}
		all = append(all, test)
	}
	if len(certain) > 0 {
		return certain
	}
	return all
}

// likelySource is an address from which the group's datagrams come or might, and which
// nothing but a firewall would turn away.
func (e *examination) likelySource(g status.Group, l listeners) netip.Addr {
	var sources []netip.Addr
	for _, source := range g.Sources {
		sources = append(sources, source.Address)
	}
	sources = append(sources, l.included[g.Group]...)
	for _, neighbor := range e.Status.Neighbors {
		sources = append(sources, neighbor.Address)
	}
	for _, radio := range e.Radios {
		for _, prefix := range slices.Concat(radio.Prefixes, radio.Global6) {
			if next := prefix.Addr().Next(); prefix.Contains(next.Next()) {
				sources = append(sources, next)
			} else if prefix.Contains(prefix.Addr().Prev()) {
				sources = append(sources, prefix.Addr().Prev())
			}
		}
	}
	for _, source := range append(sources, netip.MustParseAddr("fe80::1:0:1")) {
		if source.IsValid() && source.Is4() == g.Group.Is4() && l.wants(g.Group, source) && e.passesAsSource(source) {
			return source
		}
	}
	return netip.Addr{}
}

// discards is the count of IPv4 packets that the kernel has refused to send, or zero.
func discards() uint64 {
	table, _ := readTables("snmp")
	return parseDiscards(table)
}

func parseDiscards(snmp string) (count uint64) {
	if table := rows(snmp, 2); len(table) >= 2 {
		if column := slices.Index(table[0], "OutDiscards"); column >= 0 && column < len(table[1]) {
			count, _ = strconv.ParseUint(table[1][column], 10, 64)
		}
	}
	return count
}
