// Package linkmon keeps a node's neighbours: how strong, lossy, symmetric and
// recent each link is. It does no I/O; package nl80211 reads signals from Linux.
package linkmon

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Reading is what a radio says of one station.
type Reading struct {
	MAC       wire.MAC
	SignalDBm float64
	// Inactive is the age of the reading. Linux lists a station for a minute
	// after it has gone.
	Inactive time.Duration
}

// station is a radio index and a MAC in one word, which hashes fast.
type station uint64

func stationOf(radio int, m wire.MAC) station {
	return station(radio)<<48 | station(m[0])<<40 | station(m[1])<<32 |
		station(m[2])<<24 | station(m[3])<<16 | station(m[4])<<8 | station(m[5])
}

// Monitor is the table of links.
type Monitor struct {
	config    Config
	stableDBm float64
	limit     int
	byStation map[station]*Link
	links     []*Link // by node, then radio
}

// New returns a Monitor that keeps at most limit links.
func New(config Config, limit int) *Monitor {
	m := &Monitor{byStation: map[station]*Link{}}
	m.Configure(config, limit)
	return m
}

// Configure changes the settings. The links stay, even beyond a lower limit.
func (m *Monitor) Configure(config Config, limit int) {
	m.config, m.stableDBm, m.limit = config, config.stableDBm(), limit
	for _, link := range m.links {
		link.sensitivity, link.lag = config.SensitivityDBm, config.SignalSmoothing
	}
}

// Links lists every link, in order of node. The caller must not change or keep the slice.
func (m *Monitor) Links() []*Link { return m.links }

// Link returns the best link to a neighbour, or nil.
func (m *Monitor) Link(node wire.NodeID) *Link {
	var best *Link
	for i := m.search(node); i < len(m.links) && m.links[i].Node == node; i++ {
		if best == nil || m.better(m.links[i], best) {
			best = m.links[i]
		}
	}
	return best
}

func (m *Monitor) better(a, b *Link) bool {
	// Broadcasts go out on every radio, so one that lags the other has failed.
	if lead := a.LastHeard - b.LastHeard; lead.Abs() > time.Second {
		return lead > 0
	}
	if a.unstable != b.unstable {
		return b.unstable
	}
	return a.Loss() < b.Loss()
}

func (m *Monitor) search(node wire.NodeID) int {
	i, _ := slices.BinarySearchFunc(m.links, node, func(l *Link, id wire.NodeID) int { return cmp.Compare(l.Node, id) })
	return i
}

// HeardData notes a data frame. It returns nil if the table is full.
func (m *Monitor) HeardData(now time.Duration, radio int, from wire.MAC, h *wire.Header) *Link {
	link := m.heard(now, radio, from, h)
	if link != nil && !h.Flags.Has(wire.FlagUnicast) {
		link.data.add(h.LinkSequence)
		link.lastData = now
		link.judgeByLoss(m.config.StableLoss)
	}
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
		link.Boot, link.control, link.data = c.Boot, arrivals{}, arrivals{}
		link.since, link.Symmetric, link.OneWay = now, false, false
	}
	if !c.Flags.Has(wire.FlagUnicast) {
		link.control.add(c.LinkSequence)
		link.judgeByLoss(m.config.StableLoss)
	}
	return link
}

// HeardHello notes whom a neighbour hears.
func (m *Monitor) HeardHello(link *Link, hello *wire.Hello, self wire.NodeID) {
	link.Hears = append(link.Hears[:0], hello.Heard...)
	link.Symmetric = slices.Contains(hello.Heard, self)
	// A node that sends no hellos may be unheard only because it is quiet.
	hadTime := m.config.HelloInterval > 0 && link.LastHeard-link.since > m.config.HelloInterval
	link.OneWay = !link.Symmetric && hadTime && len(hello.Heard) < wire.MaxHeard
}

func (m *Monitor) heard(now time.Duration, radio int, from wire.MAC, h *wire.Header) *Link {
	key := stationOf(radio, from)
	link := m.byStation[key]
	if link == nil || link.Node != h.Sender {
		if link != nil {
			m.remove(func(l *Link) bool { return l == link })
		}
		if len(m.links) >= m.limit {
			return nil
		}
		link = &Link{Node: h.Sender, Radio: radio, MAC: from, since: now}
		m.byStation[key] = link
		at := m.search(link.Node)
		for at < len(m.links) && m.links[at].Node == link.Node && m.links[at].Radio <= radio {
			at++
		}
		m.links = slices.Insert(m.links, at, link)
	}
	if now-link.LastHeard > 2*m.config.HelloInterval {
		link.since, link.OneWay = now, false
	}
	link.Protocol, link.LastHeard = h.Protocol, now
	return link
}

// Observe takes a radio's readings. Stations that are not neighbours are ignored.
func (m *Monitor) Observe(now time.Duration, radio int, readings []Reading) {
	for _, reading := range readings {
		if link := m.byStation[stationOf(radio, reading.MAC)]; link != nil && reading.Inactive < m.config.NeighborTimeout {
			link.addSignal(now, reading.SignalDBm, &m.config, m.stableDBm)
		}
	}
}

// Expire forgets silent links, and measurements too old to describe the rest.
func (m *Monitor) Expire(now time.Duration) {
	oldest := now - m.config.NeighborTimeout
	m.remove(func(l *Link) bool { return l.LastHeard <= oldest })
	for _, link := range m.links {
		if link.signalAt <= oldest {
			link.hasSignal = false
		}
		if link.lastData <= oldest {
			link.data = arrivals{}
		}
	}
}

// RemoveRadio forgets the links of a radio that has gone.
func (m *Monitor) RemoveRadio(radio int) {
	m.remove(func(l *Link) bool { return l.Radio == radio })
}

func (m *Monitor) remove(gone func(*Link) bool) {
	m.links = slices.DeleteFunc(m.links, func(l *Link) bool {
		if !gone(l) {
			return false
		}
		delete(m.byStation, stationOf(l.Radio, l.MAC))
		return true
	})
}
