package auth

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/window"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// lanes has one for each class of broadcast, and from its middle one for each of unicast.
	lanes        = 16
	peerLifetime = 5 * time.Minute
	// rememberedRuns is of how many of a peer's runs the latest question is kept.
	rememberedRuns = 8
	// longestOvertaking is how far one lane may surely lag behind another. Twice that, it may not.
	longestOvertaking = 5 * time.Second
)

type peerKey struct {
	radio int
	node  wire.NodeID
	mac   wire.MAC
}

func (k peerKey) compare(other peerKey) int {
	return cmp.Or(cmp.Compare(k.radio, other.radio), cmp.Compare(k.node, other.node), bytes.Compare(k.mac[:], other.mac[:]))
}

// peer is a neighbour's radio that has sent a frame with a right tag.
type peer struct {
	peerKey
	keepUntil time.Duration

	// proven says that it has answered a challenge with this index, and with the
	// counter from which its frames count.
	proven       bool
	index, floor uint64
	windows      [lanes]lane
	// nextFloor is a counter that had come longestOvertaking before floorRises.
	nextFloor  uint64
	floorRises time.Duration

	questions []wire.Stamp // its latest of each run, newest last

	held                     []held
	nonce                    [16]byte
	nonceUntil               time.Duration
	nextQuestion, nextAnswer time.Duration
}

func (p *peer) admit(now time.Duration, stamp wire.Stamp) Verdict {
	if stamp.Counter < p.floor || !p.windows[stamp.Lane%lanes].first(stamp.Counter) {
		return Replayed
	}
	p.keepUntil = now + peerLifetime
	return Accept
}

// raiseFloor keeps a frame that was withheld from staying good for as long as its lane is idle.
func (p *peer) raiseFloor(now time.Duration) {
	if now < p.floorRises {
		return
	}
	p.floor, p.floorRises = max(p.floor, p.nextFloor), now+longestOvertaking
	for i := range p.windows {
		p.nextFloor = max(p.nextFloor, p.windows[i].latest)
	}
}

// newQuestion notes a question, and reports whether it is the latest of its run. It needs no
// proven index, so recorded questions cannot use up the answers while both ends wait for one.
func (p *peer) newQuestion(stamp wire.Stamp) bool {
	at := slices.IndexFunc(p.questions, func(q wire.Stamp) bool { return q.Index == stamp.Index })
	switch {
	case at >= 0 && stamp.Counter <= p.questions[at].Counter:
		return false
	case at >= 0:
		p.questions = slices.Delete(p.questions, at, at+1)
	case len(p.questions) == rememberedRuns:
		p.questions = slices.Delete(p.questions, 0, 1)
	}
	p.questions = append(p.questions, stamp)
	return true
}

// lane is the counters seen lately among frames that keep their order.
type lane struct {
	latest uint64
	seen   window.Ring[[8]uint64]
}

// first marks a counter, and reports whether it is new.
func (l *lane) first(counter uint64) bool {
	if l.seen.Forgot(counter, l.latest) {
		return false
	}
	if counter > l.latest {
		l.seen.Slide(l.latest, counter-l.latest)
		l.latest = counter
	}
	return l.seen.Add(counter)
}
