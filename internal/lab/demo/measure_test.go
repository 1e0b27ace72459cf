package demo

import (
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
)

func TestTheLinkToBreakIsOneThatTheStreamNeeds(t *testing.T) {
	var links []lab.LinkState
	for _, edge := range lab.Grid(columns, rows).Edges {
		links = append(links, lab.LinkState{From: edge.A, To: edge.B}, lab.LinkState{From: edge.B, To: edge.A})
	}
	for name, c := range map[string]struct {
		senders []int
		want    link
	}{
		"along the top":           {[]int{6, 1, 2, 3, 4}, link{2, 3}},
		"past a doubled stretch":  {[]int{6, 7, 8, 9, 2, 3, 4}, link{4, 5}},
		"where no link is needed": {[]int{6, 7, 8, 9, 10, 1, 2, 3, 4}, link{2, 3}},
	} {
		got := linkInUse(links, c.senders)
		if got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
