package adaptive

import (
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol/internal/cds"
	"github.com/mcastd/mcastd/pkg/wire"
)

// youngHellos is how many hellos it takes for the backbone's election to be sound.
const youngHellos = 4

// backbone is the node's part in the connected dominating set (RFC 6621) that floods the packets
// of every group that has no tree. A node that cannot trust the election counts itself in.
type backbone struct {
	*cds.Neighborhood
	links *links
	ticks int // so far, up to youngHellos
}

func newBackbone(links *links) backbone {
	return backbone{Neighborhood: cds.New(links.env, links.holdTime), links: links}
}

func (b *backbone) young() bool  { return b.ticks < youngHellos }
func (b *backbone) member() bool { return b.young() || b.links.deaf || b.IsRelay() }

func (b *backbone) tick() {
	b.ticks = min(b.ticks+1, youngHellos)
	b.ForgetUnlinked()
}

// appendNote adds to the election's note the loss from each neighbour.
func (b *backbone) appendNote(note []byte, heard []wire.NodeID) []byte {
	note = b.AppendNote(note, heard, 0)
	for _, id := range heard {
		note = append(note, byte(wire.ShareOf(b.links.env.Link(id).Loss())))
	}
	return note
}

// NotedLoss reads what appendNote wrote.
func (*router) NotedLoss(hello *wire.Hello, at int) (wire.Share, bool) {
	losses, complete := cds.After(hello)
	if !complete || len(losses) < len(hello.Heard) {
		return 0, false
	}
	if cds.Lost(hello, at) {
		return wire.Whole, true
	}
	return wire.Share(losses[at]), true
}

func (b *backbone) receiveHello(now time.Duration, from wire.NodeID, hello *wire.Hello) error {
	holds := b.links.holds(from, min(hello.Report.Interval, linkmon.LongestHelloInterval))
	losses, err := b.Receive(now, from, hello, holds)
	if err != nil || len(losses) < len(hello.Heard) {
		return wire.ErrMalformed
	}
	return nil
}
