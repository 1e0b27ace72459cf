// Package air is the lab's radio medium.
//
// A radio is one end of a veth pair. The other end, its port, lies in a
// namespace of the medium's own, where traffic-control filters copy each frame
// to the ports of the radios in range. A clean link is thus all in the kernel;
// one with loss or delay makes a detour through a channel.
package air

import (
	"errors"
	"os"
	"sync"

	"github.com/vishvananda/netlink"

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
