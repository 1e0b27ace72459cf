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

// freeList keeps the storage of packets that have left, so that a standing queue allocates nothing.
type freeList struct {
	bySteps [entrySize/sizeStep + 1]*Outbound
	memory  int
}

// get returns room for a packet of a size.
func (l *freeList) get(size int) *Outbound {
	steps := stepsFor(size)
	if steps >= len(l.bySteps) || l.bySteps[steps] == nil {
		return &Outbound{Payload: make([]byte, 0, steps*sizeStep)}
	}
	p := l.bySteps[steps]
	l.bySteps[steps] = p.next
	l.memory -= p.memory()
	return p
}

// put leaves a packet to the collector if it is unusually long, or the list has its limit of bytes.
func (l *freeList) put(p *Outbound, limit int) {
	steps := stepsFor(len(p.Payload))
	if steps < len(l.bySteps) && l.memory < limit {
		p.next = l.bySteps[steps]
		l.bySteps[steps] = p
		l.memory += p.memory()
	}
}
