package medium

import "time"

// signal is one transmission: a frame, or the acknowledgement of one.
type signal struct {
	medium *Medium
	frame  *queuedFrame
	ack    bool
	from   *station
	end    time.Duration
	// needed is the power that its rate takes to decode, and capture how many
	// times stronger than a later signal it must be.
	needed, capture float64
	// reserve is how long those who decode it stay off the air after it.
	reserve  time.Duration
	sensedBy []*station
	decoded  []reception
	ended    bool
}

type reception struct {
	station *station
	power   float64
}

// emit puts a signal on the air and returns its airtime.
func (m *Medium) emit(now time.Duration, from *station, frame *queuedFrame, ack bool, r rate) time.Duration {
	s := take(&m.freeSignals)
	*s = signal{medium: m, frame: frame, ack: ack, from: from, sensedBy: s.sensedBy[:0], decoded: s.decoded[:0]}
	frame.users++
	airtime := m.phy.ackTime()
	if !ack {
		airtime = m.phy.airtime(m.phy.macBytes+frame.Size(), r)
		if frame.To != Broadcast {
			s.reserve = m.ackWait()
		}
	}
	s.end, s.needed = now+airtime, fromDB(r.marginDB)
	s.capture = s.needed * m.capture

	from.beginSending(now, s.end)
	m.spread(now, s)
	m.queue.At(s.end, s)
	return airtime
}

// spread brings a signal to the stations that sense it.
func (m *Medium) spread(now time.Duration, s *signal) {
	from := s.from
	if m.table != nil {
		for _, link := range m.table[from.index] {
			s.reach(now, &m.stations[link.To], tablePower)
		}
		return
	}
	here := m.space.position(from.index, now)
	for _, index := range m.space.near(from.index, now, m.propagation.reach) {
		to := &m.stations[index]
		power := m.propagation.draw(here.SquaredDistance(m.space.position(to.index, now)), m.random)
		if power >= m.propagation.senseLevel {
			s.reach(now, to, power)
		}
	}
}

func (s *signal) reach(now time.Duration, to *station, power float64) {
	if to.on {
		s.sensedBy = append(s.sensedBy, to)
		to.beginSensing(now, s, power)
	}
}

func (m *Medium) signalDBm(power float64) float64 {
	if m.table != nil {
		return NoSignal
	}
	return m.phy.sensitivityDBm + toDB(power)
}

// ackRate is the slowest, which every link that carried the frame also carries.
func (m *Medium) ackRate() rate { return m.phy.rates[0] }

// ackWait is from the end of a unicast frame to the end of its acknowledgement.
func (m *Medium) ackWait() time.Duration { return m.phy.sifs + m.phy.ackTime() }

// Fire comes at the end of the signal, and again when its frame has reached the routers.
func (s *signal) Fire(now time.Duration) {
	m := s.medium
	if !s.ended {
		s.finish(now)
		if len(s.decoded) > 0 {
			m.queue.At(now+linkLayerDelay, s)
			return
		}
	}
	for _, r := range s.decoded {
		m.listener.Received(now, r.station.index, &s.frame.Frame, m.signalDBm(r.power))
	}
	s.frame.release()
	m.freeSignals = append(m.freeSignals, s)
}

func (s *signal) finish(now time.Duration) {
	s.ended = true
	for _, to := range s.sensedBy {
		if power, decoded := to.endSensing(now, s); decoded {
			s.decodedBy(now, to, power)
		}
		to.contend(now)
	}
	s.from.endSending(now, s)
}

func (s *signal) decodedBy(now time.Duration, to *station, power float64) {
	frame := s.frame
	switch {
	case s.ack && frame.From == to.index:
		to.acknowledged(now, frame)
	case s.ack:
	case frame.To == Broadcast:
		s.decoded = append(s.decoded, reception{to, power})
	case frame.To == to.index:
		to.oweAck(now, frame)
		if !frame.received {
			frame.received = true
			s.decoded = append(s.decoded, reception{to, power})
		}
	}
}
