package node

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/window"
	"github.com/mcastd/mcastd/internal/router/echo"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/forward"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// echoLifetime outlasts the longest wait for answers, and the usual pause between pings.
	echoLifetime    = 30 * time.Second
	maxReversePaths = 256
	maxAnswers      = 4096
)

// echoes is a node's part in pings.
type echoes struct {
	last         uint32 // the number of its own latest
	asked        map[uint32]*ownPing
	reversePaths map[forward.FlowKey]*reversePath
}

// ownPing gathers the answers to a request of this node's.
type ownPing struct {
	group   netip.Addr
	sentAt  time.Duration
	answers map[wire.NodeID]status.Answer
}

// reversePath is the way back to another node that pings, and the requests heard from it.
type reversePath struct {
	via      wire.NodeID
	hops     uint8
	requests window.Recent
	heardAt  time.Duration
}

// Ping sends a request that the group's members answer. It travels as any packet of the
// group does, and reaches no application. Answers takes the number that it returns.
func (n *Node) Ping(now time.Duration, group netip.Addr) (uint32, error) {
	n.now = now
	if err := n.policy.Check(group); err != nil {
		return 0, err
	}
	if len(n.radios) == 0 {
		return 0, fmt.Errorf("cannot ping %s: no radio is up; 'mcastctl status' says why", group)
	}
	number := n.echoes.last + 1
	if !n.sendLocal(wire.IP{Destination: group}, echo.Request(group, number)) {
		return 0, fmt.Errorf("cannot ping %s: its rate_kbps, limits.groups or limits.flows is reached", group)
	}
	n.echoes.last = number
	n.echoes.asked[number] = &ownPing{group: group, sentAt: now, answers: map[wire.NodeID]status.Answer{}}
	return number, nil
}

// Answers ends a ping, and returns its answers in order of node.
func (n *Node) Answers(number uint32) []status.Answer {
	answers := []status.Answer{}
	if ping := n.echoes.asked[number]; ping != nil {
		for _, member := range slices.Sorted(maps.Keys(ping.answers)) {
			answers = append(answers, ping.answers[member])
		}
	}
	delete(n.echoes.asked, number)
	return answers
}

// receiveEchoRequest takes any copy of another node's request. A member answers the first, and
// again if a later one shows a better way back.
func (n *Node) receiveEchoRequest(g *group, key forward.FlowKey, in *wire.Data, number uint32, first bool) {
	hops := in.Hops + 1
	path := n.echoes.reversePaths[key]
	if path == nil {
		if len(n.echoes.reversePaths) >= maxReversePaths {
			return
		}
		path = &reversePath{requests: window.Recent{Latest: number - 1}}
		n.echoes.reversePaths[key] = path
	}
	switch {
	case wire.After(number, path.requests.Latest):
		path.via, path.hops = in.Sender, hops
	case number == path.requests.Latest && hops <= path.hops+1 && !n.isSymmetric(path.via) && n.isSymmetric(in.Sender):
		// A node that had the request from this one would be further by two.
		path.via = in.Sender
	case !first:
		return
	}
	path.requests.Add(number)
	path.heardAt = n.now
	if g.joined {
		n.sendEchoReply(path, &echo.Reply{
			Flow: key, Number: number, Member: n.id, Hops: hops, HopsLeft: in.HopLimit, Mask: uint32(path.requests.MaskFrom(number)) | 1,
		})
	}
}

func (n *Node) isSymmetric(neighbor wire.NodeID) bool {
	link := n.links.Link(neighbor)
	return link != nil && link.Symmetric
}

func (n *Node) sendEchoReply(path *reversePath, reply *echo.Reply) {
	n.unicast(path.via, wire.Message{Type: wire.TypeEchoReply, Body: reply.Append(nil)})
}

func (n *Node) receiveEchoReply(body []byte) error {
	var reply echo.Reply
	if err := reply.Parse(body); err != nil {
		return err
	}
	path := n.echoes.reversePaths[reply.Flow]
	switch {
	case reply.Flow.Origin == n.id && reply.Flow.Boot == n.boot:
		n.noteAnswer(&reply)
	case path == nil:
		n.drop(status.DropNoRoute)
	case reply.HopsLeft == 0:
		n.drop(status.DropHopLimit)
	default:
		reply.HopsLeft--
		n.sendEchoReply(path, &reply)
	}
	return nil
}

func (n *Node) noteAnswer(reply *echo.Reply) {
	ping := n.echoes.asked[reply.Number]
	if ping == nil || ping.group != reply.Flow.Group || len(ping.answers) >= maxAnswers {
		return
	}
	if _, known := ping.answers[reply.Member]; !known {
		ping.answers[reply.Member] = status.Answer{
			Node: reply.Member, Hops: int(reply.Hops), DelayS: (n.now - ping.sentAt).Round(time.Microsecond).Seconds(), Heard: reply.Heard(),
		}
	}
}

func (e *echoes) expire(now time.Duration) {
	maps.DeleteFunc(e.asked, func(_ uint32, p *ownPing) bool { return now-p.sentAt >= echoLifetime })
	maps.DeleteFunc(e.reversePaths, func(_ forward.FlowKey, path *reversePath) bool { return now-path.heardAt >= echoLifetime })
}
