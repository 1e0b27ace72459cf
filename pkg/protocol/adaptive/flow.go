package adaptive

import (
	"math/bits"
	"time"

	"github.com/mcastd/mcastd/internal/base/window"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// ages is the steps in which a packet grows too old to be repaired.
	ages         = 4
	flowLifetime = 30 * time.Second
)

// flow is which of one sender's latest 64 packets a node has, and which it seeks. In
// each mask, bit i stands for packet have.Latest-i.
type flow struct {
	flowID
	// have is the packets that came, and young those that are within the repair window.
	have  window.Recent
	young [ages]uint64
	// want is those that passed while the node needed them, and asked those being requested.
	want, asked uint64
	// resent is those that were sent again at resentAt.
	resent   uint64
	resentAt time.Duration

	lastAt, agedAt time.Duration
	// gap is the time between the latest packets.
	gap time.Duration
	// from is the neighbour that brought the latest packet, and holder the one to ask.
	from, holder wire.NodeID
	askAt        time.Duration
	tries        int

	// backbone and size are of the latest packet.
	backbone bool
	size     int
	// sentAt is when this node last sent one of the packets.
	sentAt time.Duration
	// remindAt is when to send a summary, with reminders more to come.
	remindAt  time.Duration
	reminders int
}

// slide makes sequence the latest if it is newer, and returns the packets that this passes over.
func (f *flow) slide(sequence uint32) (passed uint64) {
	step := f.have.Advance(sequence)
	f.want, f.asked, f.resent = f.want<<step, f.asked<<step, f.resent<<step
	for i := range f.young {
		f.young[i] <<= step
	}
	passed = ^(^uint64(0) << step)
	f.young[0] |= passed
	return passed
}

// align turns a mask that counts back from another sequence into one of this flow's.
func (f *flow) align(mask uint64, from uint32) uint64 {
	return window.Recent{Latest: from, Mask: mask}.MaskFrom(f.have.Latest)
}

func (f *flow) live() uint64 {
	var live uint64
	for _, mask := range f.young {
		live |= mask
	}
	return live
}

func (f *flow) held() uint64    { return f.have.Mask & f.live() }
func (f *flow) missing() uint64 { return f.want &^ f.have.Mask & f.live() }

// history is the note that tells which packets before one are held.
func (f *flow) history(sequence uint32) uint8 {
	return uint8(f.held()>>(f.have.Latest-sequence)>>1) &^ viaBackbone
}

// age lets the packets grow older, a step at a time.
func (f *flow) age(now, repairWindow time.Duration) {
	step := max(repairWindow/ages, 1)
	steps := (now - f.agedAt) / step
	f.agedAt = now - (now-f.agedAt)%step
	for range min(steps, ages) {
		copy(f.young[1:], f.young[:])
		f.young[0] = 0
	}
}

// offer reports false if no packet is held.
func (f *flow) offer() (offer, bool) {
	held := f.held()
	o := offer{flowID: f.flowID, latest: f.have.Latest - uint32(bits.TrailingZeros64(held))}
	if o.note = f.history(o.latest); f.backbone {
		o.note |= viaBackbone
	}
	return o, held != 0
}
