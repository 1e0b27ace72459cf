package node

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

func ruled(treatment policy.Treatment) func(*Config) {
	return func(c *Config) {
		c.Policy = new(policy.Default())
		c.Policy.Rules = []policy.Rule{{Group: policy.Groups{Prefix: netip.MustParsePrefix("239.1.0.0/16")}, Treatment: treatment}}
	}
}

func TestADeniedGroupIsNotSentRelayedOrJoined(t *testing.T) {
	a, b := newBench(t, "flood", 1), newBench(t, "flood", 2, ruled(policy.Treatment{Action: policy.Deny}))
	a.Send(0, packetTo(testGroup, 1, 100))
	a.passTo(b)
	if b.Send(0, packetTo(testGroup, 2, 100)) || b.Join(0, testGroup) == nil {
		t.Error("the group was accepted")
	}
	b.run(time.Second)
	if len(b.frames) > 0 || len(b.Groups(b.now)) > 0 {
		t.Errorf("%d frames, and state for %v", len(b.frames), b.Groups(b.now))
	}
	b.mustDrop(t, status.DropDenied, 2)
}

func TestAFloodedGroupNeedsNoRouteUnderAnyProtocol(t *testing.T) {
	for _, name := range protocols.Names() {
		a := newBench(t, name, 1, ruled(policy.Treatment{Action: policy.Flood}))
		b, c := newBench(t, name, 2), newBench(t, name, 3).join(t)
		a.run(time.Minute)
		b.run(time.Minute)
		a.Send(a.now, packetTo(testGroup, 1, 100))
		a.passTo(b)
		b.passTo(c)
		if len(c.delivered) != 1 {
			t.Errorf("%s delivered %d", name, len(c.delivered))
		}
	}
}

func TestARulesHopLimit(t *testing.T) {
	a, b := newBench(t, "flood", 1, ruled(policy.Treatment{HopLimit: 1})), newBench(t, "flood", 2).join(t)
	a.Send(0, packetTo(testGroup, 1, 100))
	a.passTo(b)
	b.run(time.Second)
	if len(b.delivered) != 1 || len(b.frames) != 0 {
		t.Errorf("delivered %d and relayed %d", len(b.delivered), len(b.frames))
	}
}

func TestAMembershipOutlastsItsHoldTime(t *testing.T) {
	b := newBench(t, "puma", 1, ruled(policy.Treatment{HoldTime: time.Minute})).join(t)
	memberAfter := func(d time.Duration) bool {
		b.run(d)
		return slices.ContainsFunc(b.Groups(b.now), func(g status.Group) bool { return g.Member })
	}
	b.Leave(b.now, testGroup)
	b.run(30 * time.Second)
	if !b.join(t).groups[testGroup].joined || !memberAfter(time.Minute) {
		t.Fatal("a new join did not end the hold")
	}
	b.Leave(b.now, testGroup)
	if !memberAfter(59*time.Second) || memberAfter(3*time.Second) {
		t.Error("the group was not held for a minute")
	}
}

func TestARateLimitPassesWholeDatagrams(t *testing.T) {
	a := newBench(t, "flood", 1, ruled(policy.Treatment{RateKbps: 80}))
	bytes := 0
	for range 1000 {
		var passed []bool
		for offset := range uint16(5) {
			fragment := packetTo(testGroup, 1, 1000)
			binary.BigEndian.PutUint16(fragment[6:], offset*125)
			passed = append(passed, a.Send(a.now, fragment))
			if passed[offset] {
				bytes += len(fragment)
			}
		}
		if len(slices.Compact(passed)) > 1 {
			t.Fatal("a datagram passed in part")
		}
		a.run(100 * time.Millisecond)
	}
	if bytes < 1_000_000 || bytes > 1_020_000 {
		t.Errorf("%d bytes passed in 100 s at 80 kbit/s", bytes)
	}
	if !a.Send(a.now, packetTo(netip.MustParseAddr("239.1.1.2"), 1, 1000)) {
		t.Error("another group of the prefix shares the limit")
	}
}

func TestDSCPSetsTheClassAtTheSourceAndAtARelay(t *testing.T) {
	for dscp, want := range map[byte]wire.Class{
		0: wire.ClassBestEffort, 18: wire.ClassBestEffort, 8: wire.ClassBackground, 34: wire.ClassVideo, 46: wire.ClassVoice, 56: wire.ClassVoice,
	} {
		a, b := newBench(t, "flood", 1), newBench(t, "flood", 2)
		packet := packetTo(testGroup, 1, 2000)
		packet[1] = dscp<<2 | 1
		a.Send(0, packet)
		a.passTo(b)
		b.run(time.Second)
		if !slices.Equal(append(a.classes, b.classes...), slices.Repeat([]wire.Class{want}, 4)) {
			t.Errorf("DSCP %d: %v and %v", dscp, a.classes, b.classes)
		}
		if got := wire.ClassOf([]byte{0x60 | dscp>>2, dscp<<6 | 0x3f}); got != want {
			t.Errorf("DSCP %d in IPv6: %v", dscp, got)
		}
	}
}

func TestWhatALinkKeepsToItself(t *testing.T) {
	v6 := func(group string, next byte, rest ...byte) []byte {
		rest = append(rest, make([]byte, 16)...)
		header := append([]byte{0x60, 0, 0, 0, 0, byte(len(rest)), next, 1}, netip.MustParseAddr("fe80::1").AsSlice()...)
		return slices.Concat(header, netip.MustParseAddr(group).AsSlice(), rest)
	}
	v4 := func(group string, protocol byte) []byte {
		packet := packetTo(netip.MustParseAddr(group), 1, 100)
		packet[9] = protocol
		return packet
	}
	for name, c := range map[string]struct {
		packet  []byte
		crosses bool
	}{
		"mDNS":                      {v4("224.0.0.251", 17), true},
		"mDNS over IPv6":            {v6("ff02::fb", 17), true},
		"ping":                      {v6("ff05::1", 58, 128), true},
		"a later fragment":          {v6("ff05::1", 44, 58, 0, 0, 8, 0, 0, 0, 0, 134), true},
		"LLMNR":                     {v4("224.0.0.252", 17), false},
		"IGMP for mDNS":             {v4("224.0.0.251", 2), false},
		"OSPF to a wide group":      {v4("239.1.1.1", 89), false},
		"MLD for mDNS":              {v6("ff02::fb", 0, 58, 0, 5, 2, 0, 0, 1, 0, 131), false},
		"a router advertisement":    {v6("ff02::fb", 58, 134), false},
		"that, behind an extension": {v6("ff02::fb", 60, 58, 0, 1, 4, 0, 0, 0, 0, 134), false},
		"Babel":                     {v6("ff02::1:6", 17), false},
	} {
		if newBench(t, "flood", 1).Send(0, c.packet) != c.crosses {
			t.Errorf("%s: want crossing to be %v", name, c.crosses)
		}
	}
}
