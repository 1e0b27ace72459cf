package node

import (
	"reflect"
	"time"

	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// routing is the running protocol.
type routing struct {
	protocol.Protocol
	// These are the protocol again, or nil if it has no such part in hellos.
	greeter   protocol.Greeter
	pacer     protocol.Pacer
	lossNoter protocol.LossNoter
	// repaired is the protocol again, or nil if the router is not to repair its packets.
	repaired protocol.Repaired

	// table is the node's own copy of the settings, so that a reload changes no other node's.
	table protocol.Config

	// A pointer that is passed through an interface must point into the heap. These are
	// lent to the protocol for one call, so that no call allocates.
	packet  protocol.Packet
	silence protocol.Silence
}

func startRouting(table protocol.Config, env protocol.Env) routing {
	var r routing
	r.table, _ = reflect.TypeAssert[protocol.Config](reflect.New(reflect.TypeOf(table).Elem()))
	r.retune(table)
	r.Protocol = r.table.New(env)
	r.greeter, _ = r.Protocol.(protocol.Greeter)
	r.pacer, _ = r.Protocol.(protocol.Pacer)
	r.lossNoter, _ = r.Protocol.(protocol.LossNoter)
	r.repaired, _ = r.Protocol.(protocol.Repaired)
	return r
}

// retune overwrites the settings to which the protocol holds a pointer.
func (r *routing) retune(table protocol.Config) {
	reflect.ValueOf(r.table).Elem().Set(reflect.ValueOf(table).Elem())
}

func (r *routing) route(now time.Duration, packet *protocol.Packet) protocol.Decision {
	r.packet = *packet
	return r.Route(now, &r.packet)
}

func (r *routing) need(now time.Duration, packet *protocol.Packet) protocol.Need {
	r.packet = *packet
	return r.repaired.Need(now, &r.packet)
}

func (r *routing) resending(now time.Duration, packet *protocol.Packet, to wire.NodeID) protocol.Decision {
	r.packet = *packet
	return r.repaired.Resending(now, &r.packet, to)
}

// unacknowledged asks what becomes of a packet whose next hops have not been heard.
func (r *routing) unacknowledged(now time.Duration, entry *forward.Entry, misses func(wire.NodeID) int) protocol.Decision {
	flow, header := entry.Flow, &entry.Header
	r.packet = protocol.Packet{
		Group: flow.Group, Origin: flow.Origin, Boot: flow.Boot, Sequence: header.Sequence,
		Size: len(entry.Payload), Note: header.Note, From: entry.From, Hops: int(header.Hops), Relayed: entry.Attempts > 0,
	}
	r.silence = protocol.Silence{SentAt: entry.SentAt, Attempts: entry.Attempts, Silent: r.silence.Silent[:0]}
	for _, hop := range entry.Waiting() {
		r.silence.Silent = append(r.silence.Silent, protocol.SilentHop{Node: hop, Misses: misses(hop)})
	}
	return r.Unacknowledged(now, &r.packet, &r.silence)
}
