// Package ethernet builds the wired LANs behind a lab's nodes. Its cables are veth pairs
// with their offloads on, as those of containers and virtual machines are.
package ethernet

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab/ns"
)

// Names of a switch's bridge and of a host's interface.
const (
	Bridge = "br0"
	Card   = "eth0"
)

// cables numbers the switches' ends of cables. The kernel is slow to notice carrier if both
// ends have the same index.
var cables atomic.Int32

// Switch is a Linux bridge.
type Switch struct {
	space  *ns.Namespace
	bridge netlink.Link
}

// NewSwitch makes one in a namespace, which may be a node's.
func NewSwitch(space *ns.Namespace, snooping bool) (*Switch, error) {
	attrs := netlink.NewLinkAttrs()
	// Without an address of its own, a bridge's changes as cables are plugged in.
	attrs.Name, attrs.Flags, attrs.HardwareAddr = Bridge, net.FlagUp, net.HardwareAddr{2, 0xb0, 0, 0, 0, byte(cables.Add(1))}
	bridge := &netlink.Bridge{LinkAttrs: attrs, MulticastSnooping: &snooping}
	if err := space.Netlink.LinkAdd(bridge); err != nil {
		return nil, fmt.Errorf("make a bridge: %w", err)
	}
	return &Switch{space, bridge}, nil
}

// Plug gives a namespace an interface on the switch, and sets it up.
func (s *Switch) Plug(there *ns.Namespace, name string) error {
	attrs := netlink.NewLinkAttrs()
	attrs.Index = 1000 + int(cables.Add(1))
	attrs.Name, attrs.Flags, attrs.MasterIndex = fmt.Sprintf("cable%d", attrs.Index), net.FlagUp, s.bridge.Attrs().Index
	cable := netlink.NewVeth(attrs)
	cable.PeerName, cable.PeerNamespace = name, netlink.NsFd(there.File().Fd())
	if err := s.space.Netlink.LinkAdd(cable); err != nil {
		return fmt.Errorf("make device %s: %w", name, err)
	}
	link, err := there.Netlink.LinkByName(name)
	if err != nil {
		return err
	}
	return there.Netlink.LinkSetUp(link)
}

// AddHost plugs in a new namespace with these addresses, whose IPv4 goes to the LAN by default.
// The caller closes it.
func (s *Switch) AddHost(addresses ...netip.Prefix) (*ns.Namespace, error) {
	host, err := ns.New()
	if err != nil {
		return nil, err
	}
	if err := s.setUpHost(host, addresses); err != nil {
		host.Close()
		return nil, err
	}
	return host, nil
}

func (s *Switch) setUpHost(host *ns.Namespace, addresses []netip.Prefix) error {
	if err := errors.Join(host.Sysctl("net/ipv6/conf/default/accept_dad", "0"), s.Plug(host, Card)); err != nil {
		return err
	}
	link, err := host.Netlink.LinkByName(Card)
	if err != nil {
		return err
	}
	for _, prefix := range addresses {
		if err := AddAddress(host, Card, prefix); err != nil {
			return err
		}
	}
	everywhere := ns.IPNet(netip.PrefixFrom(netip.IPv4Unspecified(), 0))
	return host.Netlink.RouteAdd(&netlink.Route{LinkIndex: link.Attrs().Index, Dst: everywhere, Scope: netlink.SCOPE_LINK})
}

// AddAddress gives an interface an address that is usable at once.
func AddAddress(space *ns.Namespace, name string, prefix netip.Prefix) error {
	link, err := space.Netlink.LinkByName(name)
	if err != nil {
		return err
	}
	return space.Netlink.AddrAdd(link, &netlink.Addr{IPNet: ns.IPNet(prefix), Flags: unix.IFA_F_NODAD})
}
