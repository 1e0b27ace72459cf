package node

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// env is the node as its protocol sees it.
type env struct{ n *Node }

func (e env) Self() wire.NodeID { return e.n.id }
func (e env) Rand() *rand.Rand  { return e.n.random }
func (e env) MaxGroups() int    { return e.n.settings.Limits.Groups }

func (e env) Load() linkmon.Load { return e.n.load() }
func (e env) HurryHello()        { e.n.hurryHello() }

func (e env) FirstSequence() uint32 { return cmp.Or(e.n.firstSequence, e.n.random.Uint32()) }

func (e env) Link(neighbor wire.NodeID) *linkmon.Link { return e.n.links.Link(neighbor) }

func (e env) Broadcast(message wire.Message, jitter time.Duration) { e.n.broadcast(message, jitter) }

func (e env) Unicast(neighbor wire.NodeID, message wire.Message) { e.n.unicast(neighbor, message) }

func (e env) Airtime(neighbor wire.NodeID, size int) time.Duration {
	return e.n.airtime(neighbor, size)
}

func (e env) Resend(packet protocol.Packet, decision protocol.Decision) bool {
	return e.n.resend(&packet, &decision)
}

func (e env) Wake(at time.Duration) { e.n.protocolWake = min(e.n.protocolWake, at) }

func (e env) Release(addr netip.Addr) {
	if g := e.n.groups[addr]; g != nil && len(g.held) > 0 {
		e.n.released = append(e.n.released, g)
	}
}

func (e env) Links() []*linkmon.Link { return e.n.links.Links() }

func (e env) HasDeafRadio() bool { return slices.ContainsFunc(e.n.radios, (*radio).deaf) }
