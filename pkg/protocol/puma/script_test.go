package puma

import (
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/prototest"
	"github.com/mcastd/mcastd/pkg/wire"
)

const ms = time.Millisecond

// The papers' examples use this group.
var allHosts = netip.MustParseAddr("224.0.0.1")

// script is one node whose neighbours the test plays.
type script struct {
	*prototest.Env
	t *testing.T
}

func start(t *testing.T, config protocol.Config, self wire.NodeID) script {
	t.Helper()
	return script{prototest.Start(config, self), t}
}

func (s script) hears(at time.Duration, from wire.NodeID, a announcement) {
	s.t.Helper()
	s.RunUntil(at)
	if !a.group.IsValid() {
		a.group = allHosts
	}
	if err := s.Protocol.Receive(at, from, wire.Message{Type: typeAnnouncement, Body: a.append(nil)}); err != nil {
		s.t.Fatal(err)
	}
}

func (s script) joins(at time.Duration) {
	s.t.Helper()
	s.RunUntil(at)
	if err := s.Protocol.Join(at, allHosts); err != nil {
		s.t.Fatal(err)
	}
}

// announcesBy returns the node's latest announcement at that time.
func (s script) announcesBy(at time.Duration) announcement {
	s.t.Helper()
	s.RunUntil(at)
	if len(s.Sent) == 0 {
		s.t.Fatalf("no announcement by %v", at)
	}
	a, err := parseAnnouncement(s.Sent[len(s.Sent)-1].Body)
	if err != nil {
		s.t.Fatal(err)
	}
	return a
}

func (s script) routes(at time.Duration, packet protocol.Packet) {
	s.RunUntil(at)
	packet.Group = allHosts
	s.Protocol.Route(at, &packet)
}

func (s script) state() protocol.GroupState { return s.Protocol.Describe(s.Now, allHosts) }

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}
