package medium

import (
	"math"
	"time"
)

// ackExposure is an acknowledgement's airtime, as a share of that of the small
// broadcasts by which links are measured. A shorter frame meets fewer errors.
const ackExposure = 0.25

// burstState is one direction of a link, when it was last looked at.
type burstState struct {
	at  time.Duration
	bad bool
}

// loses decides whether a link loses a signal that was strong enough and met no other.
func (m *Medium) loses(now time.Duration, s *signal, to int) bool {
	delivery := 1 - m.config.Loss
	if m.table != nil {
		delivery *= m.table.delivery(s.from.index, to)
	}
	switch {
	case delivery == 1:
		return false
	case delivery == 0:
		return true
	case m.config.LossBurst > 0:
		return m.inBurst(now, [2]int{s.from.index, to}, 1-delivery)
	case s.ack:
		delivery = math.Pow(delivery, ackExposure)
	}
	return m.random.Float64() >= delivery
}

// inBurst is a Gilbert-Elliott link in continuous time, which loses everything
// while it is bad and nothing while it is good. The chain has no memory, so its
// state is drawn only when a frame needs it, from the state that the last one met.
func (m *Medium) inBurst(now time.Duration, link [2]int, loss float64) bool {
	chance := loss
	if last, known := m.bursts[link]; known {
		// The rates of leaving the two states add up to 1 / (burst × (1 - loss)).
		kept := math.Exp(-float64(now-last.at) / (float64(m.config.LossBurst) * (1 - loss)))
		chance = loss * (1 - kept)
		if last.bad {
			chance += kept
		}
	}
	bad := m.random.Float64() < chance
	m.bursts[link] = burstState{now, bad}
	return bad
}
