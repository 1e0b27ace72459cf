package node

import (
	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// SetKeys replaces the keys with which frames are signed and checked. With none the mesh is open.
func (n *Node) SetKeys(keys []auth.Key) { n.guard.SetKeys(keys) }

// sendFrame signs a frame, counts it in volume, and sends it.
func (n *Node) sendFrame(r *radio, to wire.MAC, class wire.Class, frame []byte, volume *status.Volume) {
	frame = n.guard.Sign(n.now, frame, r.MAC, to, class)
	n.countOut(r, to, volume, frame)
	n.host.SendFrame(r.index, to, class, frame)
}

// applyVerdict acts on a frame that the guard has accepted, or counts why it has not.
func (n *Node) applyVerdict(in *auth.Arrival, verdict auth.Verdict) {
	reject := func(reason status.Drop, kind NoticeKind) {
		n.drop(reason)
		n.noticeAbout(noticeKey{kind: kind}, wire.SenderOf(in.Frame))
	}
	switch verdict {
	case auth.Accept:
		n.receiveAuthenticated(in)
	case auth.Taken: // It was a challenge, or the guard holds it until one is answered.
	case auth.Unsigned:
		reject(status.DropUnauthenticated, NoticeUnsigned)
	case auth.Keyless:
		reject(status.DropUnauthenticated, NoticeKeyless)
	case auth.Forged:
		reject(status.DropUnauthenticated, NoticeOtherKey)
	case auth.Replayed:
		n.drop(status.DropReplayed)
	case auth.Unanswered:
		reject(status.DropUnanswered, NoticeUnanswered)
	case auth.Overflow:
		n.drop(status.DropUnanswered)
	case auth.Crowded:
		n.pastLimit("neighbors")
	}
}

// guardOwner is the node as its guard sees it.
type guardOwner struct{ n *Node }

func (o guardOwner) SendChallenge(radio int, to wire.MAC, challenge *wire.Challenge) {
	if r := o.n.radio(radio); r != nil {
		challenge.Header = wire.Header{Protocol: o.n.protocolID, Flags: wire.FlagUnicast, Sender: o.n.id}
		o.n.sendFrame(r, to, wire.ClassControl, challenge.Append(r.blankFrame()), &o.n.stats.ControlOut)
	}
}

func (o guardOwner) Release(in *auth.Arrival, verdict auth.Verdict) {
	if o.n.radio(in.Radio) != nil {
		o.n.applyVerdict(in, verdict)
	}
}
