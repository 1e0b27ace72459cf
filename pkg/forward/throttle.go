package forward

import (
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// A relay asks for the rate that would bring its backlog down to targetDelay in settleTime.
	targetDelay = 20 * time.Millisecond
	settleTime  = 400 * time.Millisecond
	// It asks once in throttleInterval at most, and once in throttleEvery packets, since it may ask in vain.
	throttleInterval = 100 * time.Millisecond
	throttleEvery    = 8
	// A throttle that is not renewed has doubled after doublingTime, and ends after throttleLifetime.
	doublingTime     = time.Second
	throttleLifetime = 2 * doublingTime
	// catchUp is how late a paced packet may be served without costing its flow any rate.
	catchUp = 5 * time.Millisecond
)

// pacing holds a flow to the rate at which its next hops can pass it on. Its backlog then
// builds here, which slows the hop before in turn, until the source refuses the excess.
type pacing struct {
	// audience is the neighbours that needed the latest packet.
	audience  []wire.NodeID
	throttles []throttle
	notBefore time.Duration

	// When this node last asked its own previous hop, and how many packets have come since.
	throttledAt    time.Duration
	sinceThrottled int
}

// throttle is a neighbour's request for no more than a rate, in bytes a second.
type throttle struct {
	from wire.NodeID
	rate float64
	at   time.Duration
}

// allows rises slowly at first and then fast, so that a rate that was right is not left
// at once, and one that was far too low is not kept for long.
func (t *throttle) allows(now time.Duration) float64 {
	age := float64(now-t.at) / float64(doublingTime)
	return t.rate * (1 + age*age)
}

// Throttle takes a neighbour's request for no more of a flow than so many bytes a second.
func (s *Scheduler) Throttle(now time.Duration, flow *Flow, class wire.Class, from wire.NodeID, rate float64) {
	q := s.open(now, queueKey{flow, class})
	q.throttles = slices.DeleteFunc(q.throttles, func(t throttle) bool { return t.from == from })
	q.throttles = append(q.throttles, throttle{from: from, rate: rate, at: now})
}

// pace follows a new packet that leaves. Resends are not paced, since a neighbour has asked for each.
func (p *pacing) pace(now time.Duration, size int) {
	if len(p.throttles) == 0 {
		return
	}
	p.throttles = slices.DeleteFunc(p.throttles, func(t throttle) bool { return now-t.at >= throttleLifetime })
	gap := min(float64(size)/p.allowed(now), doublingTime.Seconds())
	p.notBefore = max(p.notBefore, now-catchUp) + time.Duration(gap*float64(time.Second))
}

// allowed is the rate of the fastest neighbour in the audience, so that a slow branch starves no other.
func (p *pacing) allowed(now time.Duration) float64 {
	if len(p.audience) == 0 {
		return math.Inf(1)
	}
	fastest := 0.0
	for _, neighbor := range p.audience {
		at := slices.IndexFunc(p.throttles, func(t throttle) bool { return t.from == neighbor })
		if at < 0 {
			return math.Inf(1)
		}
		fastest = max(fastest, p.throttles[at].allows(now))
	}
	return fastest
}

// Demand is called for each new packet that is relayed. It returns the bytes a second of
// its flow that the radio can take, or infinity if the flow has no backlog to speak of.
// Due says that it is time to tell the previous hop so.
func (s *Scheduler) Demand(now time.Duration, p *Outbound) (rate float64, due bool) {
	q := s.find(p)
	if q == nil {
		return math.Inf(1), false
	}
	q.sinceThrottled++
	delay := q.delay(now)
	if delay <= targetDelay || q.bytes() <= shortBursts*len(p.Payload) {
		return math.Inf(1), false
	}
	due = q.sinceThrottled >= throttleEvery && now-q.throttledAt >= throttleInterval
	if due {
		q.throttledAt, q.sinceThrottled = now, 0
	}
	drainRate := float64(q.bytes()) / delay.Seconds()
	excess := float64(delay-targetDelay) / float64(settleTime)
	// The estimate of a long backlog is rough, so the rate is never more than halved.
	return drainRate * (1 - min(excess, 0.5)), due
}
