package sim

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/datagram"
)

// source sends one flow's packets.
type source struct {
	*Schedule
	run *run
}

func (s *source) plan() {
	if s.Next() {
		s.run.queue.At(s.At, s)
	}
}

// Fire sends a packet.
func (s *source) Fire(now time.Duration) {
	r := s.run
	if h := &r.hosts[s.Sender]; h.router != nil {
		number, expected := r.ledger.open(now)
		r.paths.refresh(now, r.segments)
		reachable := r.paths.from(h.number)
		for n := range r.hosts {
			if other := &r.hosts[n]; other != h && other.router != nil && slices.Contains(other.joined, s.Group) {
				expected.add(n)
				r.ledger.expected++
				if reachable.has(n) {
					r.ledger.reachable++
				}
			}
		}
		r.packet = datagram.Append(r.packet[:0], NodeID(h.number).Addr(), s.Group, number, datagram.HeaderSize(s.Group)+s.Size)
		h.router.Send(now, r.packet)
		h.rearm()
	}
	s.plan()
}

// trafficTime is from the start of the first flow to the end of the last.
func (s *Setup) trafficTime() time.Duration {
	first, last := s.Duration, time.Duration(0)
	for _, flow := range s.Flows {
		first, last = min(first, flow.Start), max(last, min(flow.Stop, s.Duration))
	}
	return max(0, last-first)
}
