package node

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Limiter is a Host whose radios can be full. Packets then wait in the node, which chooses
// among them. Any other host is handed each frame at once.
type Limiter interface {
	Host
	// HasRoom reports whether a frame of a class would soon be on the air. After it has
	// said no, the host calls Resume when that may have changed. Control does not wait,
	// so it should be refused only if very much of it does.
	HasRoom(radio int, class wire.Class) bool
}

var dropFor = [...]status.Drop{
	forward.Overloaded: status.DropOverload,
	forward.Full:       status.DropQueueFull,
	forward.Late:       status.DropQueueTimeout,
}

func (n *Node) newRadio(index int) *radio {
	r := &radio{index: index, channel: n.links.Channel(index)}
	r.scheduler = forward.NewScheduler(n.settings.Limits.QueueBytes, func(p *forward.Outbound, why forward.Verdict) {
		if n.radio(index) == nil {
			n.drop(status.DropNoRadio)
		} else {
			n.countRefusal(why)
		}
		n.packetShed(p.Flow, p.Header.Sequence)
	})
	limiter, limits := n.host.(Limiter)
	r.hostHasRoom = func(class wire.Class) bool { return !limits || limiter.HasRoom(index, class) }
	return r
}

func (n *Node) countRefusal(why forward.Verdict) {
	n.drop(dropFor[why])
	if why == forward.Full {
		n.notice(noticeKey{kind: NoticeLimit, limit: "queue_bytes"})
	}
}

// Resume sends what waits for a radio, as far as it has room.
func (n *Node) Resume(now time.Duration, radio int) {
	n.now = now
	if r := n.radio(radio); r != nil {
		n.drain(r)
	}
}

func (n *Node) drain(r *radio) {
	for {
		p := r.scheduler.Pop(n.now, r.hostHasRoom)
		if p == nil {
			return
		}
		n.emit(r, p)
	}
}

// pacedDeadline is when a flow that a neighbour has throttled may next send.
func (n *Node) pacedDeadline() time.Duration {
	deadline := protocol.Never
	for _, r := range n.radios {
		deadline = min(deadline, r.scheduler.Deadline())
	}
	return deadline
}

func (n *Node) drainPaced() {
	for _, r := range n.radios {
		if r.scheduler.Deadline() <= n.now {
			n.drain(r)
		}
	}
}

// admitsLocal judges a local packet before it has a sequence, so that a refusal leaves
// receivers no gap to ask for or wait on. One radio that takes it is enough.
func (n *Node) admitsLocal(flow *forward.Flow, payload []byte) bool {
	p := forward.Outbound{Flow: flow, Class: classOf(flow, payload), Payload: payload}
	verdict := forward.Admitted
	for _, r := range n.radios {
		if !radioSet(flow.Radios).has(r.index) {
			continue
		}
		verdict = r.scheduler.Admit(n.now, &p)
		if verdict == forward.Admitted {
			return true
		}
	}
	if verdict != forward.Admitted {
		n.countRefusal(verdict)
	}
	return verdict == forward.Admitted
}

// admitToRadio puts a packet to one radio's scheduler, once for all of its frames there.
func (n *Node) admitToRadio(r *radio, p *forward.Outbound) bool {
	// admitsLocal has had this radio's word, which must hold however long the packet's jitter was.
	if p.Header.Hops == 0 && !p.Resend && radioSet(p.Flow.Radios) == onlyRadio(r.index) {
		return true
	}
	verdict := r.scheduler.Admit(n.now, p)
	if verdict != forward.Admitted {
		n.countRefusal(verdict)
		n.packetShed(p.Flow, p.Header.Sequence)
	}
	return verdict == forward.Admitted
}

// enqueue sends an admitted packet, at once and with no copy if nothing is in its way.
func (n *Node) enqueue(r *radio, p *forward.Outbound, audience []wire.NodeID) {
	if r.scheduler.Bypasses(p) && r.hostHasRoom(p.Class) {
		r.scheduler.Bypassed(p)
		n.emit(r, p)
		return
	}
	r.scheduler.Push(n.now, p, n.audienceOn(r, audience))
	n.drain(r)
}

// audienceOn is the part of an audience that a radio serves. It is valid until the next call.
func (n *Node) audienceOn(r *radio, audience []wire.NodeID) []wire.NodeID {
	if r.deaf() {
		return nil // Its listeners are unknown.
	}
	if len(n.radios) == 1 {
		return audience
	}
	r.audience = append(r.audience[:0], audience...)
	return slices.DeleteFunc(r.audience, func(neighbor wire.NodeID) bool {
		return n.radiosBesides([]wire.NodeID{neighbor}, n.links.Ways).has(r.index)
	})
}

// emit numbers and signs a packet's frames, and hands them to the host.
func (n *Node) emit(r *radio, p *forward.Outbound) {
	n.markForRepair(p)
	header := &p.Header
	forward.Split(header, p.Payload, r.MTU-n.guard.Overhead(), func(piece []byte) {
		header.LinkSequence = 0
		if !header.Flags.Has(wire.FlagUnicast) {
			r.dataSequence++
			header.LinkSequence = r.dataSequence
		}
		frame := header.Append(r.blankFrame(), piece)
		n.sendFrame(r, p.To, p.Class, frame, &n.stats.DataOut)
	})
	n.packetLeft(p)
}

// roomForControl is asked before a control packet is numbered, and counts a drop if there is none.
func (n *Node) roomForControl(r *radio) bool {
	room := r.hostHasRoom(wire.ClassControl)
	if !room {
		n.drop(status.DropQueueFull)
	}
	return room
}
