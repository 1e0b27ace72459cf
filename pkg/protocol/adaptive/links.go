package adaptive

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/timers"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// youngHellos is how many hellos it takes for the backbone's election to be sound.
	youngHellos = 4
	lossUnit    = 255
	// usualLoss is what collisions take from any link of a quiet channel.
	usualLoss = 0.1
	worstLoss = 0.9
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

// peer is what a neighbour's hellos say of its link to this node.
type peer struct {
	// loss is the share of this node's frames that the neighbour missed, when it last
	// heard any. deaf says that it no longer does.
	loss float64
	deaf bool
	// silentAt is when it last failed to answer.
	silentAt time.Duration
}

func (r *router) HelloInterval() time.Duration { return r.config.HelloInterval }

// AppendNote adds to the backbone's note the loss from each neighbour, and sends
// each group's advert and summary along.
func (r *router) AppendNote(now time.Duration, note []byte, heard []wire.NodeID) []byte {
	r.hellos = min(r.hellos+1, youngHellos)
	maps.DeleteFunc(r.peers, func(id wire.NodeID, _ *peer) bool { return r.env.Link(id) == nil })
	r.groups.Sweep(func(g *group) bool {
		g.review(now)
		g.reviewFlows(now)
		return g.inUse()
	})
	note = r.around.AppendNote(note, heard, 0)
	for _, id := range heard {
		note = append(note, uint8(r.env.Link(id).Loss()*lossUnit))
	}
	return note
}

func (r *router) ReceiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error {
	losses, err := r.around.Receive(now, from, hello, r.holds(from))
	if err != nil || len(losses) < len(hello.Heard) {
		return wire.ErrMalformed
	}
	p := r.peer(from)
	at := slices.Index(hello.Heard, r.self)
	if p.deaf = at < 0 || hello.Note[1+at] == 0; at >= 0 {
		p.loss = float64(losses[at]) / lossUnit
	}
	return nil
}

func (r *router) peer(id wire.NodeID) *peer {
	p := r.peers[id]
	if p == nil {
		p = &peer{deaf: true, silentAt: timers.LongAgo}
		r.peers[id] = p
	}
	return p
}

func (r *router) inBackbone() bool { return r.hellos < youngHellos || r.around.IsRelay() }

// linkCost prices the risk that a link loses packets. Silence says less of a link
// the busier the channel is.
func (r *router) linkCost(now time.Duration, id wire.NodeID) float64 {
	link, p := r.env.Link(id), r.peers[id]
	if link == nil || p == nil {
		return math.Inf(1)
	}
	loss, idle := min(max(link.Loss(), p.loss), worstLoss), 1-r.env.Load().Busy
	if p.deaf {
		loss = worstLoss
	}
	cost := lossPrice * r.excess(loss) / (1 - loss)
	silence := now - link.LastHeard
	if margin, known := link.Margin(silence + r.config.Lookahead); known && margin < 0 {
		cost += failingPrice
	} else if far, _ := link.Margin(silence + farAhead*r.config.Lookahead); known && far < 0 {
		cost += fadingPrice
	}
	if pace := r.pace.InForce(); silence > pace*5/4 {
		cost += missedPrice * idle * float64(silence/pace)
	}
	if r.gone(id) {
		cost += gonePrice
	} else if now-p.silentAt < r.hold() {
		cost += recoveredPrice * idle
	}
	return cost
}

// excess is the loss that collisions do not explain, and another link might avoid.
func (r *router) excess(loss float64) float64 { return max(0, loss-usualLoss-r.env.Load().Busy) }

// gone reports whether a neighbour has been given up, and not heard since.
func (r *router) gone(id wire.NodeID) bool {
	p := r.peers[id]
	return p != nil && !r.heardSince(id, p.silentAt)
}

// lossy reports whether a link works both ways, but loses more than collisions explain.
func (r *router) lossy(id wire.NodeID) bool {
	link, p := r.env.Link(id), r.peers[id]
	return link != nil && p != nil && !link.OneWay && r.excess(max(link.Loss(), p.loss)) > lossyFrom
}

func (r *router) anyLossy() bool {
	for id := range r.peers {
		if r.lossy(id) {
			return true
		}
	}
	return false
}

// holds is how many times hold a neighbour's hello or advert counts.
func (r *router) holds(id wire.NodeID) int {
	if r.lossy(id) {
		return 2
	}
	return 1
}
