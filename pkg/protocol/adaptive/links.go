package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// steadyTicks is how many hello intervals a node that has nothing new to say may stay silent.
	steadyTicks = 4
	// answerTime is what a neighbour on an idle channel may take to answer, besides four frames.
	answerTime = 25 * time.Millisecond

	// Collisions take usualLoss from any link, and collisionShare times the busy share besides.
	usualLoss, collisionShare = 0.1, 0.4
	worstLoss                 = 0.9
	// The costs of links are in frames for each packet, so a relay costs one.
	// lossCost is for each resend that is to be expected, and its request.
	lossCost = 2
	// failingCost is that of a link that is about to fail, or has just done so.
	failingCost = 2
)

// links turns what linkmon measures into the costs and the timeouts of the protocol.
type links struct {
	env    protocol.Env
	lister protocol.LinkLister // env again, or nil
	config *Config
	// interval is the hello interval that is expected of the neighbours.
	interval timers.Timeout

	// deaf says that a radio is heard but hears nobody. Receivers behind it cannot join,
	// so the node stands in for them on the backbone and on every tree.
	deaf        bool
	fastestMbps float64
}

func newLinks(env protocol.Env, config *Config) links {
	l := links{env: env, config: config}
	l.lister, _ = env.(protocol.LinkLister)
	l.advance(0)
	return l
}

func (l *links) advance(now time.Duration) { l.interval.Follow(l.env, now, l.config.HelloInterval) }

func (l *links) tick() {
	// A radio that is faster than this is no better for a tree.
	const wifiMbps = 6
	l.deaf = l.lister != nil && l.lister.HasDeafRadio()
	l.fastestMbps = 0
	for _, link := range l.all() {
		l.fastestMbps = max(l.fastestMbps, min(link.BroadcastRate().Mbps, wifiMbps))
	}
}

func (l *links) all() []*linkmon.Link {
	if l.lister == nil {
		return nil
	}
	return l.lister.Links()
}

// holdTime is how long a hello or an advert counts: two may be lost in a row.
func (l *links) holdTime() time.Duration { return l.interval.InForce() * 7 / 2 }

// holds is how many hold times the word of a neighbour counts that has announced a pause.
func (l *links) holds(neighbor wire.NodeID, pause time.Duration) int {
	usual := l.interval.InForce()
	holds := max(1, int((pause+usual-1)/usual))
	if link := l.env.Link(neighbor); link != nil && lossy(link) {
		return 2 * holds
	}
	return holds
}

// advertLifetime follows the neighbour's hellos, but adverts come every steadyTicks even where those are rarer.
func (l *links) advertLifetime(neighbor wire.NodeID) time.Duration {
	var pause time.Duration
	if link := l.env.Link(neighbor); link != nil {
		pause = min(link.HelloInterval, steadyTicks*l.interval.InForce())
	}
	return time.Duration(l.holds(neighbor, pause)) * l.holdTime()
}

// cost prices the loss on a link, the risk that it is about to fail, and its slowness.
func (l *links) cost(now time.Duration, neighbor wire.NodeID) float64 {
	link := l.env.Link(neighbor)
	if link == nil || !link.Greeted() {
		return math.Inf(1)
	}
	loss := min(worseLoss(link), worstLoss)
	if !link.HearsUs() {
		loss = worstLoss
	}
	cost := lossCost * excessLoss(link, loss) / (1 - loss)
	if failsWithin(link, now-link.LastHeard+l.config.Lookahead) {
		cost += failingCost
	}
	// A neighbour that is heard but did not answer may not hear this node, which its hellos will soon say.
	if now-link.UnansweredAt() < l.holdTime() {
		cost += failingCost
	}
	return cost + l.slowness(link)
}

// slowness is the further frames that a hop counts for, on a radio that is much slower than
// another of the node's. Otherwise one hop of HaLow would beat three of Wi-Fi.
func (l *links) slowness(link *linkmon.Link) float64 {
	ratio := l.fastestMbps / link.BroadcastRate().Mbps
	// Rates are estimates, so a small difference means nothing.
	if ratio < 2 {
		return 0
	}
	return ratio - 1
}

func worseLoss(link *linkmon.Link) float64 {
	out, _ := link.LossOut()
	return max(link.Loss(), out)
}

// excessLoss is the part that collisions do not explain, and that another link might avoid.
func excessLoss(link *linkmon.Link, loss float64) float64 {
	return max(0, loss-usualLoss-collisionShare*link.Load().Busy)
}

// lossy reports whether a link works both ways, but loses more than collisions explain.
func lossy(link *linkmon.Link) bool {
	return link.Greeted() && !link.OneWay && excessLoss(link, worseLoss(link)) > 0
}

func failsWithin(link *linkmon.Link, d time.Duration) bool {
	margin, known := link.Margin(d)
	return known && margin < 0
}

// moving reports whether a link has just come or failed, or would fail before slow hellos showed it.
func (l *links) moving(now time.Duration) bool {
	horizon := steadyTicks * l.holdTime()
	return slices.ContainsFunc(l.all(), func(link *linkmon.Link) bool {
		// With no signal, a link that comes cannot be told from a poor one that is heard now and then.
		_, hasSignal := link.ShownSignal()
		came := hasSignal && now-link.Since() < horizon
		failed := link.Gone() && now-link.UnansweredAt() < horizon
		return came || failed || failsWithin(link, horizon)
	})
}

// anyOfFirstRelease reports whether a neighbour needs every hello and every round.
func (l *links) anyOfFirstRelease() bool {
	return slices.ContainsFunc(l.all(), func(link *linkmon.Link) bool {
		return link.Greeted() && !link.Features.Has(wire.FeaturePacing)
	})
}

// gone reports whether a neighbour has failed to answer, and has not been heard since.
func (l *links) gone(neighbor wire.NodeID) bool {
	link := l.env.Link(neighbor)
	return link != nil && link.Gone()
}

func (l *links) giveUpOn(now time.Duration, neighbor wire.NodeID) {
	if link := l.env.Link(neighbor); link != nil {
		link.NoAnswer(now)
	}
}

func (l *links) heardSince(neighbor wire.NodeID, since time.Duration) bool {
	link := l.env.Link(neighbor)
	return link != nil && link.LastHeard > since
}

// rto is how long a neighbour may take to answer. On a busy channel its answer has to queue.
func (l *links) rto(neighbor wire.NodeID) time.Duration {
	link := l.env.Link(neighbor)
	if link == nil {
		return answerTime
	}
	load := link.Load()
	idle := max(1-load.Busy, 0.1)
	roundTrip, _, _ := link.RoundTrip()
	return max(time.Duration(float64(answerTime+4*load.FrameTime)/idle), answerTime+roundTrip)
}
