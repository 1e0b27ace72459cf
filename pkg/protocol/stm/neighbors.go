package stm

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

// A note has two bytes for each neighbour: these flags, and the path loss.
const (
	noteHeard  = 0x01
	noteLinked = 0x02
	noteSize   = 2
)

// longestStart is how many steady times a node waits at most, since among moving
// nodes the neighbours never stop changing.
const longestStart = 2

// peer is a neighbour.
type peer struct {
	id   wire.NodeID
	boot uint32
	// hearsUs is what its latest hello said, unless it has failed to answer since.
	hearsUs bool
	// ourLoss and theirLoss are the path losses that the two ends last announced, in dB, or 0.
	ourLoss, theirLoss uint8
	offer              offer
	// link is nil unless the neighbour is next to this node on the tree.
	link *link

	latest   [lanes]latestSerial
	assembly assembly
}

type latestSerial struct {
	serial uint32
	known  bool
}

func (l latestSerial) covers(serial uint32) bool { return l.known && !wire.After(serial, l.serial) }

// weight is the same at both ends, since each works it out from what both announced.
func (p *peer) weight() uint16 {
	return uint16(cmp.Or(p.ourLoss, p.theirLoss, math.MaxUint8)) + uint16(cmp.Or(p.theirLoss, p.ourLoss, math.MaxUint8))
}

// meet returns a neighbour that has just been heard, afresh if it has restarted,
// or nil if there are more than a hello could list.
func (r *router) meet(now time.Duration, id wire.NodeID) *peer {
	p, heard := r.peers[id], r.env.Link(id)
	if heard == nil {
		return nil
	}
	if p != nil && heard.Boot != 0 && heard.Boot != p.boot {
		r.forget(now, p)
		p = nil
	}
	if p == nil && len(r.peers) < wire.MaxHeard {
		p = &peer{id: id, boot: heard.Boot}
		r.peers[id] = p
		r.neighbors.Add(id)
	}
	return p
}

func (r *router) forget(now time.Duration, p *peer) {
	delete(r.peers, p.id)
	r.neighbors.Remove(p.id)
	r.lose(now, p)
}

// lose gives up a neighbour that does not answer, until its next hello.
func (r *router) lose(now time.Duration, p *peer) {
	p.hearsUs, p.offer = false, offer{}
	if p.link != nil {
		r.env.HurryHello() // It may still hear this node, and must drop the link too.
	}
	r.cut(now, p)
}

func (r *router) HelloInterval() time.Duration { return r.config.HelloInterval }

func (r *router) AppendNote(_ time.Duration, note []byte, heard []wire.NodeID) []byte {
	for _, id := range heard {
		var flags, loss byte
		if p := r.peers[id]; p != nil {
			p.ourLoss = r.pathLoss(id)
			flags, loss = noteHeard|field.Flag(p.link != nil, noteLinked), p.ourLoss
		}
		note = append(note, flags, loss)
	}
	return note
}

// pathLoss takes every sender for one of 0 dBm, which shifts all weights alike.
func (r *router) pathLoss(id wire.NodeID) uint8 {
	if heard := r.env.Link(id); heard != nil {
		if dBm, known := heard.Signal(); known {
			return uint8(min(max(math.Round(-dBm), 1), math.MaxUint8))
		}
	}
	return 0
}

func (r *router) ReceiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error {
	if len(hello.Note) < noteSize*len(hello.Heard) {
		return wire.ErrMalformed
	}
	p := r.meet(now, from)
	if p == nil {
		return nil
	}
	var flags byte
	if at := slices.Index(hello.Heard, r.self); at >= 0 {
		flags, p.theirLoss = hello.Note[noteSize*at], hello.Note[noteSize*at+1]
	}
	if flags&noteHeard != 0 && !p.hearsUs && r.phase == starting {
		r.startBy = min(r.startBy, now+longestStart*r.config.SteadyTime)
		r.steadyAt = min(now+r.config.SteadyTime, r.startBy)
	}
	p.hearsUs = flags&noteHeard != 0
	// A young link may not have been made when the hello left.
	if p.link != nil && flags&noteLinked == 0 && now-p.link.since > r.config.HelloInterval {
		r.cut(now, p)
	}
	if r.phase == found && !r.best.exists() {
		r.consider(r.outgoing(now, p), from)
	}
	r.env.Wake(now + r.hold.InForce())
	r.proceed(now)
	return nil
}

// expireNeighbors forgets the silent ones, but first asks those on the tree whether they are there.
func (r *router) expireNeighbors(now time.Duration) {
	for _, id := range slices.Backward(r.neighbors) {
		p, heard, hold := r.peers[id], r.env.Link(id), r.hold.InForce()
		if r.waitsFor(id) {
			hold = min(hold, r.config.EchoTimeout)
		}
		switch {
		case heard != nil && !protocol.Due(r.env, now, heard.LastHeard+hold):
		case p.link != nil:
			r.probe(now, id)
		default:
			r.forget(now, p)
		}
	}
}

// probe has a link cut unless its other end answers. Any message in flight does as well.
func (r *router) probe(now time.Duration, id wire.NodeID) {
	if !r.courier.awaits(id) {
		r.courier.send(now, &message{kind: typeProbe}, id)
	}
}
