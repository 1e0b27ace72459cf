// Package linkmon is a node's model of its links. For each neighbour on each radio it has
// the loss in each direction, symmetry, round-trip time, signal and rates, and for each radio
// how busy it is. It takes them from the driver where that tells, and otherwise from what the
// link is seen to carry. It does no I/O; package nl80211 reads the driver's figures from Linux.
// docs/links.md gives the methods.
package linkmon

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// address is a radio index and a MAC in one word, which hashes fast.
type address uint64

func addressOf(radio int, m wire.MAC) address {
	return address(radio)<<48 | address(m[0])<<40 | address(m[1])<<32 |
		address(m[2])<<24 | address(m[3])<<16 | address(m[4])<<8 | address(m[5])
}

// Monitor is the table of links, and of the channels that they are on.
type Monitor struct {
	config    Config
	stableDBm float64
	limit     int
	byAddress map[address]*Link
	links     []*Link // by node, then radio
	channels  []*Channel

	changed bool
}

// New returns a Monitor that keeps at most limit links.
func New(config Config, limit int) *Monitor {
	m := &Monitor{byAddress: map[address]*Link{}}
	m.Configure(config, limit)
	return m
}

// Configure changes the settings. The links stay, even beyond a lower limit.
func (m *Monitor) Configure(config Config, limit int) {
	m.config, m.stableDBm, m.limit = config, config.stableDBm(), limit
	for _, c := range m.channels {
		c.chooseRates(&m.config)
	}
}

// Channel returns a radio's, new if need be.
func (m *Monitor) Channel(radio int) *Channel {
	for _, c := range m.channels {
		if c.index == radio {
			return c
		}
	}
	c := &Channel{index: radio}
	c.chooseRates(&m.config)
	m.channels = append(m.channels, c)
	return c
}

// SetRadio takes what a host knows of a radio.
func (m *Monitor) SetRadio(index int, radio Radio) {
	c := m.Channel(index)
	c.radio = radio
	c.chooseRates(&m.config)
}

// RemoveRadio forgets a radio that has gone, and its links.
func (m *Monitor) RemoveRadio(radio int) {
	m.remove(func(l *Link) bool { return l.Radio == radio })
	m.channels = slices.DeleteFunc(m.channels, func(c *Channel) bool { return c.index == radio })
}

// Links lists every link, in order of node. The caller must not change or keep the slice.
func (m *Monitor) Links() []*Link { return m.links }

// TakeChanged reports whether, since the last call, a link has come or gone here or at a neighbour.
func (m *Monitor) TakeChanged() bool {
	changed := m.changed
	m.changed = false
	return changed
}

// HeardData notes a data frame. It returns nil if the table is full.
func (m *Monitor) HeardData(now time.Duration, radio int, from wire.MAC, h *wire.Header) *Link {
	link := m.heard(now, radio, from, h)
	if link == nil || h.Flags.Has(wire.FlagUnicast) {
		return link
	}
	link.data.add(h.LinkSequence)
	link.lastData = now
	link.judgeByLoss()
	return link
}

// HeardControl notes a control packet, and its IP source if it had one. It
// returns nil if the table is full.
func (m *Monitor) HeardControl(now time.Duration, radio int, from netip.Addr, c *wire.Control) *Link {
	link := m.heard(now, radio, c.MAC, &c.Header)
	if link == nil {
		return nil
	}
	if from.IsValid() {
		link.Address = from
	}
	if link.Boot != c.Boot {
		link.restart(now, c.Boot)
	}
	if !c.Flags.Has(wire.FlagUnicast) {
		link.control.add(c.LinkSequence)
		link.judgeByLoss()
	}
	return link
}

// Acknowledged takes a radio's word on whether a unicast arrived.
func (m *Monitor) Acknowledged(now time.Duration, radio int, to wire.MAC, acknowledged bool) {
	link := m.byAddress[addressOf(radio, to)]
	if link == nil {
		return
	}
	if acknowledged {
		link.endFailures()
		link.unicastLoss -= link.unicastLoss / unicastSamples
		return
	}
	link.unacked++
	if link.failing() {
		link.NoAnswer(now)
	}
}

func (m *Monitor) heard(now time.Duration, radio int, from wire.MAC, h *wire.Header) *Link {
	link := m.byAddress[addressOf(radio, from)]
	if link != nil && link.Node != h.Sender {
		m.remove(func(l *Link) bool { return l == link })
		link = nil
	}
	if link == nil {
		if len(m.links) >= m.limit {
			return nil
		}
		link = m.add(now, radio, from, h.Sender)
	}
	if now-link.LastHeard > 2*max(m.config.HelloInterval, link.HelloInterval) {
		link.since, link.OneWay = now, false
	}
	link.Protocol, link.LastHeard, link.missed, link.expectedBy = h.Protocol, now, 0, 0
	return link
}

func (m *Monitor) add(now time.Duration, radio int, mac wire.MAC, node wire.NodeID) *Link {
	link := &Link{
		Node: node, Radio: radio, MAC: mac, config: &m.config, channel: m.Channel(radio),
		since: now, unansweredAt: longAgo, hello: lastHello{echoedAt: longAgo},
	}
	m.byAddress[addressOf(radio, mac)] = link
	// It goes behind any others of its node and radio.
	at, _ := slices.BinarySearchFunc(m.links, link, func(other, l *Link) int {
		return cmp.Or(cmp.Compare(other.Node, l.Node), cmp.Compare(other.Radio, l.Radio), -1)
	})
	m.links = slices.Insert(m.links, at, link)
	m.changed = true
	return link
}

// Expire forgets silent links, and measurements too old to describe the rest.
func (m *Monitor) Expire(now time.Duration) {
	m.remove(func(l *Link) bool { return now-l.LastHeard >= l.timeout() || l.expectedBy != 0 && now >= l.expectedBy })
	for _, link := range m.links {
		oldest := now - link.timeout()
		if link.signal.readAt <= oldest {
			link.signal.known = false
		}
		if link.station.readAt <= oldest {
			link.station = station{}
		}
		if link.lastData <= oldest {
			link.data = arrivals{}
		}
	}
}

func (m *Monitor) remove(gone func(*Link) bool) {
	m.links = slices.DeleteFunc(m.links, func(l *Link) bool {
		if !gone(l) {
			return false
		}
		delete(m.byAddress, addressOf(l.Radio, l.MAC))
		m.changed = true
		return true
	})
}
