// Package auth signs each frame for one hop with shared keys, and refuses forged and
// replayed ones, after RFC 8967. Like the node that owns it, a Guard has no goroutine,
// socket or clock. docs/security.md gives the scheme and what it protects.
package auth

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"hash"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Arrival is a frame as a radio received it.
type Arrival struct {
	Radio int
	// From is the sending radio, and Own the receiving one.
	From, Own wire.MAC
	// Address is the sender's, if the frame came by UDP.
	Address netip.Addr
	Kind    wire.Kind
	Frame   []byte
}

// Verdict is what becomes of an Arrival.
type Verdict uint8

const (
	// Accept means that the node may act on it.
	Accept Verdict = iota
	// Taken means that it was a challenge, or is held until one is answered.
	Taken
	// Unsigned means that this node has keys and the sender has none.
	Unsigned
	// Keyless is the reverse.
	Keyless
	// Forged means that no tag is of a key of this node's.
	Forged
	// Replayed means that it has come before, or cannot be shown not to have.
	Replayed
	// Unanswered means that it was held for a challenge that got no answer.
	Unanswered
	// Overflow means that there was no room to hold it during a challenge.
	Overflow
	// Crowded means that there is no room for another neighbour.
	Crowded
)

// Owner is the node as a Guard sees it. It may call the Guard from Release.
type Owner interface {
	// SendChallenge completes the header, and sends the frame through Sign.
	SendChallenge(radio int, to wire.MAC, challenge *wire.Challenge)
	// Release gives the verdict on a frame that was held.
	Release(arrival *Arrival, verdict Verdict)
}

// Guard is one node's keys, and what it knows of its neighbours' counters.
type Guard struct {
	owner  Owner
	random *rand.ChaCha8
	macs   []hash.Hash
	// upSince is when the node began to listen. No earlier run can have taken a frame sent later.
	upSince time.Duration

	index, counter uint64
	history        history

	peers     map[peerKey]*peer
	maxPeers  int
	heldBytes int
	questions protocol.Bucket // to all peers together

	signed wire.Signed
	ends   [2 * len(wire.MAC{})]byte
	sum    []byte
}

// New returns a Guard with no keys, which lets unsigned frames pass. The entropy must
// be secret, and differ on each start.
func New(owner Owner, entropy [32]byte, maxPeers int) *Guard {
	g := &Guard{owner: owner, random: rand.NewChaCha8(entropy), maxPeers: maxPeers, peers: map[peerKey]*peer{}}
	g.index = g.random.Uint64()
	return g
}

// Start says when the first radio came up.
func (g *Guard) Start(now time.Duration) { g.upSince = now }

// SetKeys replaces the keys. The counters go on, so no frame is lost to it.
func (g *Guard) SetKeys(keys []Key) {
	g.macs = nil
	for _, key := range keys {
		secret := key()
		g.macs = append(g.macs, hmac.New(sha256.New, secret[:]))
	}
}

// SetMaxPeers changes the limit. Peers beyond a lower one stay.
func (g *Guard) SetMaxPeers(maxPeers int) { g.maxPeers = maxPeers }

// Overhead is what Sign adds to a frame.
func (g *Guard) Overhead() int { return wire.TrailerSize(len(g.macs)) }

// Sign adds a trailer to a frame that one radio sends to another, if there are keys.
func (g *Guard) Sign(now time.Duration, frame []byte, from, to wire.MAC, class wire.Class) []byte {
	if len(g.macs) == 0 {
		return frame
	}
	g.counter++
	g.history.note(now, g.counter)
	stamp := wire.Stamp{Index: g.index, Counter: g.counter, Lane: uint8(class), TagCount: uint8(len(g.macs))}
	if to != wire.BroadcastMAC() {
		stamp.Lane += lanes / 2
	}
	frame = stamp.Append(frame)
	covered := len(frame)
	for _, mac := range g.macs {
		frame = append(frame, g.tag(mac, from, to, frame[:covered])...)
	}
	return frame
}

