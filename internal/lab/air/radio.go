package air

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab/ns"
)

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
	return r.home.Netlink.AddrAdd(device, &netlink.Addr{IPNet: ns.IPNet(r.Address)})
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
