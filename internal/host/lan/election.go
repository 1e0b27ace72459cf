package lan

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	helloInterval = 500 * time.Millisecond
	// helloPause bounds the hellos that others can prompt.
	helloPause  = 50 * time.Millisecond
	peerTimeout = 5 * helloInterval
	// listenTime is how long a port that comes up looks for a forwarder.
	listenTime = 2*helloInterval + helloInterval/2
	// answerTime is longer than a hello takes to a peer and the peer's takes back.
	answerTime = 100 * time.Millisecond
	maxPeers   = 16
)

// candidate is a port on the LAN, as its last hello described it.
type candidate struct {
	wire.LANHello
	mac   wire.MAC
	heard time.Duration
}

// compare puts the better first. Among equals the forwarder stays, since a change costs packets.
func (c candidate) compare(other candidate) int {
	if c.Reach == other.Reach && c.Forwarding != other.Forwarding {
		if c.Forwarding {
			return -1
		}
		return 1
	}
	return cmp.Or(cmp.Compare(other.Reach, c.Reach), bytes.Compare(c.mac[:], other.mac[:]))
}

// election chooses the one port that forwards for a LAN. A port gives way as soon as it
// hears of a better one, and starts only when no other forwards, so two never overlap
// while they hear each other.
type election struct {
	self        candidate
	peers       []candidate // the best first
	listenUntil time.Duration
	nextHello   time.Duration
	send        func(wire.LANHello)
}

func (e *election) start(now time.Duration, mac wire.MAC) {
	e.self.mac, e.self.Forwarding, e.self.Leaving, e.self.heard = mac, false, false, now
	e.peers, e.listenUntil, e.nextHello = nil, now+listenTime, now
}

func (e *election) leave() {
	e.self.Forwarding, e.self.Leaving, e.peers = false, true, nil
	e.send(e.self.LANHello)
}

func (e *election) deadline() time.Duration {
	deadline := e.nextHello
	if e.listenUntil > 0 {
		deadline = min(deadline, e.listenUntil)
	}
	for _, peer := range e.peers {
		deadline = min(deadline, peer.heard+peerTimeout)
	}
	return deadline
}

// stalled reports whether this port has been silent for so long that a peer may have taken over.
func (e *election) stalled(now time.Duration) bool {
	return len(e.peers) > 0 && now-e.self.heard >= peerTimeout
}

func (e *election) forwarding(now time.Duration) bool { return e.self.Forwarding && !e.stalled(now) }

// prompt brings the next hello forward.
func (e *election) prompt() { e.nextHello = min(e.nextHello, e.self.heard+helloPause) }

// describe changes what the hellos say. Until they hear of a better reach, peers may start
// as if they were the best, so this port listens for that before it starts.
func (e *election) describe(now time.Duration, id wire.NodeID, reach wire.Reach) {
	if id == e.self.Sender && reach == e.self.Reach {
		return
	}
	e.prompt()
	if reach > e.self.Reach {
		e.listenUntil = max(e.listenUntil, max(now, e.nextHello)+answerTime)
	}
	e.self.Sender, e.self.Reach = id, reach
}

func (e *election) find(mac wire.MAC) int {
	return slices.IndexFunc(e.peers, func(peer candidate) bool { return peer.mac == mac })
}

func (e *election) receive(now time.Duration, from wire.MAC, hello wire.LANHello) {
	peer := candidate{hello, from, now}
	if hello.Leaving {
		peer.heard -= peerTimeout
	}
	at := e.find(from)
	if at < 0 || hello.Forwarding && e.self.Forwarding {
		e.prompt()
	}
	if at < 0 {
		e.peers = append(e.peers, peer)
	} else {
		e.peers[at] = peer
	}
	slices.SortFunc(e.peers, candidate.compare)
	e.peers = e.peers[:min(len(e.peers), maxPeers)]
}

// advance decides, and reports whether a peer has gone.
func (e *election) advance(now time.Duration) (lost bool) {
	if e.stalled(now) {
		e.start(now, e.self.mac)
	}
	known := len(e.peers)
	e.peers = slices.DeleteFunc(e.peers, func(peer candidate) bool { return now-peer.heard >= peerTimeout })
	if now >= e.listenUntil {
		e.listenUntil = 0
	}
	best := len(e.peers) == 0 || e.self.compare(e.peers[0]) < 0
	_, taken := e.otherForwarder()
	if forward := best && (e.self.Forwarding || !taken && e.listenUntil == 0); forward != e.self.Forwarding {
		e.self.Forwarding, e.nextHello = forward, now
	}
	if now >= e.nextHello {
		e.self.heard, e.nextHello = now, now+helloInterval
		e.send(e.self.LANHello)
	}
	return len(e.peers) < known
}

func (e *election) otherForwarder() (wire.NodeID, bool) {
	for _, peer := range e.peers {
		if peer.Forwarding {
			return peer.Sender, true
		}
	}
	return 0, false
}
