// Package netwatch reads the host's interfaces and routes, and says when they change.
package netwatch

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

// ErrMissing says that no interface has the name.
var ErrMissing = errors.New("no such interface")

// Link is an interface at one moment.
type Link struct {
	Name     string
	Index    int
	MTU      int
	MAC      wire.MAC // zero unless the link carries Ethernet frames
	Up       bool
	Carrier  bool
	Prefixes []netip.Prefix // its IPv4 addresses, those of the widest scope first
}

// Lookup describes the interface called name.
func Lookup(name string) (Link, error) {
	found, err := netlink.LinkByName(name)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		return Link{}, ErrMissing
	} else if err != nil {
		return Link{}, err
	}
	attrs := found.Attrs()
	link := Link{
		Name:    attrs.Name,
		Index:   attrs.Index,
		MTU:     attrs.MTU,
		Up:      attrs.RawFlags&unix.IFF_UP != 0,
		Carrier: attrs.RawFlags&unix.IFF_LOWER_UP != 0,
	}
	if attrs.EncapType == "ether" {
		copy(link.MAC[:], attrs.HardwareAddr)
	}
	link.Prefixes, err = Prefixes(found)
	return link, err
}

// Prefixes lists a link's IPv4 addresses, those of the widest scope first.
func Prefixes(link netlink.Link) ([]netip.Prefix, error) {
	const attempts = 10
	addrs, err := netlink.AddrList(link, netlink.FAMILY_V4)
	for attempt := 1; errors.Is(err, netlink.ErrDumpInterrupted) && attempt < attempts; attempt++ {
		addrs, err = netlink.AddrList(link, netlink.FAMILY_V4)
	}
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(addrs, func(a, b netlink.Addr) int { return cmp.Compare(a.Scope, b.Scope) })
	var prefixes []netip.Prefix
	for _, addr := range addrs {
		ip, _ := netip.AddrFromSlice(addr.IP.To4())
		bits, _ := addr.Mask.Size()
		prefixes = append(prefixes, netip.PrefixFrom(ip, bits))
	}
	return prefixes, nil
}

// Unreachable reports whether the host has no route at all to addr.
func Unreachable(addr netip.Addr) bool {
	_, err := netlink.RouteGet(net.IP(addr.AsSlice()))
	return errors.Is(err, unix.ENETUNREACH) || errors.Is(err, unix.EHOSTUNREACH)
}
