package linkmon

import "github.com/mcastd/mcastd/internal/base/window"

// A jump past this is a restart or a long absence, and says nothing of the link.
const maxGap = 256

// arrivals remembers which of a sender's latest 64 link sequences came. Frames
// that overtake each other are not taken for lost. Its zero value is empty.
type arrivals struct {
	came window.Recent
	span int // how many sequences it covers
}

func (a *arrivals) add(sequence uint16) {
	ahead := int(int16(sequence - uint16(a.came.Latest)))
	if a.span == 0 || ahead > maxGap || ahead < -maxGap {
		*a = arrivals{came: window.Recent{Latest: uint32(sequence), Mask: 1}, span: 1}
		return
	}
	if -ahead < a.span {
		a.came.Add(a.came.Latest + uint32(ahead))
		a.span = min(a.span+max(ahead, 0), window.RecentSize)
	}
}

// count looks at no more than the latest n sequences.
func (a *arrivals) count(n int) (lost, sent int) {
	sent = min(n, a.span)
	return sent - a.came.Count(sent), sent
}
