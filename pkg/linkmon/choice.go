package linkmon

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// LinksTo lists the links to one neighbour. The caller must not change or keep the slice.
func (m *Monitor) LinksTo(node wire.NodeID) []*Link {
	first, _ := slices.BinarySearchFunc(m.links, node, func(l *Link, id wire.NodeID) int { return cmp.Compare(l.Node, id) })
	end := first
	for end < len(m.links) && m.links[end].Node == node {
		end++
	}
	return m.links[first:end]
}

// Link returns the best link to a neighbour, or nil.
func (m *Monitor) Link(node wire.NodeID) *Link {
	var best *Link
	for _, link := range m.LinksTo(node) {
		if best == nil || better(link, best) {
			best = link
		}
	}
	return best
}

// Ways lists the links over which a frame must go in order to reach a neighbour. That is
// the best alone if it is known to work. Otherwise it is all, since any may be one-way.
func (m *Monitor) Ways(node wire.NodeID) []*Link {
	links := m.LinksTo(node)
	if len(links) < 2 {
		return links
	}
	best := m.Link(node)
	// A link that has fallen silent one way may well have the other way too.
	if !best.outbound.ofThisLink || !best.HearsUs() || best.failing() || best.missed >= missedHellos {
		return links
	}
	at := slices.Index(links, best)
	return links[at : at+1]
}

// better reports whether a is a better way than b to the same neighbour.
func better(a, b *Link) bool {
	// Control goes out on every radio, so a link that lags the other has failed.
	if a.lags(b) != b.lags(a) {
		return b.lags(a)
	}
	if a.HearsUs() != b.HearsUs() {
		return a.HearsUs()
	}
	if a.failing() != b.failing() {
		return b.failing()
	}
	return a.timePerDelivery() < b.timePerDelivery()
}

func (l *Link) lags(other *Link) bool {
	allowed := time.Second
	// Each radio has its own pace. On one radio, a long one may be that of a damaged hello.
	if l.Radio != other.Radio {
		allowed += l.HelloInterval
	}
	return other.LastHeard-l.LastHeard > allowed
}

// timePerDelivery is the expected transmission time (ETT), up to a factor that all links share.
func (l *Link) timePerDelivery() float64 {
	delivery := (1 - l.Loss()) * (1 - l.outbound.loss)
	if l.unstable {
		delivery /= 2 // It is likely to get worse.
	}
	return 1 / (delivery * l.UnicastRate().Mbps)
}
