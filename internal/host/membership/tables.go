package membership

import (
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
)

// siteRouters is joined by the kernel itself wherever it forwards IPv6.
var siteRouters = netip.MustParseAddr("ff05::2")

// entry is a group that is joined on an interface.
type entry struct {
	index, name string
	group       netip.Addr
}

// read adds what the kernel's tables hold.
func (l *Local) read(found joined) error {
	watched := l.watched.Load()
	entries, err := l.table("igmp", parseTable4)
	if err != nil {
		return err
	}
	if watched.IPv6 {
		more, err := l.table("igmp6", parseTable6)
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // A kernel may have no IPv6.
			return err
		}
		entries = append(entries, more...)
	}
	for _, e := range entries {
		switch {
		case found[e.group] != 0:
		case e.name == watched.Device:
			found[e.group] = 0
		case slices.Contains(watched.Radios, e.name):
			found[e.group], _ = strconv.Atoi(e.index) // Zero would mean the device.
		}
	}
	return nil
}

func (l *Local) table(name string, parse func(string) ([]entry, error)) ([]entry, error) {
	text, err := os.ReadFile(filepath.Join(l.tables, name))
	if err != nil {
		return nil, fmt.Errorf("cannot learn the joins of applications: %w; mount /proc", err)
	}
	return parse(string(text))
}

// parseTable4 reads lines that name an interface, each followed by indented lines
// that begin with a group, as a hexadecimal word in the machine's byte order.
func parseTable4(table string) (entries []entry, _ error) {
	var e entry
	for line := range strings.Lines(table) {
		fields := strings.Fields(line)
		switch {
		case len(fields) < 2:
		case line[0] != '\t':
			e.index, e.name = fields[0], strings.TrimSuffix(fields[1], ":")
		default:
			word, err := strconv.ParseUint(fields[0], 16, 32)
			if err != nil {
				return nil, unknownLine(line)
			}
			var octets [4]byte
			binary.NativeEndian.PutUint32(octets[:], uint32(word))
			e.group = netip.AddrFrom4(octets)
			entries = append(entries, e)
		}
	}
	return entries, nil
}

// parseTable6 reads lines of an index, a name, a group and its number of users.
func parseTable6(table string) (entries []entry, _ error) {
	for line := range strings.Lines(table) {
		fields := strings.Fields(line)
		if len(fields) < 4 {
			return nil, unknownLine(line)
		}
		octets, err := hex.DecodeString(fields[2])
		group, ok := netip.AddrFromSlice(octets)
		if err != nil || !ok {
			return nil, unknownLine(line)
		}
		if group != siteRouters || fields[3] != "1" {
			entries = append(entries, entry{fields[0], fields[1], group})
		}
	}
	return entries, nil
}

func unknownLine(line string) error {
	return fmt.Errorf("the kernel's table of joins has an unknown line %q", line)
}
