package sim

import "time"

// pathsLife is how long an answer to who can reach whom is used again.
const pathsLife = 100 * time.Millisecond

// paths finds whom a packet could reach, over all segments and along one-way links too.
type paths struct {
	until    time.Duration // when next must be made again
	next     [][]int       // for each node, some of those that hear it
	reached  nodeSet
	frontier []int
}

func newPaths(nodes int) paths {
	return paths{next: make([][]int, nodes), reached: newNodeSet(nodes)}
}

func (p *paths) refresh(now time.Duration, segments []*segment) {
	if now < p.until {
		return
	}
	p.until = now + pathsLife
	for n := range p.next {
		p.next[n] = p.next[n][:0]
	}
	for _, s := range segments {
		s.Paths(func(from, to int) { p.next[from] = append(p.next[from], to) })
	}
}

// from returns a set that is valid until the next call.
func (p *paths) from(sender int) nodeSet {
	clear(p.reached)
	p.reached.add(sender)
	p.frontier = append(p.frontier[:0], sender)
	for i := 0; i < len(p.frontier); i++ {
		for _, to := range p.next[p.frontier[i]] {
			if !p.reached.has(to) {
				p.reached.add(to)
				p.frontier = append(p.frontier, to)
			}
		}
	}
	return p.reached
}
