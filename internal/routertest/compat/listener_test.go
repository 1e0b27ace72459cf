package compat

import (
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

// listener is a router of this release that has joined the group, and is played old frames.
type listener struct {
	*node.Node
	now     time.Duration
	stats   status.Stats
	sent    [][]byte
	notices []node.NoticeKind
}

func macOf(id wire.NodeID) wire.MAC { return wire.MAC{2, 5: byte(id)} }

func listen(t *testing.T, protocol string, id wire.NodeID, keys ...auth.Key) *listener {
	t.Helper()
	choice, err := protocols.Lookup(protocol)
	must(t, err)
	l := new(listener)
	l.Node = node.New(node.Config{ID: id, Protocol: choice, Settings: node.DefaultSettings(), Keys: keys, Stats: &l.stats}, l)
	l.SetRadio(0, 0, node.Radio{Name: "wlan0", MAC: macOf(id), MTU: 1500})
	must(t, l.Join(0, meshtest.Group))
	return l
}

func (l *listener) hear(at time.Duration, frame []byte) {
	for l.Deadline() < at {
		l.now = max(l.now, l.Deadline())
		l.Advance(l.now)
	}
	l.now = at
	var control wire.Control
	from := wire.SenderOf(frame)
	if _, err := control.Parse(frame); err == nil && !control.Flags.Has(wire.FlagUnicast) {
		l.ReceiveControl(at, 0, from.Addr(), frame)
	} else {
		l.Receive(at, 0, macOf(from), frame)
	}
}

// routes leaves out the protocol's details, of which some depend on the length of frames.
func (l *listener) routes() []status.Group {
	groups := l.Groups(l.now)
	for i := range groups {
		groups[i].Detail = nil
	}
	return groups
}

func (l *listener) SendFrame(_ int, _ wire.MAC, _ wire.Class, frame []byte) {
	l.sent = append(l.sent, slices.Clone(frame))
}

func (*listener) SendControl(int, []byte) {}

func (*listener) Deliver([]byte) {}

func (l *listener) Notify(notice node.Notice) { l.notices = append(l.notices, notice.Kind) }
