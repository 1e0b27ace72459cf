// Package air is the lab's radio medium.
//
// A radio is one end of a veth pair. The other end, its port, lies in a
// namespace of the medium's own, where traffic-control filters copy each frame
// to the ports of the radios in range. A clean link is thus all in the kernel;
// one with loss or delay makes a detour through a channel.
package air

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab/ns"
)

// Air joins radios. It is safe for concurrent use.
type Air struct {
	space    *ns.Namespace
	loopback netlink.Link
	means    Means

	mu        sync.Mutex
	radios    []*Radio
	paths     map[Direction]*path
	nextIndex int
}

// New returns a medium with no radios.
func New() (*Air, error) {
	space, err := ns.New()
	if err != nil {
		return nil, err
	}
	a := &Air{space: space, paths: map[Direction]*path{}, nextIndex: 1000}
	if err := a.prepare(); err != nil {
		space.Close()
		return nil, err
	}
	return a, nil
}

func (a *Air) prepare() (err error) {
	// Ports would otherwise send IPv6 solicitations of their own to the radios.
	if err := a.space.Sysctl("net/ipv6/conf/default/disable_ipv6", "1"); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if a.loopback, err = a.space.Netlink.LinkByName("lo"); err != nil {
		return err
	}
	a.means = a.findMeans()
	return nil
}

// Close removes the medium, and with it every radio.
func (a *Air) Close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	var closing sync.WaitGroup
	for _, p := range a.paths {
		if p.channel != nil {
			closing.Go(p.channel.stop) // each waits some milliseconds for the kernel
		}
	}
	closing.Wait()
	a.space.Close()
}

// Radio is a device in a node. Its fields do not change.
type Radio struct {
	Name    string
	MAC     net.HardwareAddr
	Address netip.Prefix

	air    *Air
	home   *ns.Namespace
	number int
	port   netlink.Link // nil while unplugged
}

func (r *Radio) String() string { return fmt.Sprintf("%s (%s)", r.Name, r.Address.Addr()) }

// AddRadio gives a namespace a radio, which is up and in range of no other.
func (a *Air) AddRadio(home *ns.Namespace, name string, address netip.Prefix) (*Radio, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	number := len(a.radios) + 1
	r := &Radio{
		Name: name, Address: address, MAC: net.HardwareAddr{2, 0, 0, 0, byte(number >> 8), byte(number)},
		air: a, home: home, number: number,
	}
	if r.slots()[1] >= firstCountSlot {
		return nil, fmt.Errorf("the lab has no room for more than %d radios", len(a.radios))
	}
	if err := r.plug(); err != nil {
		return nil, err
	}
	a.radios = append(a.radios, r)
	return r, nil
}

// slots are where other ports keep their filters for frames to this radio: one
// for broadcast and one for unicast.
func (r *Radio) slots() [2]slot { return [2]slot{slot(2 * r.number), slot(2*r.number + 1)} }

// Unplug deletes the device, as pulling out a USB radio does.
func (r *Radio) Unplug() error {
	r.air.mu.Lock()
	defer r.air.mu.Unlock()
	return r.unplug()
}

// Plug makes the device anew, with the address and links that it had.
func (r *Radio) Plug() error {
	r.air.mu.Lock()
	defer r.air.mu.Unlock()
	if err := r.unplug(); err != nil {
		return err
	}
	if err := r.plug(); err != nil {
		return err
	}
	for _, p := range r.paths() {
		if err := r.air.apply(p); err != nil {
			return err
		}
	}
	return nil
}

func (r *Radio) plug() error {
	port, device, err := r.air.addVeth(netlink.LinkAttrs{Name: r.Name, HardwareAddr: r.MAC, MTU: 1500}, r.home)
	if err != nil {
		return err
	}
	r.port = port
	if err := r.home.Do(func() error { return finishChecksums(r.Name) }); err != nil {
		return err
	}
	if err := r.air.allowFilters(port); err != nil {
		return err
	}
	if err := r.air.countFrames(port); err != nil {
		return err
	}
	ip := r.Address.Addr()
	return r.home.Netlink.AddrAdd(device, &netlink.Addr{
		IPNet: &net.IPNet{IP: ip.AsSlice(), Mask: net.CIDRMask(r.Address.Bits(), ip.BitLen())},
	})
}

func (r *Radio) unplug() error {
	port := r.port
	if port == nil {
		return nil
	}
	r.port = nil
	for _, p := range r.paths() {
		if err := r.air.apply(p); err != nil {
			return err
		}
	}
	// The port has gone already if someone deleted the radio inside its node.
	if err := r.air.space.Netlink.LinkDel(port); err != nil && !errors.Is(err, unix.ENODEV) {
		return fmt.Errorf("delete %s: %w", r, err)
	}
	return nil
}

func (r *Radio) paths() []*path {
	var own []*path
	for _, p := range r.air.paths {
		if p.From == r || p.To == r {
			own = append(own, p)
		}
	}
	return own
}
