package linkmon

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// mostOneWay bounds the radios that one hello names.
	mostOneWay = 4
	// A neighbour that has been silent for quietLink, or for two of its paced hellos, is not being heard.
	quietLink = 3 * time.Second
)

// oneWayRadios adds to a list the radios that do not hear this node, of the
// neighbours that do hear it on a channel.
func (m *Monitor) oneWayRadios(macs []wire.MAC, c *Channel) []wire.MAC {
	reached := func(l *Link) bool { return l.channel == c && l.Symmetric }
	for _, link := range m.links {
		if link.OneWay && len(macs) < mostOneWay && slices.ContainsFunc(m.LinksTo(link.Node), reached) {
			macs = append(macs, link.MAC)
		}
	}
	return macs
}

// takeOneWay notes which of this node's radios a neighbour has named.
func (m *Monitor) takeOneWay(link *Link, macs []wire.MAC) {
	for _, c := range m.channels {
		if slices.Contains(macs, c.radio.MAC) {
			c.heardBy, c.heardUntil = link.Node, link.LastHeard+link.timeout()
		}
	}
}

func (m *Monitor) judgeDeafness(now time.Duration, c *Channel) {
	beingHeard := func(l *Link) bool { return l.channel == c && now-l.LastHeard < max(quietLink, 2*l.HelloInterval) }
	c.deaf = now < c.heardUntil && !slices.ContainsFunc(m.links, beingHeard)
}

// Deaf reports whether the radio hears nobody although it is heard, and names a neighbour that hears it.
func (c *Channel) Deaf() (heardBy wire.NodeID, deaf bool) { return c.heardBy, c.deaf }
