package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Prices are in frames for each packet.
const (
	// rootPrice is less than a relay's, since the root sends its own packets anyway.
	rootPrice = 0.5
	// hopPrice prefers the shorter of two ways that take as many relays.
	hopPrice = 0.1
	// hysteresis is the part of its price by which another parent must be cheaper. Prices
	// are noisy, and the more so the longer the way that they add up.
	hysteresis = 0.15
	// mostOnTree bounds the cost that a node on the tree advertises. Its way is paid for anyway,
	// and in a large mesh a change far up it would otherwise move every node below.
	mostOnTree = 2
)

// choice picks a node's parent from its neighbours' adverts. It keeps no state, and never
// picks a neighbour whose path holds this node, so loops last only as long as a stale advert.
type choice struct {
	self      wire.NodeID
	links     *links
	neighbors *neighbors
}

// eligible reports whether a neighbour is there, with a way to the root that is not through this node.
func (c choice) eligible(n *neighbor) bool {
	if n == nil || n.has(isOrphan) || n.cutAt != 0 {
		return false
	}
	return len(n.path) < maxListed && !slices.Contains(n.path, c.self) && !c.links.gone(n.id)
}

// share is this node's part of the frames that a parent and its way to the tree cost.
// Its children divide them, so a relay that has many draws more, and others fall silent.
func (c choice) share(n *neighbor) float64 {
	frames := 1 + n.cost
	if n.id == n.root {
		frames = rootPrice
	}
	return frames / float64(1+n.childrenBesides(c.self))
}

// price is what a neighbour would cost as the parent, in place of one that now feeds this node, or of none.
func (c choice) price(now time.Duration, n, feeder *neighbor) float64 {
	share := c.share(n)
	if feeder != nil && sharesBranch(n, feeder) {
		share = max(share, c.share(feeder))
	}
	price := share + c.links.cost(now, n.id) + hopPrice*float64(n.depth())
	if n == feeder {
		price *= 1 - hysteresis
	}
	return price
}

// sharesBranch reports whether a neighbour's way looks cheap only because this node's own branch
// pays for a part of it. It would look dear once the node had moved, and the node would move back.
func sharesBranch(n, feeder *neighbor) bool {
	if slices.Contains(n.path, feeder.id) {
		return true
	}
	hangsFromBranch := n.parent() == n.root || slices.Contains(feeder.path, n.parent())
	return !n.has(isChild) && n.depth() >= max(feeder.depth(), 1) && hangsFromBranch
}

// cheapest returns zero if no neighbour is eligible.
func (c choice) cheapest(now time.Duration, feeder *neighbor) (best wire.NodeID) {
	least := math.Inf(1)
	for _, n := range c.neighbors.list {
		if !c.eligible(n) {
			continue
		}
		if price := c.price(now, n, feeder); price < least {
			best, least = n.id, price
		}
	}
	return best
}

// advertisedCost is what the node's way to the tree costs it, and so what a child would share.
func (c choice) advertisedCost(now time.Duration, parent *neighbor, onTree bool) float64 {
	cost := c.share(parent) + c.links.cost(now, parent.id)
	if onTree {
		return min(cost, mostOnTree)
	}
	return cost
}
