// Package netwatch reads the host's interfaces and routes, and says when they change.
package netwatch

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// ErrMissing says that no interface has the name.
var ErrMissing = errors.New("no such interface")

// Lookup describes the interface called name.
func Lookup(name string) (netstate.Link, error) {
	found, err := netlink.LinkByName(name)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		return netstate.Link{}, ErrMissing
	} else if err != nil {
		return netstate.Link{}, err
	}
	attrs := found.Attrs()
	link := netstate.Link{
		Name:    attrs.Name,
		Index:   attrs.Index,
		MTU:     attrs.MTU,
		Up:      attrs.RawFlags&unix.IFF_UP != 0,
		Carrier: attrs.RawFlags&unix.IFF_LOWER_UP != 0,
	}
	if attrs.EncapType == "ether" {
		copy(link.MAC[:], attrs.HardwareAddr)
	}
	if link.Prefixes, err = Prefixes(found); err != nil {
		return link, err
	}
	link.Global6, err = prefixes(found, netlink.FAMILY_V6, func(addr netlink.Addr) bool {
		const unfit = unix.IFA_F_TENTATIVE | unix.IFA_F_DADFAILED | unix.IFA_F_DEPRECATED | unix.IFA_F_TEMPORARY
		return addr.Scope < unix.RT_SCOPE_LINK && addr.Flags&unfit == 0
	})
	return link, err
}

// Prefixes lists a link's IPv4 addresses, those of the widest scope first.
func Prefixes(link netlink.Link) ([]netip.Prefix, error) {
	return prefixes(link, netlink.FAMILY_V4, func(netlink.Addr) bool { return true })
}

// Prefixes6 lists all of a link's IPv6 addresses.
func Prefixes6(link netlink.Link) ([]netip.Prefix, error) {
	return prefixes(link, netlink.FAMILY_V6, func(netlink.Addr) bool { return true })
}

func prefixes(link netlink.Link, family int, suits func(netlink.Addr) bool) ([]netip.Prefix, error) {
	const attempts = 10
	addrs, err := netlink.AddrList(link, family)
	for attempt := 1; errors.Is(err, netlink.ErrDumpInterrupted) && attempt < attempts; attempt++ {
		addrs, err = netlink.AddrList(link, family)
	}
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(addrs, func(a, b netlink.Addr) int { return cmp.Compare(a.Scope, b.Scope) })
	var found []netip.Prefix
	for _, addr := range addrs {
		ip, _ := netip.AddrFromSlice(addr.IP)
		bits, _ := addr.Mask.Size()
		if suits(addr) {
			found = append(found, netip.PrefixFrom(ip.Unmap(), bits))
		}
	}
	return found, nil
}
