package node

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

// MinMTU is the smallest MTU of a usable radio.
const MinMTU = 576

// Radio describes a mesh interface that is up.
type Radio struct {
	Name string
	MAC  wire.MAC
	MTU  int
}

type radio struct {
	Radio
	index                         int
	dataSequence, controlSequence uint16
}

// SetRadio adds a radio under an index of the host's choosing, or updates it.
func (n *Node) SetRadio(now time.Duration, index int, description Radio) {
	n.now = now
	n.started = min(n.started, now)
	description.MTU = min(max(description.MTU, MinMTU), wire.MaxFrame)
	r := n.radio(index)
	if r == nil {
		r = &radio{index: index}
		n.radios = append(n.radios, r)
	}
	r.Radio = description
	n.solicitHellos()
}

// RemoveRadio stops the use of a radio, and forgets the neighbours heard on it.
func (n *Node) RemoveRadio(now time.Duration, index int) {
	n.now = now
	n.radios = slices.DeleteFunc(n.radios, func(r *radio) bool { return r.index == index })
	n.links.RemoveRadio(index)
}

func (n *Node) radio(index int) *radio {
	for _, r := range n.radios {
		if r.index == index {
			return r
		}
	}
	return nil
}

func (n *Node) ownsMAC(mac wire.MAC) bool {
	return slices.ContainsFunc(n.radios, func(r *radio) bool { return r.MAC == mac })
}
