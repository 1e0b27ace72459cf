package tap

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/netwatch"
)

// HostHasIPv6 reports whether the kernel has IPv6, and gives it to new interfaces.
func HostHasIPv6() bool { return setting6("default", "disable_ipv6") == "0" }

func sysctl6(device, name string) string {
	return filepath.Join("/proc/sys/net/ipv6/conf", device, name)
}

// setting6 is empty where there is no IPv6.
func setting6(device, name string) string {
	text, _ := os.ReadFile(sysctl6(device, name))
	return strings.TrimSpace(string(text))
}

// switch6 turns IPv6 on, with no autoconfiguration, or off. Where the settings are
// read-only no harm is done: the node drops solicitations and advertisements, and
// configure6 removes what the kernel adds.
func (d *Device) switch6(on bool) {
	set := func(name, value string) {
		if setting6(d.name, name) != value {
			_ = os.WriteFile(sysctl6(d.name, name), []byte(value), 0)
		}
	}
	if !on {
		set("disable_ipv6", "1")
		return
	}
	const generateNone = "1"
	set("accept_ra", "0")
	set("router_solicitations", "0")
	set("addr_gen_mode", generateNone)
	set("disable_ipv6", "0")
}

// configure6 gives the device these IPv6 addresses, and the route if there are any.
func (d *Device) configure6(want []netip.Prefix) error {
	if len(want) == 0 && setting6(d.name, "disable_ipv6") != "0" {
		return nil
	}
	if err := d.setAddresses6(want); err != nil {
		return fmt.Errorf("cannot set the IPv6 addresses of %s: %w; set device.ipv6 to false to do without", d.name, err)
	}
	if err := d.setRoute6(len(want) > 0); err != nil {
		return fmt.Errorf("cannot set the IPv6 multicast route of %s: %w; set device.ipv6 to false to do without", d.name, err)
	}
	return nil
}

func (d *Device) setAddresses6(want []netip.Prefix) error {
	have, err := netwatch.Prefixes6(d.link)
	if err != nil {
		return err
	}
	without := func(all, some []netip.Prefix) []netip.Prefix {
		return slices.DeleteFunc(slices.Clone(all), func(p netip.Prefix) bool { return slices.Contains(some, p) })
	}
	// Deleting comes first, since an address cannot change its prefix length in place.
	if err := d.deleteAddresses(without(have, want)...); err != nil {
		return err
	}
	return d.addAddresses(without(want, have)...)
}

// setRoute6 works in the local table, where the kernel gives every interface a
// route for ff00::/8 that would win over any in the main one.
func (d *Device) setRoute6(wanted bool) error {
	route := &netlink.Route{LinkIndex: d.Index(), Dst: ipNet(netip.MustParsePrefix("ff00::/8")), Table: unix.RT_TABLE_LOCAL}
	if wanted {
		route.Type, route.Protocol, route.Priority = unix.RTN_MULTICAST, unix.RTPROT_STATIC, 1
		if err := netlink.RouteAddEcmp(route); !errors.Is(err, unix.EEXIST) {
			return err
		}
		return nil
	}
	for { // The kernel's own goes too, or it could draw groups to an idle device.
		if err := netlink.RouteDel(route); errors.Is(err, unix.ESRCH) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
