package forward

// sizeStep is the difference between two sizes of buffer. A short packet in a long
// buffer would waste the budget, as the tail of each fragmented datagram would.
const sizeStep = 128

func stepsFor(size int) int { return (size + sizeStep - 1) / sizeStep }

// memoryFor is what it costs to keep a packet of a size, with its bookkeeping.
func memoryFor(size int) int {
	const bookkeeping = 160
	return bookkeeping + stepsFor(size)*sizeStep
}

func (p *Outbound) memory() int { return memoryFor(len(p.Payload)) }

// spares keeps the storage of packets that have left, so that a standing queue allocates nothing.
type spares struct {
	bySteps [entrySize/sizeStep + 1]*Outbound
	memory  int
}

// take returns room for a packet of a size.
func (s *spares) take(size int) *Outbound {
	steps := stepsFor(size)
	if steps >= len(s.bySteps) || s.bySteps[steps] == nil {
		return &Outbound{Payload: make([]byte, 0, steps*sizeStep)}
	}
	p := s.bySteps[steps]
	s.bySteps[steps] = p.next
	s.memory -= p.memory()
	return p
}

// give leaves a packet to the collector if it is unusually long, or the spares have their limit of bytes.
func (s *spares) give(p *Outbound, limit int) {
	steps := stepsFor(len(p.Payload))
	if steps < len(s.bySteps) && s.memory < limit {
		p.next, s.bySteps[steps] = s.bySteps[steps], p
		s.memory += p.memory()
	}
}
