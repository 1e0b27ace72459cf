package forward

import (
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// A backlog is short if it leaves within shortDelay, or is no more than shortBursts of
	// its flow's bursts. A packet that comes alone is a burst too.
	shortDelay  = 60 * time.Millisecond
	shortBursts = 2
	// growthTime is how long a backlog stands before it is first measured. It is measured
	// again whenever its age has doubled, and its flow is overloaded if it has not shrunk.
	growthTime = 250 * time.Millisecond
	// recoveryTime with no refusal ends an overload.
	recoveryTime = time.Second
	// A burst is what comes between two pauses, unless that lasts longer than maxBurstTime.
	burstGap     = 20 * time.Millisecond
	maxBurstTime = 100 * time.Millisecond
	// maxResendSojourn is the longest that a resend waits. By then it has been asked for again.
	maxResendSojourn = 250 * time.Millisecond
	// datagramMemory is about what the fragments of the longest datagram take.
	datagramMemory = 80 << 10
)

// admission tells a burst, which is taken whole however long it takes to leave, from an
// overload, in which only a short backlog is kept. CoDel (RFC 8289) would drop from both,
// and at the head, where a packet already has the number that receivers would miss.
type admission struct {
	// standing says that the backlog has not been short since standingSince.
	standing      bool
	standingSince time.Duration
	// measuredBytes is the backlog at the age measuredAge, which is zero until it has been measured.
	measuredBytes int
	measuredAge   time.Duration

	overloadedUntil time.Duration

	lastArrival, burstAt time.Duration
	// burstBytes have been taken of the present burst, and lastBurst of the one before.
	burstBytes, lastBurst int
	burstAdmitted         bool

	// datagrams has the latest verdicts on fragmented ones, whose fragments may come in any order.
	datagrams    [8]datagramVerdict
	nextDatagram int
}

// datagramID is the identification that the fragments of a datagram share, and a bit above it.
type datagramID uint64

const unfragmented datagramID = 0

type datagramVerdict struct {
	id      datagramID
	verdict Verdict
}

func datagramOf(packet []byte) datagramID {
	ip, _, err := wire.ParseIP(packet)
	if err != nil || !ip.Fragment {
		return unfragmented
	}
	return 1<<32 | datagramID(ip.Identification)
}

// Admit judges a packet before it is sent or pushed. It reads no header, so a packet need
// not have its sequence yet, and asking again at the same time gives the same answer.
func (s *Scheduler) Admit(now time.Duration, p *Outbound) Verdict {
	q := s.find(p)
	if q == nil {
		return Admitted
	}
	if p.Resend {
		return s.admitResend(now, q, p)
	}
	q.noteArrival(now, len(p.Payload))
	datagram := datagramOf(p.Payload)
	if known := q.recall(datagram); known != nil {
		return known.verdict
	}
	verdict := s.admitFresh(now, q, p, datagram)
	q.remember(datagram, verdict)
	return verdict
}

func (s *Scheduler) admitResend(now time.Duration, q *flowQueue, p *Outbound) Verdict {
	switch {
	case q.timeFor(now, q.resends.bytes) > maxResendSojourn:
		return Late
	case s.wouldEvictFrom(q, p.memory()):
		return Full
	}
	return Admitted
}

func (s *Scheduler) admitFresh(now time.Duration, q *flowQueue, p *Outbound, datagram datagramID) Verdict {
	size := len(p.Payload)
	if now >= q.overloadedUntil && q.keepsGrowing(now, size) {
		q.overloadedUntil = now + recoveryTime
		// What was taken for a burst would otherwise silence the flow for as long as it takes to leave.
		for q.fresh.first != nil && q.delay(now) > 2*growthTime && q.bytes() > 2*q.shortBytes(size) {
			s.shedOldest(q, Overloaded)
		}
	}
	inBurst := q.burstAdmitted && now-q.burstAt < maxBurstTime
	if now < q.overloadedUntil && !inBurst && !q.short(now, size) {
		q.overloadedUntil, q.standing = now+recoveryTime, false
		q.lastUsed = now
		return Overloaded
	}
	memory := p.memory()
	if datagram != unfragmented {
		memory = datagramMemory
	}
	if s.wouldEvictFrom(q, memory) {
		return Full
	}
	return Admitted
}

// wouldEvictFrom reports whether room for so much more would be taken from the queue itself.
func (s *Scheduler) wouldEvictFrom(q *flowQueue, memory int) bool {
	return s.used+memory > s.budget && s.fattest() == q
}

func (q *flowQueue) shortBytes(size int) int { return shortBursts * max(q.lastBurst, size) }

// short judges the backlog that a packet of a size finds.
func (q *flowQueue) short(now time.Duration, size int) bool {
	return q.bytes() <= q.shortBytes(size) || q.delay(now) <= shortDelay
}

// keepsGrowing reports whether the backlog is found to be more than a burst on its way out.
func (q *flowQueue) keepsGrowing(now time.Duration, size int) bool {
	if q.bytes() <= shortBursts*size || q.delay(now) <= shortDelay {
		q.standing = false
		return false
	}
	if !q.standing {
		q.standing, q.standingSince, q.measuredAge = true, now, 0
	}
	age := now - q.standingSince
	if age < max(growthTime, 2*q.measuredAge) {
		return false
	}
	grown := q.measuredAge > 0 && q.bytes() >= q.measuredBytes
	q.measuredBytes, q.measuredAge = q.bytes(), age
	return grown
}

// noteArrival finds where bursts begin. Under overload the start of one decides for all of
// it, since half of each of two images is worth less than one image.
func (q *flowQueue) noteArrival(now time.Duration, size int) {
	switch {
	case now-q.lastArrival >= burstGap:
		if q.burstBytes > 0 {
			q.lastBurst = q.burstBytes
		}
		q.burstAt, q.burstBytes = now, 0
		q.burstAdmitted = q.short(now, size)
	case now-q.burstAt >= maxBurstTime:
		q.lastBurst = 0
	}
	q.lastArrival = now
}

func (a *admission) noteAdmitted(p *Outbound) {
	a.burstBytes += len(p.Payload)
	if p.since-a.burstAt >= maxBurstTime {
		a.burstBytes = 0
	}
	a.remember(p.datagram, Admitted)
}

func (a *admission) recall(id datagramID) *datagramVerdict {
	if id == unfragmented {
		return nil
	}
	for i := range a.datagrams {
		if a.datagrams[i].id == id {
			return &a.datagrams[i]
		}
	}
	return nil
}

func (a *admission) remember(id datagramID, verdict Verdict) {
	if id == unfragmented {
		return
	}
	known := a.recall(id)
	if known == nil {
		known = &a.datagrams[a.nextDatagram]
		a.nextDatagram = (a.nextDatagram + 1) % len(a.datagrams)
	}
	*known = datagramVerdict{id, verdict}
}
