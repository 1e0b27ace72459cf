package e2e

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
)

// twoLinks is a line of three nodes on the defaults, whose first hop has a second link.
func twoLinks(t *testing.T) (m *mesh, first, second lab.Link) {
	t.Helper()
	m = newMesh(t, lab.Line(3))
	near, err := m.Node(1).AddRadio("wlan1", netip.MustParsePrefix("10.79.0.1/24"))
	must(t, err)
	far, err := m.Node(2).AddRadio("wlan1", netip.MustParsePrefix("10.79.0.2/24"))
	must(t, err)
	second = m.Between(near, far)
	must(t, second.Restore())
	for _, node := range []int{1, 2} {
		m.start(node, "--interface", lab.RadioName, "--interface", "wlan1")
	}
	m.start(3)
	return m, m.Link(1, 2), second
}

// awaitOneWay waits until a node knows which of its two links to a neighbour is one-way.
func (m *mesh) awaitOneWay(node int, radio string) {
	m.t.Helper()
	eventually(m.t, "only the link on "+radio+" is one-way", func() bool {
		links := m.status(node).Neighbors
		return len(links) == 2 && !slices.ContainsFunc(links, func(n status.Neighbor) bool { return n.Symmetric == (n.Interface == radio) })
	})
}

func TestEitherOfTwoLinksMayBeOneWay(t *testing.T) {
	t.Parallel()
	m, first, second := twoLinks(t)
	sender, receiver := m.streams()

	must(t, first.OneWay().Cut())
	m.awaitOneWay(1, lab.RadioName)
	m.awaitDelivery(sender, receiver)
	m.expectOneCopy(sender, 50, usualSize, receiver)

	must(t, first.Restore())
	must(t, second.OneWay().Cut())
	m.awaitOneWay(1, "wlan1")
	m.awaitDelivery(sender, receiver)
	m.expectOneCopy(sender, 50, usualSize, receiver)
}

func TestADeafRadioIsReportedAndStillServesItsListeners(t *testing.T) {
	t.Parallel()
	m, first, _ := twoLinks(t)
	must(t, first.OneWay().Cut())
	must(t, m.Link(3, 2).OneWay().Cut())
	eventually(t, "the relay says that its radio is deaf", func() bool {
		return slices.ContainsFunc(m.status(2).Warnings, func(w string) bool { return strings.HasPrefix(w, lab.RadioName+" hears nobody") })
	})
	sender, receiver := m.streams()
	eventually(t, "the relay is on the tree", func() bool {
		m.awaitDelivery(sender, receiver)
		return slices.ContainsFunc(m.status(1).Groups, func(g status.Group) bool { return g.Detail["children"] == "1" })
	})
	m.expectOneCopy(sender, 50, usualSize, receiver)
}

func TestStatusShowsWhatIsMeasuredAndWhereItIsFrom(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.start(1)
	m.start(2, "--config", writeFile(t, "[link]\nbroadcast_mbps = 0.15\n"))
	eventually(t, "the link has a round trip, and a loss each way", func() bool {
		links := m.status(1).Neighbors
		return len(links) == 1 && links[0].RoundTripS != nil && links[0].LossOut != nil && slices.Contains(links[0].Features, "pacing")
	})
	if got := m.status(1).Interfaces[0].Channel; !got.Wired || got.BroadcastFrom != linkmon.Reported || got.BusyFrom != linkmon.Estimated {
		t.Errorf("with no setting: %+v", got)
	}
	if got := m.status(2).Interfaces[0].Channel; got.BroadcastMbps != 0.15 || got.BroadcastFrom != linkmon.Configured {
		t.Errorf("with a configured rate: %+v", got)
	}
}
