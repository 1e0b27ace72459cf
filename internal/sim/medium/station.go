package medium

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/events"
)

// fadingHeadroomDB is what rate control leaves above a rate's need when the signal fades.
const fadingHeadroomDB = 3

// phase is where a station is with the frame at the head of its queue.
type phase uint8

const (
	idle     phase = iota // there is none
	deferred              // the medium is busy, and the backoff stands still
	counting
	sending
	awaitingAck
)

// station is one radio.
type station struct {
	// The receiver. It locks on the first signal that it senses, even one too weak to decode.
	locked      *signal
	lockedPower float64
	spoiled     bool
	// busyUntil is the end of the last signal sent or sensed, and clearAt is when
	// the space that must follow it has passed too.
	busyUntil, clearAt time.Duration
	sendingUntil       time.Duration
	busyTotal          time.Duration // until busyUntil
	on                 bool
	phase              phase
	index              int

	medium    *Medium
	frames    []*queuedFrame
	arriving  int // frames on their way down to the queue
	sentBytes uint64
	slots     int
	countFrom time.Duration
	alarm     *events.Alarm
	ackOwed   *queuedFrame
	ackAlarm  *events.Alarm
}

func (s *station) init(m *Medium, index int) {
	*s = station{medium: m, index: index, on: true, alarm: events.NewAlarm(m.queue, s.ring), ackAlarm: events.NewAlarm(m.queue, s.sendAck)}
}

func (s *station) setOn(on bool) {
	s.on = on
	if on {
		return
	}
	for _, frame := range s.frames {
		frame.release()
	}
	s.frames, s.phase, s.locked = nil, idle, nil
	s.alarm.Stop()
}

func (s *station) enqueue(now time.Duration, frame *queuedFrame) {
	s.arriving--
	switch {
	case !s.on:
		frame.release()
	case len(s.frames) > s.medium.config.Queue:
		s.medium.losses.QueueDrops++
		frame.release()
	default:
		s.frames = append(s.frames, frame)
		if s.phase == idle {
			s.backOff(now)
		}
	}
}

// backOff draws the wait that comes before every try, even on an idle medium.
func (s *station) backOff(now time.Duration) {
	m := s.medium
	s.phase, s.slots = deferred, m.random.IntN(min(m.phy.window<<s.frames[0].tries, maxWindow))
	s.clearAt = max(s.clearAt, now+m.difs)
	s.contend(now)
}

// contend goes on with the backoff if the medium has become idle.
func (s *station) contend(now time.Duration) {
	if s.phase == deferred && s.busyUntil <= now && s.locked == nil {
		s.phase, s.countFrom = counting, max(now, s.clearAt)
		s.alarm.Set(s.countFrom + time.Duration(s.slots)*s.medium.phy.slot)
	}
}

// freeze stops the backoff, unless it ends before the radio has noticed why it should.
func (s *station) freeze(now, noticeDelay time.Duration) {
	slot := s.medium.phy.slot
	if s.phase != counting || s.countFrom+time.Duration(s.slots)*slot < now+noticeDelay {
		return
	}
	s.phase, s.slots = deferred, s.slots-int(max(0, now-s.countFrom)/slot)
	s.alarm.Stop()
}

func (s *station) ring(now time.Duration) {
	m, frame := s.medium, s.frames[0]
	switch {
	case s.phase == counting:
		s.phase = sending
		m.listener.Transmitted(&frame.Frame, m.emit(now, s, frame, false, s.rateFor(now, frame)))
		frame.tries++
	case frame.tries < maxTries:
		s.backOff(now)
	default:
		m.losses.UnicastFailures++
		m.listener.Completed(now, &frame.Frame, false)
		s.nextFrame(now)
	}
}

// rateFor is ideal rate control: the fastest rate that the mean signal allows,
// and one slower for each retry.
func (s *station) rateFor(now time.Duration, frame *queuedFrame) rate {
	m := s.medium
	if frame.To == Broadcast {
		return m.broadcast
	}
	return m.unicast[max(0, m.fastest(now, s.index, frame.To)-frame.tries)]
}