// tag covers both ends, so that a frame is of no use on another link.
func (g *Guard) tag(mac hash.Hash, from, to wire.MAC, covered []byte) []byte {
	copy(g.ends[copy(g.ends[:], from[:]):], to[:])
	mac.Reset()
	mac.Write(g.ends[:])
	mac.Write(covered)
	g.sum = mac.Sum(g.sum[:0])
	return g.sum[:wire.TagSize]
}

func (g *Guard) genuine(in *Arrival, signed *wire.Signed) bool {
	to := wire.BroadcastMAC()
	if signed.Flags.Has(wire.FlagUnicast) {
		to = in.Own
	}
	for _, mac := range g.macs {
		want := g.tag(mac, in.From, to, signed.Covered)
		for tag := range slices.Chunk(signed.Tags, wire.TagSize) {
			if hmac.Equal(tag, want) {
				return true
			}
		}
	}
	return false
}

// Check judges a frame that wire.Classify has accepted. Until it has found a right
// tag it changes nothing.
func (g *Guard) Check(now time.Duration, in *Arrival) Verdict {
	switch signed := wire.IsSigned(in.Frame); {
	case len(g.macs) == 0 && signed:
		return Keyless
	case len(g.macs) == 0:
		return Accept
	case !signed:
		return Unsigned
	}
	signed := &g.signed
	if signed.Parse(in.Frame) != nil || !g.genuine(in, signed) {
		return Forged
	}
	if signed.Index == g.index {
		return Taken // This node's own, from another of its radios or played back.
	}
	p := g.peer(now, peerKey{in.Radio, signed.Sender, in.From})
	var challenge wire.Challenge
	switch {
	case p == nil:
		return Crowded
	case challenge.Parse(in.Frame) == nil:
		return g.receiveChallenge(now, p, &challenge, signed.Stamp)
	case p.proven && p.index == signed.Index:
		return p.admit(now, signed.Stamp)
	}
	verdict := g.hold(now, p, in, signed.Stamp)
	g.ask(now, p)
	return verdict
}

func (g *Guard) peer(now time.Duration, key peerKey) *peer {
	p := g.peers[key]
	if p == nil && len(g.peers) < g.maxPeers {
		p = &peer{peerKey: key, keepUntil: now + nonceLifetime}
		g.peers[key] = p
	}
	return p
}

func (g *Guard) hold(now time.Duration, p *peer, in *Arrival, stamp wire.Stamp) Verdict {
	if len(p.held) >= maxHeldFrames || g.heldBytes+len(in.Frame) > maxHeldBytes {
		return Overflow
	}
	kept := held{Arrival: *in, stamp: stamp, at: now}
	kept.Frame = bytes.Clone(in.Frame)
	p.held = append(p.held, kept)
	g.heldBytes += len(in.Frame)
	return Taken
}

// release passes on a peer's oldest held frames, with the verdict of judge.
func (g *Guard) release(p *peer, count int, judge func(*held) Verdict) {
	frames := p.held[:count]
	if p.held = p.held[count:]; len(p.held) == 0 {
		p.held = nil
	}
	for i := range frames {
		g.heldBytes -= len(frames[i].Frame)
		g.owner.Release(&frames[i].Arrival, judge(&frames[i]))
	}
}

// Expire gives up old held frames, asks again about the rest, and forgets silent
// neighbours. Call it about once a second.
func (g *Guard) Expire(now time.Duration) {
	var waiting []*peer
	for key, p := range g.peers {
		p.raiseFloor(now)
		if len(p.held) > 0 {
			waiting = append(waiting, p)
		} else if now > p.keepUntil {
			delete(g.peers, key)
		}
	}
	// A map's order would make two runs differ.
	slices.SortFunc(waiting, func(a, b *peer) int { return a.compare(b.peerKey) })
	for _, p := range waiting {
		old := 0
		for old < len(p.held) && now-p.held[old].at > historySpan {
			old++
		}
		g.release(p, old, func(*held) Verdict { return Unanswered })
		if len(p.held) > 0 {
			g.ask(now, p)
		}
	}
}
