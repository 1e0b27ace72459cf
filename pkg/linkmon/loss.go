package linkmon

import "math/bits"

// A jump past this is a restart or a long absence, and says nothing of the link.
const maxGap = 256

// arrivals remembers which of a sender's latest 64 link sequences came. Frames
// that overtake each other are not taken for lost. Its zero value is empty.
type arrivals struct {
	latest uint16
	span   int    // how many sequences mask covers
	mask   uint64 // bit i: latest-i came
}

func (a *arrivals) add(sequence uint16) {
	ahead := int(int16(sequence - a.latest))
	switch {
	case a.span == 0 || ahead > maxGap || ahead < -maxGap:
		*a = arrivals{latest: sequence, span: 1, mask: 1}
	case ahead > 0:
		a.latest, a.span, a.mask = sequence, min(a.span+ahead, 64), a.mask<<ahead|1
	case -ahead < a.span:
		a.mask |= 1 << -ahead
	}
}

// count looks at no more than the latest n sequences.
func (a *arrivals) count(n int) (lost, sent int) {
	sent = min(n, a.span)
	return sent - bits.OnesCount64(a.mask&(1<<sent-1)), sent
}