// fastest is the place among the unicast rates of the one that a link allows.
func (m *Medium) fastest(now time.Duration, from, to int) int {
	if len(m.unicast) == 1 {
		return 0
	}
	margin := m.marginDB(now, from, to)
	fastest := 0
	for fastest+1 < len(m.unicast) && m.unicast[fastest+1].marginDB <= margin {
		fastest++
	}
	return fastest
}

// marginDB is how much of a link's mean signal, above the sensitivity, rate control counts on.
func (m *Medium) marginDB(now time.Duration, from, to int) float64 {
	if m.table != nil {
		return m.broadcast.marginDB + m.table.marginDB(from, to) - fadingHeadroomDB
	}
	margin := toDB(m.propagation.mean(m.space.position(from, now).SquaredDistance(m.space.position(to, now))))
	if m.propagation.fades {
		margin -= fadingHeadroomDB
	}
	return margin
}

func (s *station) nextFrame(now time.Duration) {
	s.sentBytes += uint64(s.frames[0].Size())
	s.frames[0].release()
	s.frames, s.phase = slices.Delete(s.frames, 0, 1), idle
	s.alarm.Stop()
	if len(s.frames) > 0 {
		s.backOff(now)
	}
	s.medium.listener.Dequeued(now, s.index)
}

func (s *station) beginSending(now, end time.Duration) {
	s.freeze(now, 0)
	s.spoil()
	s.occupy(now, end)
	s.sendingUntil, s.clearAt = end, max(s.clearAt, end+s.medium.difs)
}

func (s *station) occupy(now, end time.Duration) {
	if end > s.busyUntil {
		s.busyTotal, s.busyUntil = s.busyTotal+end-max(now, s.busyUntil), end
	}
}

func (s *station) endSending(now time.Duration, sent *signal) {
	switch {
	case sent.ack || s.phase != sending:
		s.contend(now)
	case sent.frame.To == Broadcast:
		s.nextFrame(now)
	default:
		s.phase = awaitingAck
		s.alarm.Set(now + s.medium.ackWait() + s.medium.phy.slot)
	}
}

func (s *station) acknowledged(now time.Duration, frame *queuedFrame) {
	if s.phase == awaitingAck && s.frames[0] == frame {
		s.medium.listener.Completed(now, &frame.Frame, true)
		s.nextFrame(now)
	}
}

func (s *station) oweAck(now time.Duration, frame *queuedFrame) {
	frame.users++
	s.ackOwed = frame
	s.ackAlarm.Set(now + s.medium.phy.sifs)
}

func (s *station) sendAck(now time.Duration) {
	m, frame := s.medium, s.ackOwed
	if s.on {
		m.listener.Acknowledged(&frame.Frame, m.emit(now, s, frame, true, m.ackRate()))
	}
	frame.release()
}

// beginSensing is a signal's arrival. Powers are compared in pairs, never summed.
func (s *station) beginSensing(now time.Duration, arriving *signal, power float64) {
	m := s.medium
	s.freeze(now, m.phy.senseDelay)
	s.occupy(now, arriving.end)
	if s.locked == nil {
		s.locked, s.lockedPower, s.spoiled = arriving, power, false
		if now < s.sendingUntil {
			s.spoil()
		}
		return
	}
	if power >= arriving.needed {
		m.losses.Collisions++
	}
	s.clearAt = max(s.clearAt, arriving.end+m.eifs)
	if m.table != nil || s.lockedPower < power*s.locked.capture {
		s.spoil()
		// The receiver is of no use until both have ended.
		if arriving.end > s.locked.end {
			s.locked, s.lockedPower = arriving, power
		}
	}
}

func (s *station) spoil() {
	if s.locked != nil && !s.spoiled && s.lockedPower >= s.locked.needed {
		s.medium.losses.Collisions++
	}
	s.spoiled = true
}

func (s *station) endSensing(now time.Duration, ended *signal) (power float64, decoded bool) {
	if s.locked != ended {
		return 0, false
	}
	s.locked = nil
	if s.spoiled || s.lockedPower < ended.needed || s.medium.lossy && s.medium.loses(now, ended, s.index) {
		s.clearAt = max(s.clearAt, now+s.medium.eifs)
		return 0, false
	}
	s.clearAt = max(s.clearAt, now+ended.reserve+s.medium.difs)
	return s.lockedPower, true
}
