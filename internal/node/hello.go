package node

import (
	"slices"
	"time"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// promptHello is the longest wait for a hello that has been asked for.
const promptHello = 200 * time.Millisecond

// helloTimer lets a hello ride with other messages from earliest on. At due it goes alone.
type helloTimer struct {
	earliest, due time.Duration
	solicit       bool
}

// solicitHellos has a radio that just came up learn its neighbours without delay.
func (n *Node) solicitHellos() {
	n.hello.solicit = true
	n.hurryHello()
}

func (n *Node) hurryHello() {
	if n.settings.Link.HelloInterval > 0 && n.hello.due > n.now+promptHello {
		n.hello.earliest, n.hello.due = n.now, n.now+promptHello/2+protocol.Jitter(n.random, promptHello/2)
	}
}

// addHello puts a hello in the outbox if it is time for one.
func (n *Node) addHello() {
	if n.now < n.hello.earliest {
		return
	}
	hello := &n.scratch.hello
	hello.Solicit, hello.Heard = n.hello.solicit, hello.Heard[:0]
	for _, link := range n.links.Links() {
		hello.Heard = append(hello.Heard, link.Node)
	}
	hello.Heard = slices.Compact(hello.Heard)
	hello.Heard = hello.Heard[:min(len(hello.Heard), wire.MaxHeard)]
	n.scratch.body = hello.Append(n.scratch.body[:0])
	n.broadcast(wire.Message{Type: wire.TypeHello, Body: n.scratch.body}, 0)

	interval := n.settings.Link.HelloInterval
	n.hello = helloTimer{earliest: n.now + interval/2, due: n.now + interval - protocol.Jitter(n.random, interval/10)}
}

func (n *Node) receiveHello(link *linkmon.Link, body []byte) error {
	hello := &n.scratch.hello
	if err := hello.Parse(body); err != nil {
		return err
	}
	n.links.HeardHello(link, hello, n.id)
	if hello.Solicit {
		n.hurryHello()
	}
	return nil
}
