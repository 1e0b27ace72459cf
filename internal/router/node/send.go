package node

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/echo"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// maxHeld keeps one group with no receiver from taking the room of the others,
// and bounds the burst when a route appears. It holds two of the longest datagrams.
const maxHeld = 128

// Send takes an IP packet that enters the mesh at this node, and reports whether it
// may. The node never delivers such a packet: that is for the host to do.
func (n *Node) Send(now time.Duration, packet []byte) bool {
	n.now = now
	ip, packet, ok := n.admit(packet)
	if !ok {
		return false
	}
	// A LAN host must not be able to make every member answer.
	if _, isPing := echo.Number(packet); isPing {
		n.drop(status.DropLocalGroup)
		return false
	}
	return n.sendLocal(ip, packet)
}

// sendLocal numbers and routes a packet that has been admitted.
func (n *Node) sendLocal(ip wire.IP, packet []byte) bool {
	g := n.openGroup(ip.Destination)
	if g == nil {
		n.pastLimit("groups")
		return false
	}
	index := n.chooseOwnFlow(g, ip.Source)
	own := &g.own[index]
	own.lastUsed = n.now
	flow := n.openFlowOf(g, forward.FlowKey{Origin: n.id, Boot: n.boot + index, Group: ip.Destination})
	if flow == nil {
		return false
	}
	if !g.withinRate(n.now, ip, len(packet)) {
		n.drop(status.DropRateLimit)
		return false
	}
	flow.Class, flow.HasClass = g.treatment.Class.Given()
	flow.Urgent = classOf(flow, packet) == wire.ClassVoice
	if !n.admitsLocal(flow, packet) {
		return true // The host's LAN ports are not behind the radio.
	}
	own.sequence++
	if !flow.Started() && n.ownsRepair() && n.firstSequence == 0 {
		own.sequence = forward.FirstSequence(own.sequence)
	}
	flow.See(n.now, own.sequence)
	flow.Source = cmp.Or(ip.Source, flow.Source) // A ping has none.
	g.traffic.Sent++
	n.stats.Packets.Sent++

	n.routeHeld(g)
	if len(g.held) > 0 || !n.originate(g, flow, own.sequence, packet) {
		n.hold(g, flow, own.sequence, packet)
	}
	n.routeReleased()
	return true
}

// originate routes a local packet, and reports false if it must wait for a route.
func (n *Node) originate(g *group, flow *forward.Flow, sequence uint32, payload []byte) bool {
	packet := protocol.Packet{Group: flow.Group, Origin: n.id, Boot: flow.Boot, Sequence: sequence, Size: len(payload), Pause: flow.Pause, First: true}
	decision := protocol.Decision{Action: protocol.Flood}
	packet.Flooded = g.treatment.Action == policy.Flood
	// A protocol whose packets are repaired must mark them so that relays ask for them.
	if !packet.Flooded || n.ownsRepair() {
		decision = n.protocol.route(n.now, &packet)
	}
	if packet.Flooded {
		decision.Action = protocol.Flood
	}
	if decision.Action == protocol.Hold {
		return false
	}
	withheld := g.selective && n.withhold(n.prunesFor(g, flow, flow.Source, payload), &packet, &decision)
	hopLimit := uint8(cmp.Or(g.treatment.HopLimit, n.settings.Limits.Hops))
	out := outgoing{flow: flow, header: n.dataHeader(flow, sequence, 0, hopLimit), payload: payload, quiet: n.quietRadios(&decision)}
	n.prepareRepair(&out, &packet, &decision)
	switch {
	case withheld:
		n.drop(status.DropPruned)
	case !sends(&decision):
		n.drop(status.DropNoRoute)
	case !n.dispatch(&out, &decision):
		n.drop(status.DropQueueFull)
	}
	return true
}

func (n *Node) hold(g *group, flow *forward.Flow, sequence uint32, payload []byte) {
	var entry *forward.Entry
	if len(g.held) < maxHeld && n.pool.Spare() {
		entry = n.pool.Keep(flow, payload)
	}
	if entry == nil {
		n.drop(status.DropNoRoute)
		return
	}
	entry.Header.Sequence = sequence
	g.held = append(g.held, entry)
}

// routeHeld sends a group's held packets, in order, as far as the protocol lets it.
func (n *Node) routeHeld(g *group) {
	done := 0
	for _, entry := range g.held {
		if !n.originate(g, entry.Flow, entry.Header.Sequence, entry.Payload) {
			break
		}
		n.pool.Free(entry)
		done++
	}
	g.held = slices.Delete(g.held, 0, done)
}

// routeReleased runs after the protocol has returned, since it cannot be re-entered.
func (n *Node) routeReleased() {
	for len(n.released) > 0 {
		g := n.released[0]
		n.released = slices.Delete(n.released, 0, 1)
		n.routeHeld(g)
	}
}
