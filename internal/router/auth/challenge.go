package auth

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// A played-back frame costs one question or answer, so both are rationed.
	questionGap = 100 * time.Millisecond
	answerGap   = 50 * time.Millisecond
	// All peers together are asked once in sharedGap, with up to a second spent ahead.
	sharedGap     = 5 * time.Millisecond
	nonceLifetime = 5 * time.Second
	// longestFlight is how long a frame may have waited in queues before it came.
	longestFlight = time.Second

	// Enough are held for the longest datagram.
	maxHeldFrames = 64
	maxHeldBytes  = 512 << 10
)

// held is a frame with a right tag, whose sender has yet to show that it is not a recording.
type held struct {
	Arrival
	stamp wire.Stamp
	at    time.Duration
}

// ask challenges a peer, and says how far back the held frames may have been sent.
func (g *Guard) ask(now time.Duration, p *peer) {
	if now < p.nextQuestion || !g.questions.Take(now, sharedGap, time.Second) {
		return
	}
	p.nextQuestion = now + questionGap
	if now >= p.nonceUntil {
		_, _ = g.random.Read(p.nonce[:]) // It never fails.
		p.nonceUntil = now + nonceLifetime
		p.keepUntil = max(p.keepUntil, p.nonceUntil)
	}
	since := now
	if len(p.held) > 0 {
		since = p.held[0].at
	}
	back := now - max(since-longestFlight, g.upSince)
	g.owner.SendChallenge(p.radio, p.mac, &wire.Challenge{Nonce: p.nonce, Since: uint64(back.Milliseconds())})
}

func (g *Guard) receiveChallenge(now time.Duration, p *peer, c *wire.Challenge, stamp wire.Stamp) Verdict {
	if !c.IsAnswer {
		if !p.newQuestion(stamp) || now < p.nextAnswer {
			return Replayed
		}
		p.nextAnswer = now + answerGap
		back := time.Duration(min(c.Since, uint64(historySpan.Milliseconds()))) * time.Millisecond
		first := g.history.firstSince(now-back, g.counter+1)
		g.owner.SendChallenge(p.radio, p.mac, &wire.Challenge{IsAnswer: true, Nonce: c.Nonce, Since: first})
		return Taken
	}
	if now >= p.nonceUntil || c.Nonce != p.nonce {
		return Replayed
	}
	p.nonceUntil = 0
	if !p.proven || p.index != stamp.Index {
		p.proven, p.index, p.windows = true, stamp.Index, [lanes]lane{}
		p.floor, p.nextFloor = c.Since, 0
	}
	p.keepUntil = now + peerLifetime
	g.release(p, len(p.held), func(h *held) Verdict {
		if h.stamp.Index != p.index {
			return Replayed
		}
		return p.admit(now, h.stamp)
	})
	return Taken
}

const (
	historyStep  = 10 * time.Millisecond
	historySteps = 300
	historySpan  = historySteps * historyStep
)

// history is when this node's counter stood where, so that it can tell a neighbour
// which frames are recent with no clock in common.
type history struct {
	marks [historySteps]struct {
		at      time.Duration
		counter uint64 // zero until used
	}
	latest int
}

func (h *history) note(now time.Duration, counter uint64) {
	if last := h.marks[h.latest]; last.counter == 0 || now-last.at >= historyStep {
		h.latest = (h.latest + 1) % historySteps
		h.marks[h.latest].at, h.marks[h.latest].counter = now, counter
	}
}

// firstSince errs on the late side.
func (h *history) firstSince(since time.Duration, next uint64) uint64 {
	for _, mark := range h.marks {
		if mark.counter != 0 && mark.at >= since {
			next = min(next, mark.counter)
		}
	}
	return next
}
