package adaptive

import (
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// youngHellos is how many hellos it takes for the backbone's election to be sound.
	youngHellos = 4
	// usualLoss is what collisions take from any link of a quiet channel.
	usualLoss = 0.1
	// collisionShare, times the busy share, is what they take besides.
	collisionShare = 0.4
	worstLoss      = 0.9
	// lossyFrom is the excess loss past which a link is given more time and more tries.
	lossyFrom = 0.02
	// farAhead, times the lookahead, is when a link that will fail is first avoided.
	farAhead = 4
)

// The prices of a link's risks, in frames for each packet: a relay costs one.
const (
	lossPrice      = 2 // for each resend that is to be expected
	failingPrice   = 2
	fadingPrice    = 0.25
	missedPrice    = 0.3 // for each hello
	gonePrice      = 10
	recoveredPrice = 0.5
)

// linkCost prices the risk that a link loses packets. Silence says less of a link
// the busier the channel is.
func (r *router) linkCost(now time.Duration, id wire.NodeID) float64 {
	link := r.env.Link(id)
	if link == nil || !link.Greeted() {
		return math.Inf(1)
	}
	loss, idle := min(worseLoss(link), worstLoss), 1-loadOf(link).Busy
	if !link.HearsUs() {
		loss = worstLoss
	}
	cost := lossPrice * excess(link, loss) / (1 - loss)
	silence := now - link.LastHeard
	if margin, known := link.Margin(silence + r.config.Lookahead); known && margin < 0 {
		cost += failingPrice
	} else if far, _ := link.Margin(silence + farAhead*r.config.Lookahead); known && far < 0 {
		cost += fadingPrice
	}
	if pace := r.pace.InForce(); silence > pace*5/4 {
		cost += missedPrice * idle * float64(silence/pace)
	}
	if link.Gone() {
		cost += gonePrice
	} else if now-link.UnansweredAt() < r.hold() {
		cost += recoveredPrice * idle
	}
	return cost
}

// slowness is the further frames that a hop counts for, on a radio that is much slower than
// another of the node's. Otherwise one hop of HaLow would beat three of Wi-Fi.
func (r *router) slowness(id wire.NodeID) float64 {
	link := r.env.Link(id)
	if link == nil {
		return 0
	}
	// Rates are estimates, so a small difference means nothing.
	ratio := r.fastestMbps / link.BroadcastRate().Mbps
	if ratio < 2 {
		return 0
	}
	return ratio - 1
}

// fastestRate is that of the node's best link, but no more than Wi-Fi's, which is fast enough.
func (r *router) fastestRate() (mbps float64) {
	const wifiMbps = 6
	for _, link := range r.links() {
		mbps = max(mbps, link.BroadcastRate().Mbps)
	}
	return min(mbps, wifiMbps)
}

// worseLoss is that of the link's worse direction.
func worseLoss(link *linkmon.Link) float64 {
	out, _ := link.LossOut()
	return max(link.Loss(), out)
}

// excess is the loss that collisions do not explain, and another link might avoid.
func excess(link *linkmon.Link, loss float64) float64 {
	return max(0, loss-usualLoss-collisionShare*loadOf(link).Busy)
}

// gone reports whether a neighbour has been given up, and not heard since.
func (r *router) gone(id wire.NodeID) bool {
	link := r.env.Link(id)
	return link != nil && link.Gone()
}

// lossy reports whether a link works both ways, but loses more than collisions explain.
func (r *router) lossy(id wire.NodeID) bool {
	link := r.env.Link(id)
	return link != nil && link.Greeted() && !link.OneWay && excess(link, worseLoss(link)) > lossyFrom
}

func (r *router) anyLossy() bool {
	return slices.ContainsFunc(r.links(), func(link *linkmon.Link) bool { return r.lossy(link.Node) })
}

// links is empty under an Env that cannot list them.
func (r *router) links() []*linkmon.Link {
	if r.lister != nil {
		return r.lister.Links()
	}
	return nil
}

// holds is how many times hold a neighbour's advert counts.
func (r *router) holds(id wire.NodeID) int {
	if r.lossy(id) {
		return 2
	}
	return 1
}
