package conformance

import (
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	pingWait   = 2 * time.Second
	pingSettle = 40 * time.Second
)

func hopsByMember(ping status.Ping) map[wire.NodeID]int {
	hops := map[wire.NodeID]int{}
	for _, answer := range ping.Answers {
		hops[answer.Node] = answer.Hops
	}
	return hops
}

func TestOnlyOtherMembersAnswerAPingAndNoApplicationSeesIt(t *testing.T) {
	want := map[wire.NodeID]int{meshtest.ID(3): 2, meshtest.ID(5): 4, meshtest.ID(6): 2}
	for _, name := range protocols.Names() {
		for _, group := range []netip.Addr{meshtest.Group, meshtest.Group6} {
			for _, senderJoins := range []bool{false, true} {
				m := meshtest.New(t, name, meshtest.Line(5).And(2, 6).And(4, 7), meshtest.SharedKey())
				m.Join(group, 3, 5, 6)
				if senderJoins {
					m.Join(group, 1)
				}
				m.Run(pingSettle)
				for request := range 3 {
					if got := hopsByMember(m.Ping(1, group, pingWait)); !maps.Equal(got, want) {
						t.Errorf("%s, %s, joined %v, request %d: hops %v, want %v", name, group, senderJoins, request, got, want)
					}
				}
				if state := m.State(5, group); state.Counters.Delivered > 0 || len(state.Sources) > 0 {
					t.Errorf("%s, %s: a ping passed for traffic: %+v", name, group, state)
				}
			}
		}
	}
}

func TestAReplyGoesRoundAOneWayLink(t *testing.T) {
	m := meshtest.New(t, "flood", meshtest.Line(3).And(1, 3))
	m.CutOneWay(3, 1)
	m.Join(meshtest.Group, 3)
	m.Run(pingSettle)
	if answers := m.Ping(1, meshtest.Group, pingWait).Answers; len(answers) != 1 {
		t.Errorf("answers: %+v", answers)
	}
}

func TestALaterReplyTellsALostReplyFromALostRequest(t *testing.T) {
	m := meshtest.New(t, "flood", meshtest.Line(3))
	m.Join(meshtest.Group, 3)
	m.Run(pingSettle)
	across := func(from, to int) status.Ping {
		m.CutOneWay(from, to)
		defer m.Link(from, to)
		return m.Ping(1, meshtest.Group, pingWait)
	}
	replyLost, requestLost := across(2, 1), across(2, 3)
	if len(replyLost.Answers)+len(requestLost.Answers) > 0 {
		t.Fatalf("answers crossed a cut: %+v, %+v", replyLost, requestLost)
	}
	last := m.Ping(1, meshtest.Group, pingWait)
	if want := []uint32{last.Number, replyLost.Number}; len(last.Answers) != 1 || !slices.Equal(last.Answers[0].Heard, want) {
		t.Errorf("answers %+v, want one that has heard %v", last.Answers, want)
	}
}
