package node

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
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
	// Wired says that it is not Wi-Fi.
	Wired bool
	// The rate of broadcasts and the fastest of unicast are zero unless the driver reports them.
	BroadcastMbps, UnicastMbps float64
}

type radio struct {
	Radio
	index int
	// The link sequences of the latest broadcasts.
	dataSequence, controlSequence uint16
	scheduler                     *forward.Scheduler
	hostHasRoom                   func(wire.Class) bool
	audience                      []wire.NodeID // see audienceOn
	channel                       *linkmon.Channel
	pace                          pace
	buffer                        []byte // see blankFrame
}

// Acknowledged takes a radio's word on whether a unicast arrived.
func (n *Node) Acknowledged(now time.Duration, radio int, to wire.MAC, acknowledged bool) {
	n.links.Acknowledged(now, radio, to, acknowledged)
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
		r = n.newRadio(index)
		n.radios = append(n.radios, r)
	}
	r.Radio = description
	r.buffer = slices.Grow(r.blankFrame(), r.MTU)
	n.links.SetRadio(index, linkmon.Radio{MAC: r.MAC, Wired: r.Wired, BroadcastMbps: r.BroadcastMbps, UnicastMbps: r.UnicastMbps})
	n.solicitHellos()
}

// RemoveRadio stops the use of a radio, and forgets the neighbours heard on it.
func (n *Node) RemoveRadio(now time.Duration, index int) {
	n.now = now
	if gone := n.radio(index); gone != nil {
		n.radios = slices.DeleteFunc(n.radios, func(r *radio) bool { return r == gone })
		gone.scheduler.Clear()
	}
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
	r := n.radio(radio)
	if r == nil {
		return
	}
	// A host reports no queue if it has had only a passing burst.
	if survey.Queued > 0 {
		survey.Queued += float64(r.scheduler.Len())
	}
	r.channel.Survey(survey)
}

func (n *Node) load() linkmon.Load {
	var busiest linkmon.Load
	for _, r := range n.radios {
		load := r.channel.Load()
		if load.Busy >= busiest.Busy {
			busiest = load
		}
	}
	return busiest
}

// airtime is as protocol.Env describes it. A unicast takes only one link, so it is
// ruled out while it is not known which of several links to the neighbour works.
func (n *Node) airtime(neighbor wire.NodeID, size int) time.Duration {
	size += new(wire.Data).Size() + n.guard.Overhead()
	if neighbor == 0 {
		return n.broadcastTime(size)
	}
	if ways := n.links.Ways(neighbor); len(ways) == 1 {
		if airtime, worthwhile := ways[0].UnicastTime(size); worthwhile {
			return airtime
		}
	}
	return protocol.Never
}

// resolve finds the radio and the MAC by which to reach a neighbour, or counts a drop.
func (n *Node) resolve(neighbor wire.NodeID) (*radio, wire.MAC) {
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

func (n *Node) countOut(r *radio, to wire.MAC, volume *status.Volume, frame []byte) {
	volume.Frames++
	volume.Bytes += uint64(len(frame))
	n.links.CountSent(r.channel, to, len(frame))
}

// broadcastTime is that of the fastest radio, which most packets take. A wire counts only if there is no other.
func (n *Node) broadcastTime(size int) time.Duration {
	wireless := slices.ContainsFunc(n.radios, func(r *radio) bool { return !r.Wired })
	var shortest time.Duration
	for _, r := range n.radios {
		each := r.channel.BroadcastTime(size)
		if r.Wired != wireless && (shortest == 0 || each < shortest) {
			shortest = each
		}
	}
	return shortest
}
