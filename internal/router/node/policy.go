package node

import (
	"time"

	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/wire"
)

// longestDatagram is the bytes of its IP fragments at a usual MTU. A rate limit lets
// so many through at once, since a datagram that loses one is lost whole.
const longestDatagram = 68 << 10

// admit checks that a packet may cross the mesh, and counts it if not.
func (n *Node) admit(packet []byte) (wire.IP, []byte, bool) {
	ip, packet, err := wire.ParseIP(packet)
	switch {
	case err != nil:
		n.drop(status.DropMalformed)
	case !ip.Destination.IsMulticast():
		n.drop(status.DropNotMulticast)
	case ip.Signalling || !n.policy.InScope(ip.Destination):
		n.drop(status.DropLocalGroup)
	case ip.TTL == 0:
		n.drop(status.DropTTLZero)
	case n.denies(ip):
		n.drop(status.DropDenied)
	default:
		return ip, packet, true
	}
	return ip, nil, false
}

func (n *Node) denies(ip wire.IP) bool {
	if len(n.policy.Rules) == 0 {
		return false
	}
	if g := n.findGroup(ip.Destination); g != nil {
		return g.treatment.Action == policy.Deny
	}
	return n.policy.For(ip.Destination).Action == policy.Deny
}

// withinRate charges a packet that enters the mesh to its group's limit. A second of
// the rate may be spent ahead.
func (g *group) withinRate(now time.Duration, ip wire.IP, size int) bool {
	if g.treatment.RateKbps == 0 {
		return true
	}
	timeFor := func(bytes int) time.Duration {
		return time.Duration(float64(bytes) * 8 / g.treatment.RateKbps * float64(time.Millisecond))
	}
	if ip.LaterFragment {
		return g.datagramPassed && g.rate.Take(now, timeFor(size), time.Second+timeFor(longestDatagram))
	}
	g.datagramPassed = g.rate.Take(now, timeFor(size), time.Second)
	return g.datagramPassed
}

// classify gives a relayed flow the class of this node's rule, or else the one that its
// frames bear. So a rule at the source is enough, and the packet stays untouched.
func classify(flow *forward.Flow, g *group, header *wire.Data) {
	flow.Class, flow.HasClass = g.treatment.Class.Given()
	if !flow.HasClass {
		flow.Class, flow.HasClass = header.Class, header.HasClass
	}
}

func classOf(flow *forward.Flow, payload []byte) wire.Class {
	if flow.HasClass {
		return flow.Class
	}
	return wire.ClassOf(payload)
}
