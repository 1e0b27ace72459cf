package forward

import (
	"math/bits"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// maxGaps bounds the missing packets of all flows.
	maxGaps = 8 * windowSize
	// A flow starts at a multiple of startAlignment. One that is first heard less than
	// startReach past such a multiple is taken to have started there.
	startAlignment, startReach = 1 << 12, 64
	// unofferedRTOs is the wait for a packet that no neighbour has shown that it holds.
	unofferedRTOs = 8
	historyBits   = 7
	// maxRepairBacklog is the most that a flow's repairs together may wait for a busy channel.
	maxRepairBacklog = 500 * time.Millisecond
)

// FirstSequence is where a flow starts that follows a sequence, so that a node which
// misses its first packets can tell. It is too far on to be taken for a gap.
func FirstSequence(after uint32) uint32 {
	return (after+windowSize+1)&^(startAlignment-1) + startAlignment
}

// gap is a packet that is missing.
type gap struct {
	sequence uint32
	// holder has shown that it holds the packet. Until one has, the feeder is asked.
	holder wire.NodeID
	tries  int
	// abandoned says that it is no longer sought. It is kept in order to tell others so.
	abandoned           bool
	openedAt, requestAt time.Duration
}

// receiverState is what a node knows of a flow's packets that it lacks. The gaps are in order,
// after floor and no later than latest.
type receiverState struct {
	started bool
	// latest is the latest packet that is known to exist, since latestAt.
	latest   uint32
	latestAt time.Duration
	gaps     []gap
	// floor is the latest gap that has expired. None up to it is opened again, so
	// neighbours cannot go on asking each other for ever.
	floor    uint32
	hasFloor bool

	// feeder is the upstream neighbour, which is meant to bring the packets. alternate is
	// another that has them, and is asked when the feeder does not answer.
	feeder, alternate source
	// holdoffUntil spaces the requests, so that one asks for many packets.
	holdoffUntil time.Duration
}

type source struct {
	node    wire.NodeID
	heardAt time.Duration
}

// Sighting is a copy of a packet, or an offer of it.
type Sighting struct {
	From     wire.NodeID
	Sequence uint32
	// Note has the sender's history.
	Note uint8
	// Copy says that the packet itself came, and First that it had not before.
	Copy, First bool
	// NeededSince is from when this node has needed the flow's packets. Earlier ones are not its to ask for.
	NeededSince time.Duration
	// Feeder says that the neighbour is meant to bring this node the flow.
	Feeder bool
}

// Heard takes what a neighbour has sent or offered. A copy has been passed to Flow.See.
func (r *Repair) Heard(now time.Duration, flow *Flow, seen *Sighting) {
	if seen.Copy || !r.postpone(now, flow, seen) {
		r.take(now, flow, seen)
	}
}

func (r *Repair) take(now time.Duration, flow *Flow, seen *Sighting) {
	s := flow.state()
	if r.window == 0 {
		s.started = false // What passes meanwhile is not to be asked for later.
		return
	}
	if seen.First {
		r.fill(flow, seen.Sequence)
	}
	// A flow that runs on behind its latest packet shows that the latest was damaged.
	if seen.First && s.started && wire.After(s.latest, seen.Sequence) && now-s.latestAt > r.window {
		r.restart(now, flow)
	}
	r.noteSource(now, flow, seen)
	if !s.started || wire.After(seen.Sequence, s.latest) {
		r.advanceTo(now, flow, seen)
	}
	if len(s.gaps) > 0 {
		r.findHolder(now, flow, seen)
	}
}

func (s *receiverState) search(sequence uint32) (at int, found bool) {
	// Nearly every packet comes after the last gap.
	if len(s.gaps) == 0 || wire.After(sequence, s.gaps[len(s.gaps)-1].sequence) {
		return len(s.gaps), false
	}
	return slices.BinarySearchFunc(s.gaps, sequence, func(g gap, sequence uint32) int { return compareSequences(g.sequence, sequence) })
}

// fill closes the gap of a packet that has come.
func (r *Repair) fill(flow *Flow, sequence uint32) {
	s := flow.state()
	at, found := s.search(sequence)
	if !found {
		return
	}
	if s.gaps[at].tries > 0 {
		r.host.Count(flow, Repaired)
	}
	s.gaps = slices.Delete(s.gaps, at, at+1)
	r.gapCount--
}

// Forget stops asking for a flow's missing packets, and counts none of them as lost.
func (r *Repair) Forget(now time.Duration, flow *Flow) { r.restart(now, flow) }

func (r *Repair) restart(now time.Duration, flow *Flow) {
	s := flow.state()
	r.gapCount -= len(s.gaps)
	s.receiverState = receiverState{gaps: s.gaps[:0]}
	r.release(now, flow)
	s.hasDelivered = false
}

