package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// fewestProbes without an answer make a parent count as gone.
const fewestProbes = 3

// uplinkState is a node's relation to its parent.
//
//	any state -> standby   it takes a parent
//	any state -> orphan    it has no eligible neighbour
//	standby   -> probing   it comes onto the tree, or the parent is silent
//	probing   -> joined    the parent's advert lists it
//	probing   -> standby   the parent's advert comes while it is off the tree, or the probes run out
//	joined    -> probing   the parent is silent, or no longer lists it
//	joined    -> standby   it leaves the tree
type uplinkState uint8

const (
	// orphan has no parent. The root is one too.
	orphan uplinkState = iota
	// standby has chosen a parent, but needs no packets. Its branch is ready before it is needed.
	standby
	// probing sends adverts that want an answer, one each RTO.
	probing
	// joined is on the tree, and is among the children that its parent lists.
	joined
)

// uplink is the state of the link to the parent, and the timers that show when it has failed.
// The parent is zero just in the state orphan, and probeAt is set just in the state probing.
type uplink struct {
	state  uplinkState
	parent wire.NodeID

	probes                int
	firstProbeAt, probeAt time.Duration

	// expectedBy, unless Never, is when the parent is probed if it has not been heard since expectedSince.
	expectedSince, expectedBy time.Duration
	// streamDueAt, unless Never, is when the group's next packet will be overdue.
	streamDueAt time.Duration
}

func (u *uplink) become(state uplinkState, parent wire.NodeID) {
	if parent != u.parent || state == orphan {
		u.expectedBy, u.streamDueAt = protocol.Never, protocol.Never
	}
	u.state, u.parent = state, parent
	u.probes, u.probeAt = 0, protocol.Never
}

func (u *uplink) becomeOrphan()                    { u.become(orphan, 0) }
func (u *uplink) becomeStandby(parent wire.NodeID) { u.become(standby, parent) }
func (u *uplink) becomeJoined()                    { u.become(joined, u.parent) }

func (u *uplink) becomeProbing(now time.Duration) {
	u.become(probing, u.parent)
	u.firstProbeAt, u.probeAt = now, now
}

func (u *uplink) deadline() time.Duration { return min(u.probeAt, u.expectedBy, u.streamDueAt) }

// expect follows a packet that has gone to the parent, which should be heard within a time.
func (u *uplink) expect(now, within time.Duration, links *links) {
	if u.expectedBy == protocol.Never || links.heardSince(u.parent, u.expectedSince) {
		u.expectedSince, u.expectedBy = now, now+within
	}
}

// silent is true once for each time that the parent should have been heard and was not: after a
// packet that went to it, or since a steady stream stopped. A parent that is heard has no
// packets either, and is finding out why.
func (u *uplink) silent(now time.Duration, stream *traffic, links *links) (silent bool) {
	if now >= u.expectedBy {
		u.expectedBy = protocol.Never
		silent = !links.heardSince(u.parent, u.expectedSince)
	}
	if now >= u.streamDueAt {
		lastGapBegan := u.streamDueAt - stream.longestGap
		u.streamDueAt = protocol.Never
		silent = silent || u.state == joined && !links.heardSince(u.parent, lastGapBegan)
	}
	return silent
}

// unanswered reports whether the parent has had all of its probes. It gets more if it is
// heard meanwhile, since the probes were then only unlucky.
func (u *uplink) unanswered(links *links) bool {
	allowed := fewestProbes
	if links.heardSince(u.parent, u.firstProbeAt) {
		allowed *= 2
	}
	if link := links.env.Link(u.parent); link != nil && lossy(link) {
		allowed *= 2
	}
	return u.probes >= allowed
}
