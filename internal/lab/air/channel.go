package air

import (
	"fmt"

	"github.com/vishvananda/netlink"
)

// Means is what loses and delays frames.
type Means string

// The medium uses netem if the kernel has it.
const (
	Netem     Means = "netem"
	userSpace Means = "user space"
)

// maxHeld bounds the frames that one direction holds for their delay.
const maxHeld = 16384

// Means says how this medium loses and delays frames.
func (a *Air) Means() Means { return a.means }

func (a *Air) findMeans() Means {
	trial := netem(a.loopback, Quality{})
	if a.space.Netlink.QdiscAdd(trial) != nil || a.space.Netlink.QdiscDel(trial) != nil {
		return userSpace
	}
	return Netem
}

func netem(device netlink.Link, q Quality) netlink.Qdisc {
	return netlink.NewNetem(
		netlink.QdiscAttrs{LinkIndex: device.Attrs().Index, Parent: netlink.HANDLE_ROOT, Handle: netlink.MakeHandle(1, 0)},
		netlink.NetemQdiscAttrs{Loss: float32(q.Loss * 100), Latency: uint32(q.Delay.Microseconds()), Limit: maxHeld},
	)
}

// A channel is a veth pair that impairs one direction of one link: either
// netem acts at its entry, or a relay at its exit.
type channel struct {
	entry, exit netlink.Link
	relay       *relay
	destination netlink.Link // of the filter at the exit
}

func (a *Air) newChannel() (c *channel, err error) {
	c = new(channel)
	exit := netlink.LinkAttrs{Name: fmt.Sprintf("exit%d", a.nextIndex), MTU: maxMTU}
	if c.entry, c.exit, err = a.addVeth(exit, a.space); err != nil {
		return nil, err
	}
	if a.means == Netem {
		err = a.allowFilters(c.exit)
	} else {
		c.relay, err = startRelay(a.space, c.exit)
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (a *Air) tune(c *channel, q Quality, destination netlink.Link) error {
	if c.relay != nil {
		c.relay.tune(q, destination)
		return nil
	}
	if err := a.space.Netlink.QdiscReplace(netem(c.entry, q)); err != nil {
		return err
	}
	if c.destination == destination {
		return nil
	}
	const only slot = 1
	if c.destination != nil {
		if err := a.space.Netlink.FilterDel(only.on(c.exit)); err != nil {
			return err
		}
	}
	c.destination = destination
	return a.addFilter(c.exit, only, anyFrame(), moveTo(destination))
}

func (c *channel) stop() {
	if c.relay != nil {
		c.relay.stop()
	}
}
