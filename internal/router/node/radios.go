package node

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// MinMTU is the smallest MTU of a usable radio.
const MinMTU = 576

// Radio describes a mesh interface that is up.
type Radio struct {
	Name string
	MAC  wire.MAC
	MTU  int
	// The rates, if the host knows them, take the place of the configured ones.
	BroadcastMbps, UnicastMbps float64
}

type radio struct {
	Radio
	index                         int
	dataSequence, controlSequence uint16
	channel                       linkmon.Channel
	buffer                        []byte // see blankFrame
}

// blankFrame returns room in which to build a frame. The host copies what it keeps,
// so every frame of a radio uses the same room.
func (r *radio) blankFrame() []byte { return r.buffer[:0] }

// SetRadio adds a radio under an index of the host's choosing, or updates it.
func (n *Node) SetRadio(now time.Duration, index int, description Radio) {
	n.now = now
	n.started = min(n.started, now)
	n.guard.Start(n.started)
	description.MTU = min(max(description.MTU, MinMTU), wire.MaxFrame)
	r := n.radio(index)
	if r == nil {
		r = &radio{index: index}
		n.radios = append(n.radios, r)
	}
	r.Radio = description
	r.buffer = slices.Grow(r.blankFrame(), r.MTU)
	r.setRates(&n.settings.Link)
	n.solicitHellos()
}

func (r *radio) setRates(configured *linkmon.Config) {
	r.channel.BroadcastMbps = cmp.Or(r.BroadcastMbps, configured.BroadcastMbps)
	r.channel.UnicastMbps = cmp.Or(r.UnicastMbps, configured.UnicastMbps)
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

// Survey takes what a host knows of a radio's channel and queue, about once a second.
func (n *Node) Survey(radio int, survey linkmon.Survey) {
	if r := n.radio(radio); r != nil {
		r.channel.Survey(survey)
	}
}

func (n *Node) load() linkmon.Load {
	var busiest linkmon.Load
	for _, r := range n.radios {
		if load := r.channel.Load(); load.Busy >= busiest.Busy {
			busiest = load
		}
	}
	return busiest
}

func (n *Node) airtime(neighbor wire.NodeID, size int) time.Duration {
	size += new(wire.Data).Size() + n.guard.Overhead()
	if neighbor == 0 {
		var total time.Duration
		for _, r := range n.radios {
			total += r.channel.BroadcastTime(size)
		}
		return total
	}
	if link := n.links.Link(neighbor); link != nil {
		if margin, known := link.Margin(0); known && n.radio(link.Radio) != nil {
			return n.radio(link.Radio).channel.UnicastTime(size, margin)
		}
	}
	return protocol.Never
}

// toward finds the radio and the MAC by which to reach a neighbour, or counts a drop.
func (n *Node) toward(neighbor wire.NodeID) (*radio, wire.MAC) {
	if link := n.links.Link(neighbor); link != nil {
		if r := n.radio(link.Radio); r != nil {
			return r, link.MAC
		}
	}
	n.drop(status.DropNoRoute)
	return nil, wire.MAC{}
}

func (r *radio) countIn(volume *status.Volume, frame []byte) {
	volume.Frames++
	volume.Bytes += uint64(len(frame))
	r.channel.Heard(len(frame))
}

func (r *radio) countOut(volume *status.Volume, frame []byte) {
	volume.Frames++
	volume.Bytes += uint64(len(frame))
	r.channel.Sent(len(frame))
}
