// Package probe sends and counts numbered multicast datagrams on ordinary UDP
// sockets, so it sees the mesh as an application does.
package probe

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
)

// Stream is where datagrams travel, and when to stop. A zero limit is no limit.
type Stream struct {
	Group     netip.AddrPort
	Interface *net.Interface
	Count     uint32
	Duration  time.Duration
}

func (s Stream) network() string {
	if s.Group.Addr().Is6() {
		return "udp6"
	}
	return "udp4"
}

// FindInterface returns the named interface or, with no name, the one that the
// kernel chooses for group.
func FindInterface(name string, group netip.Addr) (*net.Interface, error) {
	if name != "" {
		device, err := net.InterfaceByName(name)
		if err != nil {
			return nil, fmt.Errorf("no interface is named %q: leave out --interface, or name one that 'ip link' lists", name)
		}
		return device, nil
	}
	routes, err := netlink.RouteGet(group.AsSlice())
	if err != nil || len(routes) == 0 {
		return nil, fmt.Errorf("no route to %s: start mcastd, or name an interface with --interface", group)
	}
	return net.InterfaceByIndex(routes[0].LinkIndex)
}

// The limits of a datagram's UDP payload.
const (
	MinSize = 12
	MaxSize = 65507
)

const magic = "mct1"

// header follows magic at the start of each datagram. Zeros fill the rest.
type header struct {
	run    uint32 // random, to tell one run of a sender from the next
	number uint32 // from 1
}

func (h header) put(datagram []byte) {
	fields := datagram[copy(datagram, magic):]
	binary.BigEndian.PutUint32(fields, h.run)
	binary.BigEndian.PutUint32(fields[4:], h.number)
}

func parseHeader(datagram []byte) (header, bool) {
	fields, ok := bytes.CutPrefix(datagram, []byte(magic))
	if !ok || len(datagram) < MinSize {
		return header{}, false
	}
	h := header{binary.BigEndian.Uint32(fields), binary.BigEndian.Uint32(fields[4:])}
	return h, h.number > 0
}
