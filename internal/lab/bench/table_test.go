package bench

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
)

func TestEndsAreDrawnWhereUsableLinksReach(t *testing.T) {
	var table lab.Topology
	link := func(a, b int, there, back float64) {
		table.Edges = append(table.Edges,
			lab.Edge{A: a, B: b, OneWay: true, Quality: lab.Quality{Loss: there}},
			lab.Edge{A: b, B: a, OneWay: true, Quality: lab.Quality{Loss: back}})
	}
	link(1, 2, 0, 0)
	link(2, 3, 0, 0.8)
	for node := 3; node < 8; node++ {
		link(node, node+1, 0.7, 0.1)
	}
	if got := usablePart(table); !slices.Equal(got, []int{3, 4, 5, 6, 7, 8}) {
		t.Fatalf("got the part %v, want nodes 3 to 8", got)
	}
	draw := func(seed uint64) layout { return castOn(table, rand.New(rand.NewPCG(seed, 0))) }
	for seed := range uint64(10) {
		l := draw(seed)
		ends := slices.Concat(l.senders, l.receivers)
		if len(ends) != 3 || slices.Min(ends) < 3 || slices.Contains(l.receivers, l.senders[0]) || !reflect.DeepEqual(l, draw(seed)) {
			t.Errorf("seed %d gave the sender %v and the receivers %v", seed, l.senders, l.receivers)
		}
	}
}
