package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol/internal/cds"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (r *router) HelloInterval() time.Duration { return r.config.HelloInterval }

// Tick sends each group's advert. A young node needs every hello.
func (r *router) Tick(now time.Duration) bool {
	young := r.hellos < youngHellos
	r.hellos = min(r.hellos+1, youngHellos)
	r.tickedAt = now
	if r.lister != nil {
		r.deaf = r.lister.HasDeafRadio()
	}
	r.fastestMbps = r.fastestRate()
	r.around.ForgetUnlinked()
	r.groups.Sweep(func(g *group) bool {
		g.review(now)
		return g.inUse()
	})
	return young
}

// AppendNote adds to the backbone's note the loss from each neighbour.
func (r *router) AppendNote(now time.Duration, note []byte, heard []wire.NodeID) []byte {
	if r.tickedAt != now {
		r.Tick(now) // The router knows only of protocol.Greeter.
	}
	note = r.around.AppendNote(note, heard, 0)
	for _, id := range heard {
		note = append(note, byte(wire.ShareOf(r.env.Link(id).Loss())))
	}
	return note
}

// NotedLoss reads what AppendNote wrote.
func (r *router) NotedLoss(hello *wire.Hello, at int) (wire.Share, bool) {
	losses, complete := cds.After(hello)
	if !complete || len(losses) < len(hello.Heard) {
		return 0, false
	}
	if cds.Lost(hello, at) {
		return wire.Whole, true
	}
	return wire.Share(losses[at]), true
}

func (r *router) ReceiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error {
	// A neighbour that leaves hellos out is kept for as many times longer.
	usual := r.pace.InForce()
	intervals := max(1, int((min(hello.Report.Interval, linkmon.LongestHelloInterval)+usual-1)/usual))
	losses, err := r.around.Receive(now, from, hello, intervals*r.holds(from))
	if err != nil || len(losses) < len(hello.Heard) {
		return wire.ErrMalformed
	}
	return nil
}

func (r *router) inBackbone() bool { return r.hellos < youngHellos || r.deaf || r.around.IsRelay() }
