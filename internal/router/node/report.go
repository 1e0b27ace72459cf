package node

import (
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Neighbors describes every link, in order of node.
func (n *Node) Neighbors(now time.Duration) []status.Neighbor {
	neighbors := []status.Neighbor{}
	for _, link := range n.links.Links() {
		neighbors = append(neighbors, n.neighbor(now, link))
	}
	return neighbors
}

func (n *Node) neighbor(now time.Duration, link *linkmon.Link) status.Neighbor {
	unicast, broadcast := link.UnicastRate(), link.BroadcastRate()
	neighbor := status.Neighbor{
		Node: link.Node, Address: link.Address, MAC: link.MAC,
		Protocol: n.protocolName(link.Protocol), Loss: link.Loss(),
		Symmetric: link.Symmetric, Stable: link.Stable(), StabilityFrom: status.FromLoss,
		AgeS: seconds(now - link.LastHeard), Hears: slices.Clone(link.Hears),
		UnicastMbps: thousandths(unicast.Mbps), UnicastFrom: unicast.Source,
		BroadcastMbps: thousandths(broadcast.Mbps), BroadcastFrom: broadcast.Source,
	}
	if !link.Address.IsValid() {
		// Only data has been heard so far, and an ID is by default the address.
		neighbor.Address = link.Node.Addr()
	}
	if r := n.radio(link.Radio); r != nil {
		neighbor.Interface = r.Name
	}
	if dBm, known := link.ShownSignal(); known {
		neighbor.SignalDBm = new(int(math.Round(dBm)))
	}
	if _, known := link.Signal(); known {
		neighbor.StabilityFrom = status.FromSignal
	}
	if loss, known := link.LossOut(); known {
		neighbor.LossOut = new(thousandths(loss))
	}
	if roundTrip, _, known := link.RoundTrip(); known {
		neighbor.RoundTripS = new(roundTrip.Round(time.Microsecond).Seconds())
	}
	if link.Features.Has(wire.FeaturePacing) {
		neighbor.Features = append(neighbor.Features, "pacing")
	}
	if link.Features.Has(wire.FeatureRepair) {
		neighbor.Features = append(neighbor.Features, "repair")
	}
	if link.Features.Has(wire.FeatureThrottle) {
		neighbor.Features = append(neighbor.Features, "throttle")
	}
	if link.Features.Has(wire.FeaturePrune) {
		neighbor.Features = append(neighbor.Features, "prune")
	}
	return neighbor
}

// Channel describes a radio. It is empty for one that is not in use.
func (n *Node) Channel(radio int) status.Channel {
	r := n.radio(radio)
	if r == nil {
		return status.Channel{}
	}
	rate, load := r.channel.BroadcastRate(), r.channel.Load()
	channel := status.Channel{
		Wired: r.Wired, BroadcastMbps: thousandths(rate.Mbps), BroadcastFrom: rate.Source,
		Busy: thousandths(load.Busy), BusyFrom: linkmon.Estimated,
		SharedSignal: r.channel.SharesSignal(), HelloIntervalS: seconds(max(n.hello.interval, r.pace.interval)),
	}
	if load.Surveyed {
		channel.BusyFrom = linkmon.Reported
	}
	return channel
}

func thousandths(value float64) float64 { return math.Round(value*1000) / 1000 }

// Holdings is what a node keeps of packets. It comes to nothing once they have stopped.
type Holdings struct{ Flows, QueuedBytes, CachedBytes int }

// Holdings counts them.
func (n *Node) Holdings() Holdings {
	queued := n.pool.Used()
	for _, r := range n.radios {
		queued += r.scheduler.Used()
	}
	return Holdings{Flows: n.flows.Len(), QueuedBytes: queued, CachedBytes: n.cache.Used() + n.repair.Held()}
}

// ID is the node's own.
func (n *Node) ID() wire.NodeID { return n.id }

func seconds(d time.Duration) float64 { return float64(d.Milliseconds()) / 1000 }
