package meshtest

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	recorded  = 128
	mostFlips = 4
	// headerBytes covers the router's header and the packet's. Flips fall there
	// more often than by chance, since those in a payload change no state.
	headerBytes = 64
)

// Damaged returns a copy of a frame that is cut short, or has a few bits flipped.
func Damaged(frame []byte, random *rand.Rand) []byte {
	frame = slices.Clone(frame)
	if random.IntN(5) == 0 {
		return slices.Clip(frame[:random.IntN(len(frame))])
	}
	span := len(frame)
	if random.IntN(2) == 0 {
		span = min(span, headerBytes)
	}
	for range 1 + random.IntN(mostFlips) {
		frame[random.IntN(span)] ^= 1 << random.IntN(8)
	}
	return frame
}

// recording is the latest frames. Control is kept apart, or data would crowd it out.
type recording struct{ data, control []transmission }

func (r *recording) add(t transmission) {
	list := &r.control
	if kind, _ := wire.Classify(t.frame); kind == wire.KindData {
		list = &r.data
	}
	*list = append((*list)[max(0, len(*list)-recorded+1):], t)
}

// Damage lets time pass while the nodes' radios send damaged copies of their recent
// frames, data and control in turn.
func (m *Mesh) Damage(frames int, over time.Duration) {
	m.damagedUntil = m.Now() + over + drain
	for i := range frames {
		list := m.recording.control
		if i%2 == 0 && len(m.recording.data) > 0 {
			list = m.recording.data
		}
		t := list[m.random.IntN(len(list))]
		t.frame = Damaged(t.frame, m.random)
		m.carry(t)
		m.Run(over / time.Duration(frames))
	}
}

// DamageSequence has a node send its latest data frame again, with the sequence moved on.
func (m *Mesh) DamageSequence(from int, ahead uint32) {
	for _, t := range slices.Backward(m.recording.data) {
		var header wire.Data
		if payload, err := header.Parse(t.frame); err == nil && t.from.number == from {
			header.Sequence += ahead
			t.frame, m.damagedUntil = header.Append(nil, payload), m.Now()+drain
			m.carry(t)
			return
		}
	}
	m.t.Fatalf("node %d has sent no data lately", from)
}
