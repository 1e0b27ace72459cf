package maodv

import (
	"maps"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// maxNeighbors bounds a group's children, and the users of its route.
const maxNeighbors = wire.MaxHeard

// neighbor is one run of a next hop: what it held is gone when it restarts.
type neighbor struct {
	node wire.NodeID
	boot uint32
}

func (r *router) neighbor(node wire.NodeID) neighbor {
	r.env.Wake(r.now) // to start watching it, and showing itself to it
	if link := r.env.Link(node); link != nil {
		return neighbor{node, link.Boot}
	}
	return neighbor{node: node}
}

// lost reports whether a neighbour has fallen silent, gone deaf or restarted.
func (r *router) lost(n neighbor) bool {
	link := r.env.Link(n.node)
	return link == nil || link.Boot != n.boot || link.OneWay || r.due(link.LastHeard+r.linkLife.InForce())
}

// flowingRun is how many packets must come close together for data to be flowing.
// With fewer, probes could cost more than the packets that they guard.
const flowingRun = 4

// flow is a group's packets as this node sends or hears them.
type flow struct {
	last time.Duration
	run  int
}

func (g *group) notePacket() {
	if g.now-g.flow.last > g.config.probeAfter() {
		g.flow.run = 0
	}
	g.flow.last = g.now
	if g.flow.run < flowingRun {
		if g.flow.run++; g.flow.run == flowingRun {
			g.env.Wake(g.now)
		}
	}
}

// silent reports whether a next hop that is not lost has gone unheard for
// RetransmitTime while data flows. It is probed first, since it may just have
// nothing to send.
func (g *group) silent(n neighbor) bool {
	c, heard := g.config, g.env.Link(n.node).LastHeard
	if at, probed := g.probes[n.node]; probed && heard < at {
		return g.due(at + c.probeWait())
	}
	if g.flow.run == flowingRun && g.now < g.flow.last+c.RetransmitTime && g.due(heard+c.probeAfter()) && !g.congested() {
		g.probes[n.node] = g.now
		g.after(c.probeWait())
		g.tell(n.node, actProbe)
	}
	return false
}

// congested reports a channel so busy that one more frame does harm, and silence proves little.
func (r *router) congested() bool { return r.env.Load().Busy > r.config.BusyLimit }

func (r *router) expireProbes() {
	maps.DeleteFunc(r.probes, func(_ wire.NodeID, at time.Duration) bool { return at+r.config.probeWait() <= r.now })
}
