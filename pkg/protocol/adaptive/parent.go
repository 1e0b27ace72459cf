package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Prices, in frames for each packet.
const (
	// rootPrice is less than a relay's: the root sends its own packets anyway.
	rootPrice = 0.5
	hopPrice  = 0.05
	// loyalty is how much better another parent must be.
	loyalty = 0.02
	// restlessStep is added to that by each change of mind, and calming is what a hello leaves of it.
	restlessStep = 0.1
	calming      = 0.9
	// urgentCost is that of a link which is left without waiting for a hello.
	urgentCost = 1
	// soundCost is the most for the link to a spare parent.
	soundCost = 0.3
)

// eligible reports whether a neighbour is there, with a way to the root that is not through this node.
func (g *group) eligible(e *entry) bool {
	return e != nil && !e.has(isOrphan) && e.cutAt == 0 && len(e.path) < maxListed && !slices.Contains(e.path, g.self) &&
		(!g.gone(e.from) || g.crowded(e.from)) // On a crowded channel its silence is more likely chance.
}

// share is this node's part of the frames that a parent and its way to the tree
// cost. Children divide them, so a relay that has many draws more.
func (g *group) share(e *entry) float64 {
	frames := 1 + e.cost
	if e.from == g.root {
		frames = rootPrice
	}
	if e.has(isSpare) && e.from == g.parent {
		// No child would gain by leaving alone, but the relay falls silent if all do.
		return frames
	}
	return frames / float64(1+e.childrenBesides(g.self))
}

func (g *group) price(now time.Duration, e *entry) float64 {
	depth := len(e.path)
	if e.from != g.root {
		depth++
	}
	share := g.share(e)
	if parent := g.find(g.parent); parent != nil && g.attached() && g.leansOnBranch(e, parent) {
		share = max(share, g.share(parent))
	}
	return share + g.linkCost(now, e.from) + g.slowness(e.from) + hopPrice*float64(depth)
}

// leansOnBranch reports whether a neighbour looks cheap only because it would share
// relays with this node's own branch, which it is no shorter than.
func (g *group) leansOnBranch(e, parent *entry) bool {
	if slices.Contains(e.path, g.parent) {
		return true
	}
	return !e.has(isChild) && e.from != g.root && len(e.path) >= len(parent.path) &&
		(e.parent() == g.root || slices.Contains(g.path, e.parent()))
}

// findsSpare reports whether another relay, one that is staying, would do as the parent.
func (g *group) findsSpare(now time.Duration) bool {
	return g.parent != 0 && g.attached() && slices.ContainsFunc(g.entries, func(e *entry) bool {
		return e.from != g.parent && len(e.children) > 0 && !e.has(isSpare) &&
			g.eligible(e) && !slices.Contains(e.path, g.parent) && g.linkCost(now, e.from)+g.slowness(e.from) < soundCost
	})
}

// dispensable reports whether the node has children, and each of them a spare.
func (g *group) dispensable() bool {
	return len(g.children) > 0 && !slices.ContainsFunc(g.children, func(id wire.NodeID) bool { return !g.find(id).has(hasSpare) })
}

func (g *group) chooseParent(now time.Duration) {
	if g.isRoot() {
		return
	}
	var best wire.NodeID
	least := math.Inf(1)
	for _, e := range g.entries {
		if !g.eligible(e) {
			continue
		}
		price := g.price(now, e)
		if e.from == g.parent && g.told.has(isChild) {
			price -= loyalty + g.restless
		}
		if price < least {
			best, least = e.from, price
		}
	}
	if best != g.parent {
		if g.cutAt = 0; best == 0 && g.find(g.parent) != nil {
			g.cutAt = g.find(g.parent).cutAt
		}
		g.parent, g.switchedAt = best, now
		g.stopCalling()
	}
}

// reconsider is chooseParent at leisure. Costs lag behind the changes that they cause,
// so without damping a node could go back and forth for ever.
func (g *group) reconsider(now time.Duration) {
	before, settled := g.parent, now-g.switchedAt > g.hold()
	g.chooseParent(now)
	if g.restless *= calming; g.parent != before && !settled && g.attached() {
		g.restless += restlessStep
	}
}

func (g *group) tracePath() {
	g.path = g.path[:0]
	if parent := g.find(g.parent); parent != nil && g.parent != g.root {
		g.path = append(append(g.path, g.parent), parent.path...)
	} else if g.cutAt != 0 {
		g.path = append(g.path, g.cutAt)
	}
}
