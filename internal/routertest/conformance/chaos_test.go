package conformance

import (
	"flag"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
)

var schedules = flag.Int("schedules", 4, "random schedules of faults for each protocol")

// turmoil is the time within which a schedule's faults begin and end.
const turmoil = 30 * time.Second

// The mesh itself fails the test on a second copy within one run of a router.
func TestChaos(t *testing.T) { eachSeed(t, "schedules", *schedules, runSchedule) }

func runSchedule(t *testing.T, protocol string, seed uint64) {
	t.Helper()
	var options []meshtest.Option
	if seed%4 == 3 {
		options = append(options, meshtest.SharedKey())
	}
	s := &schedule{world: newWorld(t, protocol, seed, options...), cuts: map[[2]int]int{}}
	faults := []func(begin, end time.Duration){s.crash, s.restart, s.partition, s.flap, s.move, s.joinOrLeave, s.noise}
	for range 4 + s.random.IntN(16) {
		begin := s.upTo(turmoil)
		faults[s.random.IntN(len(faults))](begin, min(begin+s.upTo(turmoil/2), turmoil))
	}
	s.sendFor(turmoil + settle)
	s.Run(turmoil + settle)
	s.mustDeliverAll()
	s.mustForgetAll()
}

// schedule draws every fault before time starts, so a seed is the same for each protocol.
type schedule struct {
	*world
	// cuts counts the faults that keep one node's frames from another.
	cuts map[[2]int]int
}

// at logs a step, which a failure or -v shows.
func (s *schedule) at(when time.Duration, do func(), format string, args ...any) {
	s.After(when, func() {
		s.t.Logf("%v: "+format, append([]any{when.Round(time.Millisecond)}, args...)...)
		do()
	})
}

// crash leaves one node in three down for good.
func (s *schedule) crash(begin, end time.Duration) {
	n := s.pick(1)[0]
	s.at(begin, func() { s.Stop(n) }, "node %d crashes", n)
	if s.random.IntN(3) > 0 {
		s.at(end, func() { s.Start(n) }, "node %d starts", n)
	}
}

func (s *schedule) restart(begin, _ time.Duration) {
	n := s.pick(1)[0]
	s.at(begin, func() { s.Start(n) }, "node %d restarts", n)
}

func (s *schedule) partition(begin, end time.Duration) {
	side := s.pick(1 + s.random.IntN(s.nodes/2))
	var ways [][2]int
	for _, a := range side {
		for b := 1; b <= s.nodes; b++ {
			if !slices.Contains(side, b) {
				ways = append(ways, [2]int{a, b}, [2]int{b, a})
			}
		}
	}
	s.at(begin, func() { s.cut(ways, 1) }, "nodes %v part", side)
	s.at(end, func() { s.cut(ways, -1) }, "nodes %v merge", side)
}

// flap cuts a link for a while, in one direction or both.
func (s *schedule) flap(begin, end time.Duration) {
	edge := s.graph[s.random.IntN(len(s.graph))]
	back := [2]int{edge[1], edge[0]}
	ways := [][][2]int{{edge}, {back}, {edge, back}, {edge, back}}[s.random.IntN(4)]
	s.at(begin, func() { s.cut(ways, 1) }, "ways %v fail", ways)
	s.at(end, func() { s.cut(ways, -1) }, "ways %v mend", ways)
}

func (s *schedule) cut(ways [][2]int, change int) {
	for _, way := range ways {
		s.cuts[way] += change
		s.rewire(edgeOf(way[0], way[1]))
	}
}

// rewire makes a link what the graph and the cuts say.
func (s *schedule) rewire(edge [2]int) {
	if s.Cut(edge[0], edge[1]); slices.Contains(s.graph, edge) {
		s.link(edge)
	}
	for _, way := range [][2]int{edge, {edge[1], edge[0]}} {
		if s.cuts[way] > 0 {
			s.CutOneWay(way[0], way[1])
		}
	}
}

// move trades one link for another, for good.
func (s *schedule) move(begin, end time.Duration) {
	ends := s.pick(2)
	lost, gained := s.graph[s.random.IntN(len(s.graph))], edgeOf(ends[0], ends[1])
	s.at(begin, func() {
		s.graph = slices.DeleteFunc(s.graph, func(edge [2]int) bool { return edge == lost })
		s.rewire(lost)
	}, "link %v goes", lost)
	s.at(end, func() {
		s.graph = append(s.graph, gained)
		s.rewire(gained)
	}, "link %v comes", gained)
}

func (s *schedule) joinOrLeave(begin, end time.Duration) {
	a := s.groups[s.random.IntN(len(s.groups))]
	leaver, joiner := a.receivers[s.random.IntN(len(a.receivers))], s.pick(1)[0]
	s.at(begin, func() {
		a.receivers = slices.DeleteFunc(a.receivers, func(n int) bool { return n == leaver })
		s.Leave(a.Group, leaver)
	}, "node %d leaves %v", leaver, a.Group)
	s.at(end, func() {
		a.receivers = append(a.receivers, joiner)
		s.Join(a.Group, joiner)
	}, "node %d joins %v", joiner, a.Group)
}

// noise is loss, duplication and reordering on every link.
func (s *schedule) noise(begin, end time.Duration) {
	faults := meshtest.Faults{Loss: 0.7 * s.random.Float64(), Duplication: 0.3 * s.random.Float64(), Reordering: s.upTo(300 * time.Millisecond)}
	s.at(begin, func() { s.Faults = faults }, "links have %+v", faults)
	s.at(end, func() { s.Faults = meshtest.Faults{} }, "links are clean")
}
