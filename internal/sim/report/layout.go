package report

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/mcastd/mcastd/internal/sim/mobility"
)

const layoutRounds = 30

// layOut finds places for nodes that have only links, so that two are about
// as many units apart as they are hops. It lowers the layout's stress by
// stochastic gradient descent, with a step that shrinks in each round.
func layOut(nodes int, links [][2]int) []mobility.Point {
	hops, longest := hopsBetween(nodes, links)
	random := rand.New(rand.NewPCG(1, 1))
	places := make([]mobility.Point, nodes)
	for n := range places {
		places[n] = mobility.Point{X: random.Float64(), Y: random.Float64()}
	}
	// The first step settles even the farthest pair at once.
	step, lastStep := float64((longest+1)*(longest+1)), 0.05
	decay := math.Pow(lastStep/step, 1.0/(layoutRounds-1))
	for range layoutRounds {
		order := random.Perm(nodes)
		for i, a := range order {
			for _, b := range order[:i] {
				want := float64(hops[a][b])
				if want < 0 {
					want = float64(longest + 1) // Islands lie just clear of each other.
				}
				pull(&places[a], &places[b], want, min(1, step/(want*want)))
			}
		}
		step *= decay
	}
	return places
}

// pull moves two places a share of the way to the distance that they should have.
func pull(p, q *mobility.Point, want, share float64) {
	distance := max(p.Distance(*q), 1e-9)
	move := share * (distance - want) / distance / 2
	x, y := move*(p.X-q.X), move*(p.Y-q.Y)
	p.X, p.Y = p.X-x, p.Y-y
	q.X, q.Y = q.X+x, q.Y+y
}

// hopsBetween has -1 for two nodes with no path.
func hopsBetween(nodes int, links [][2]int) (hops [][]int16, longest int) {
	neighbors := make([][]int, nodes)
	for _, link := range links {
		a, b := link[0], link[1]
		neighbors[a], neighbors[b] = append(neighbors[a], b), append(neighbors[b], a)
	}
	for first := range nodes {
		row := slices.Repeat([]int16{-1}, nodes)
		row[first] = 0
		frontier := []int{first}
		for i := 0; i < len(frontier); i++ {
			for _, next := range neighbors[frontier[i]] {
				if row[next] < 0 {
					row[next] = row[frontier[i]] + 1
					frontier = append(frontier, next)
				}
			}
		}
		hops = append(hops, row)
		longest = max(longest, int(slices.Max(row)))
	}
	return hops, longest
}