// noteSource keeps track of the feeder and the alternate.
func (r *Repair) noteSource(now time.Duration, flow *Flow, seen *Sighting) {
	s := flow.state()
	heard := source{seen.From, now}
	switch {
	case seen.From == s.feeder.node:
		s.feeder = heard
	// A relay further on is heard too, but never brings news.
	case seen.Feeder && (seen.First || !s.started || wire.After(seen.Sequence, s.latest) || !r.alive(now, s.feeder)):
		s.feeder = heard
		r.retargetGaps(now, flow)
	case seen.From == s.alternate.node, !r.alive(now, s.alternate):
		s.alternate = heard
	}
}

// retargetGaps turns to a new feeder, since the node has left the old one for a reason.
func (r *Repair) retargetGaps(now time.Duration, flow *Flow) {
	s := flow.state()
	if len(s.gaps) == 0 {
		return
	}
	requestAt := now + r.host.Peer(flow, s.feeder.node).RTO
	for i := range s.gaps {
		g := &s.gaps[i]
		g.holder, g.tries, g.requestAt = 0, min(g.tries, 1), min(g.requestAt, requestAt)
	}
	s.holdoffUntil = now
	r.wake(flow, requestAt)
}

// alive reports whether a neighbour was heard recently enough to have packets still in its cache.
func (r *Repair) alive(now time.Duration, s source) bool {
	return s.node != 0 && now-s.heardAt < r.window
}

// advanceTo opens a gap for each packet that a sighting passes over, if the node needed it.
func (r *Repair) advanceTo(now time.Duration, flow *Flow, seen *Sighting) {
	s := flow.state()
	first, neededBy := s.latest+1, max(s.latestAt, now-r.window)
	if !s.started || seen.Sequence-s.latest > windowSize {
		first, neededBy = firstOf(seen), now-r.window
	}
	s.started, s.latest, s.latestAt = true, seen.Sequence, now
	end := seen.Sequence
	if !seen.Copy {
		end++
	}
	switch {
	case seen.NeededSince <= neededBy:
	case seen.NeededSince <= now-r.window/2:
		first = seen.Sequence // Those before it were not this node's, but one that is still offered is.
	default:
		return
	}
	if first == end {
		return
	}
	// The feeder may be missing them too, and will then send them unasked.
	peer := r.host.Peer(flow, seen.From)
	requestAt := now + unofferedRTOs*peer.RTO
	for sequence := first; sequence != end; sequence++ {
		r.open(flow, len(s.gaps), gap{sequence: sequence, openedAt: now, requestAt: requestAt})
	}
	r.wake(flow, requestAt)
	r.shedBacklog(now, flow, peer)
}

// shedBacklog gives up a flow's gaps when a full channel would take too long to fill them all. Each
// packet sent again would then only displace a new one. They go on counting until they expire,
// so repair starts again once the flow loses little, or the channel has room.
func (r *Repair) shedBacklog(now time.Duration, flow *Flow, peer Peer) {
	gaps := flow.state().gaps
	if time.Duration(len(gaps))*peer.Yield <= maxRepairBacklog {
		return
	}
	for i := range gaps {
		r.abandon(flow, &gaps[i], Congested)
	}
	r.wake(flow, now)
}

// firstOf is the earliest packet that there is reason to think a new flow has.
func firstOf(seen *Sighting) uint32 {
	past := seen.Sequence % startAlignment
	if past < startReach {
		return seen.Sequence - past
	}
	return seen.Sequence - uint32(bits.Len8(seen.Note&wire.HistoryMask))
}

func (r *Repair) open(flow *Flow, at int, g gap) {
	switch {
	case flow.seen(g.sequence):
	case r.gapCount >= maxGaps:
		r.host.Count(flow, Untracked)
	default:
		flow.state().gaps = slices.Insert(flow.state().gaps, at, g)
		r.gapCount++
	}
}

// findHolder plans to ask a sighting's sender for the missing packets that it holds.
func (r *Repair) findHolder(now time.Duration, flow *Flow, seen *Sighting) {
	s := flow.state()
	peer := r.host.Peer(flow, seen.From)
	if peer.Delivery == 0 {
		return
	}
	if !seen.Feeder && r.alive(now, s.feeder) {
		return
	}
	// A packet that was only overtaken is given the time to come (RFC 8985, section 6.2). On a busy
	// channel that is longer, and many a packet is overheard from another relay meanwhile.
	requestAt := now + peer.RoundTrip/4 + peer.GiveWay/8
	if !seen.Feeder {
		requestAt = now + peer.RTO
	}
	held := uint(seen.Note&wire.HistoryMask)<<1 | 1
	end, _ := s.search(seen.Sequence + 1)
	for i := end - 1; i >= 0; i-- {
		g := &s.gaps[i]
		// The history's last bit stands for all that it does not reach.
		age := min(seen.Sequence-g.sequence, historyBits)
		switch {
		case g.holder == seen.From && age == historyBits:
			return // An earlier sighting has done the rest.
		case g.abandoned, g.holder == seen.From, held>>age&1 == 0:
		case g.holder == 0 || g.tries > 1 || peer.Delivery > r.host.Peer(flow, g.holder).Delivery:
			g.holder, g.tries = seen.From, min(g.tries, 1)
			g.requestAt = min(g.requestAt, requestAt)
			r.wake(flow, g.requestAt)
		}
	}
}
