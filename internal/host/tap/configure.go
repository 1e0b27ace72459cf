package tap

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/netwatch"
)

// Settings is what the device should look like.
type Settings struct {
	MTU int
	// Prefixes are the radios' addresses. The first is the default source address.
	Prefixes []netip.Prefix
	// Renew adds the addresses again even if they are there. A socket that names
	// an address gets the interface that received it last.
	Renew bool
	// Prefixes6 are the IPv6 addresses. With none, the device carries no IPv6.
	Prefixes6 []netip.Prefix
}

// Configure brings the device up with its addresses and the multicast routes.
func (d *Device) Configure(want Settings) error {
	if err := d.bringUp(want.MTU, len(want.Prefixes6) > 0); err != nil {
		return fmt.Errorf("cannot bring %s up: %w", d.name, err)
	}
	if err := d.setAddresses(want.Prefixes, want.Renew); err != nil {
		return fmt.Errorf("cannot set the addresses of %s: %w", d.name, err)
	}
	// This call puts the route ahead of any other for the prefix, which stays.
	if err := netlink.RouteAddEcmp(d.route()); err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("cannot route multicast to %s: %w", d.name, err)
	}
	return d.configure6(want.Prefixes6)
}

// Withdraw removes the routes and the addresses.
func (d *Device) Withdraw() error {
	if d.Gone() {
		return nil
	}
	if err := netlink.RouteDel(d.route()); err != nil && !errors.Is(err, unix.ESRCH) {
		return fmt.Errorf("cannot remove the multicast route from %s: %w", d.name, err)
	}
	if err := d.setAddresses(nil, false); err != nil {
		return fmt.Errorf("cannot remove the addresses of %s: %w", d.name, err)
	}
	return d.configure6(nil)
}

func (d *Device) route() *netlink.Route {
	return &netlink.Route{
		LinkIndex: d.Index(),
		Dst:       ipNet(netip.MustParsePrefix("224.0.0.0/4")),
		Scope:     netlink.SCOPE_LINK,
		Protocol:  unix.RTPROT_STATIC,
	}
}

// bringUp changes only what differs, since each change is announced to watchers.
func (d *Device) bringUp(mtu int, ipv6 bool) error {
	link, err := netlink.LinkByIndex(d.Index())
	if err != nil {
		return err
	}
	attrs := link.Attrs()
	if attrs.Alias != alias {
		// A user namespace may not lengthen the queue, and then drops more of a burst.
		_ = netlink.LinkSetTxQLen(link, queueLength)
		if err := netlink.LinkSetAlias(link, alias); err != nil {
			return err
		}
	}
	if attrs.MTU != mtu {
		if err := netlink.LinkSetMTU(link, mtu); err != nil {
			return fmt.Errorf("MTU %d: %w", mtu, err)
		}
	}
	d.switch6(ipv6)
	if attrs.Flags&net.FlagUp == 0 {
		return netlink.LinkSetUp(link)
	}
	return nil
}

func (d *Device) setAddresses(want []netip.Prefix, renew bool) error {
	have, err := netwatch.Prefixes(d.link)
	if err != nil {
		return err
	}
	if renew || !sameAddresses(have, want) {
		if err := d.replaceAddresses(have, want); err != nil {
			return err
		}
	}
	return d.dropBroadcastRoutes(want)
}

// sameAddresses ignores the order after the first, which is the kernel's choice.
func sameAddresses(have, want []netip.Prefix) bool {
	lacks := func(p netip.Prefix) bool { return !slices.Contains(have, p) }
	return len(have) == len(want) && (len(want) == 0 || have[0] == want[0]) && !slices.ContainsFunc(want, lacks)
}

// replaceAddresses holds a stand-in address meanwhile, because the route would
// go with the device's last one.
func (d *Device) replaceAddresses(have, want []netip.Prefix) error {
	if len(want) == 0 {
		return d.deleteAddresses(have...)
	}
	standIn := netip.PrefixFrom(want[0].Addr(), 32)
	if standIn == want[0] {
		standIn = netip.PrefixFrom(want[0].Addr(), 31)
	}
	if err := d.addAddresses(standIn); err != nil {
		return err
	}
	if err := d.deleteAddresses(slices.DeleteFunc(have, func(p netip.Prefix) bool { return p == standIn })...); err != nil {
		return err
	}
	if err := d.addAddresses(want...); err != nil || slices.Contains(want, standIn) {
		return err
	}
	return d.deleteAddresses(standIn)
}

func (d *Device) addAddresses(prefixes ...netip.Prefix) error {
	for _, prefix := range prefixes {
		addr := &netlink.Addr{IPNet: ipNet(prefix), Flags: unix.IFA_F_NOPREFIXROUTE, Broadcast: net.IPv4zero}
		if prefix.Addr().Is6() {
			addr.Flags, addr.Broadcast = addr.Flags|unix.IFA_F_NODAD, nil
		}
		if err := netlink.AddrReplace(d.link, addr); err != nil {
			return err
		}
	}
	return nil
}

func (d *Device) deleteAddresses(prefixes ...netip.Prefix) error {
	for _, prefix := range prefixes {
		// A secondary address may have gone with its primary.
		err := netlink.AddrDel(d.link, &netlink.Addr{IPNet: ipNet(prefix)})
		if err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) {
			return err
		}
	}
	return nil
}

// dropBroadcastRoutes removes the routes that the kernel adds despite
// noprefixroute. They would take the subnet's broadcasts from a radio that has
// been down.
func (d *Device) dropBroadcastRoutes(prefixes []netip.Prefix) error {
	for _, prefix := range prefixes {
		last := ipNet(prefix)
		for i := range last.IP {
			last.IP[i] |= ^last.Mask[i]
		}
		err := netlink.RouteDel(&netlink.Route{
			LinkIndex: d.Index(),
			Dst:       netlink.NewIPNet(last.IP),
			Table:     unix.RT_TABLE_LOCAL,
			Type:      unix.RTN_BROADCAST,
			Scope:     netlink.SCOPE_LINK,
		})
		if err != nil && !errors.Is(err, unix.ESRCH) {
			return err
		}
	}
	return nil
}

func ipNet(prefix netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())}
}
