package stm

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/idset"
	"github.com/mcastd/mcastd/pkg/wire"
)

// A lane is messages to one neighbour of which the latest makes the earlier ones void.
type lane int

const (
	roundLane lane = iota
	mergeLane
	alertLane
	lanes
)

func laneOf(kind wire.MessageType) lane {
	switch {
	case kind <= typeFound:
		return roundLane
	case kind <= typeWithdraw:
		return mergeLane
	}
	return alertLane
}

// mostPatience multiplies the retries toward a neighbour that is evidently in range.
const mostPatience = 4

// parcel is a message that some of its addressees have yet to acknowledge.
type parcel struct {
	kind     wire.MessageType
	serial   uint32
	content  []byte
	waiting  idset.Set
	attempts int
	// firstSent and due are the times of the first attempt and of the next.
	firstSent, due time.Duration
}

// courier broadcasts each message until its addressees acknowledge it. The
// acknowledgement rides with what the addressee sends in turn, so on a tree it
// seldom takes a frame of its own.
type courier struct {
	env    protocol.Env
	config *Config

	serial  uint32
	parcels []*parcel
	owed    []receipt
	owedDue time.Duration
	// leaving says that a message has been broadcast since the last call of acknowledge.
	leaving bool
	body    []byte
}

func (c *courier) send(now time.Duration, m *message, to ...wire.NodeID) {
	if len(to) == 0 {
		return
	}
	for _, id := range to {
		c.release(id, func(p *parcel) bool { return laneOf(p.kind) == laneOf(m.kind) })
	}
	c.serial++
	p := &parcel{kind: m.kind, serial: c.serial, content: m.append(nil), waiting: slices.Clone(to), firstSent: now}
	c.parcels = append(c.parcels, p)
	c.transmit(now, p)
}

func (c *courier) transmit(now time.Duration, p *parcel) {
	e := envelope{serial: p.serial, parts: max(1, (len(p.content)+partSize-1)/partSize)}
	for e.to = range slices.Chunk([]wire.NodeID(p.waiting), maxAddressees) {
		for e.part = range e.parts {
			e.content = p.content[e.part*partSize : min((e.part+1)*partSize, len(p.content))]
			c.broadcast(p.kind, e.append(c.body[:0]))
		}
	}
	p.attempts++
	p.due = now + c.config.ControlTimeout + time.Duration(e.parts)*c.config.ControlJitter
	c.env.Wake(p.due)
	c.leaving = true
}

func (c *courier) broadcast(kind wire.MessageType, body []byte) {
	m := withChecksum(c.env.Self(), wire.Message{Type: kind, Body: body})
	c.body = m.Body
	c.env.Broadcast(m, c.config.ControlJitter)
}

// release stops waiting for a neighbour to acknowledge some of the parcels.
func (c *courier) release(id wire.NodeID, which func(*parcel) bool) {
	c.parcels = slices.DeleteFunc(c.parcels, func(p *parcel) bool {
		return which(p) && p.waiting.Remove(id) && len(p.waiting) == 0
	})
}

func (c *courier) cancel(id wire.NodeID) { c.release(id, func(*parcel) bool { return true }) }

func (c *courier) awaits(id wire.NodeID) bool {
	return slices.ContainsFunc(c.parcels, func(p *parcel) bool { return p.waiting.Has(id) })
}

func (c *courier) receiveAck(from wire.NodeID, body []byte) error {
	var room [maxReceipts]receipt
	receipts, err := parseReceipts(room[:0], body)
	if err != nil {
		return err
	}
	for _, r := range receipts {
		if r.sender == c.env.Self() {
			c.release(from, func(p *parcel) bool { return p.serial == r.serial })
		}
	}
	return nil
}

// owe has a neighbour's message acknowledged, well before it would be sent again.
func (c *courier) owe(now time.Duration, r receipt) {
	if len(c.owed) == 0 {
		c.owedDue = now + c.config.ControlTimeout/3
	}
	if !slices.Contains(c.owed, r) {
		c.owed = append(c.owed, r)
	}
}

// acknowledge sends what is owed, if it can ride with a message or can wait no longer.
func (c *courier) acknowledge(now time.Duration) {
	if len(c.owed) > 0 && (c.leaving || len(c.owed) == maxReceipts || protocol.Due(c.env, now, c.owedDue)) {
		c.broadcast(typeAck, appendReceipts(c.body[:0], c.owed))
		c.owed = c.owed[:0]
	}
	c.leaving = false
}

// retransmit sends again what is overdue, and returns the neighbours that it has given up.
func (c *courier) retransmit(now time.Duration) (lost idset.Set) {
	for _, p := range c.parcels {
		for _, id := range p.waiting {
			if p.due <= now && p.attempts > c.retries(p, id) {
				lost.Add(id)
			}
		}
	}
	for _, id := range lost {
		c.cancel(id)
	}
	for _, p := range c.parcels {
		if protocol.Due(c.env, now, p.due) {
			c.transmit(now, p)
		}
	}
	return lost
}

// retries is few where silence means that the neighbour has gone, and more where
// it may be loss: a link that is cut in error costs two rounds.
func (c *courier) retries(p *parcel, id wire.NodeID) int {
	link, patience := c.env.Link(id), 1.0
	switch {
	case link == nil:
	case link.LastHeard > p.firstSent:
		patience = mostPatience
	default:
		patience = min(1+2*mostPatience*link.Loss(), mostPatience)
	}
	return int(patience * float64(c.config.ControlRetries))
}
