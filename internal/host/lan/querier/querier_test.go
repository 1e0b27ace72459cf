package querier

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/host/ippacket"
	"github.com/mcastd/mcastd/internal/host/lan/gmp"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const membershipTime = 260 * time.Second

var usual = netip.MustParseAddr("239.1.1.1")

func station(number byte) Station {
	return Station{netip.AddrFrom4([4]byte{10, 0, 0, number}), wire.MAC{2, 5: number}}
}

// source is the address that a letter stands for.
func source(letter rune) netip.Addr { return netip.AddrFrom4([4]byte{10, 9, 0, byte(letter)}) }

// bench is a querier at 10.0.0.5 in virtual time, past its first queries.
type bench struct {
	*Querier
	t        *testing.T
	now      time.Duration
	queries  []string // of IGMP: "*" for all groups, "G" for one, or its sources; "!" if marked
	warnings []string
	counters status.PortCounters
}

func newBench(t *testing.T, rules ...policy.Rule) *bench {
	t.Helper()
	b := &bench{t: t}
	b.Querier = New(Config{
		Settings: Settings{Interval: defaultInterval, Groups: 5, HostGroups: 3, Policy: &policy.Policy{Rules: rules}}, Counters: &b.counters,
		Send: b.sent, Warn: func(text string) { b.warnings = append(b.warnings, text) },
	})
	b.Start(0, station(5).MAC, station(5).Address, netip.MustParseAddr("fe80::5"))
	b.pass(5 * time.Second)
	b.expectQueries("* *")
	return b
}

func (b *bench) sent(packet []byte) {
	p, _ := ippacket.Parse(packet)
	m, _ := gmp.Parse(p)
	if m.Query == nil || p.Source.Is6() {
		return
	}
	text := map[bool]string{true: "*", false: "G"}[m.Query.Group.IsUnspecified()]
	for _, s := range m.Query.Sources {
		text = strings.TrimPrefix(text, "G") + string(rune(s.As4()[3]))
	}
	b.queries = append(b.queries, text+map[bool]string{true: "!"}[m.Query.Suppress])
}

func (b *bench) pass(d time.Duration) {
	end := b.now + d
	for b.Deadline() <= end {
		b.now = max(b.now, b.Deadline())
		b.Advance(b.now)
	}
	b.now = end
}

// hear takes records such as "allow:ab" for the usual group.
func (b *bench) hear(script string) {
	kinds := map[string]gmp.Record{
		"in": {Change: gmp.IsInclude}, "ex": {Change: gmp.IsExclude}, "to-in": {Change: gmp.ToInclude},
		"to-ex": {Change: gmp.ToExclude}, "allow": {Change: gmp.Allow}, "block": {Change: gmp.Block},
		"v1": {Version: gmp.V1, Change: gmp.IsExclude}, "v2": {Version: gmp.V2, Change: gmp.IsExclude},
		"leave": {Version: gmp.V2, Change: gmp.ToInclude},
	}
	for word := range strings.FieldsSeq(script) {
		kind, letters, _ := strings.Cut(word, ":")
		r := kinds[kind]
		if r.Group = usual; r.Version == 0 {
			r.Version = gmp.V3
		}
		for _, letter := range letters {
			r.Sources = append(r.Sources, source(letter))
		}
		b.Receive(b.now, station(9), gmp.Message{Records: []gmp.Record{r}})
	}
}

func (b *bench) expectQueries(want string) {
	b.t.Helper()
	if got := strings.Join(b.queries, " "); got != want {
		b.t.Errorf("by %s the queries are %q, want %q", b.now, got, want)
	}
	b.queries = nil
}

// expect compares those of the sources a to d that pass.
func (b *bench) expect(want string) {
	b.t.Helper()
	got := slices.DeleteFunc([]rune("abcd"), func(letter rune) bool { return !b.Wants(b.now, usual, source(letter)) })
	if string(got) != want {
		b.t.Errorf("at %s sources %q pass, want %q", b.now, string(got), want)
	}
	filter, listed := b.Filters()[usual]
	asked := slices.DeleteFunc([]rune("abcd"), func(letter rune) bool { return !listed || !filter.Wants(source(letter)) })
	if string(asked) != want {
		b.t.Errorf("at %s the mesh is asked for sources %q, want %q", b.now, string(asked), want)
	}
}

func TestRecordsChangeTheFilter(t *testing.T) {
	// "ex:b allow:a" is exclude mode with a requested and b excluded. No host answers the queries.
	for _, c := range []struct{ records, atOnce, queries, later string }{
		{"in:ab in:bc", "abc", "", "abc"},
		{"in:ab ex:bc", "abd", "", "abd"},
		{"in:ab allow:c", "abc", "", "abc"},
		{"in:ab block:bc", "ab", "b b", "a"},
		{"in:ab to-ex:bc", "abd", "b b", "ad"},
		{"in:ab to-in:bc", "abc", "a a", "bc"},
		{"ex:b allow:a in:b", "abcd", "", "abcd"},
		{"ex:b allow:a ex:bc", "acd", "", "acd"},
		{"ex:b allow:a ex:c", "abcd", "", "abcd"},
		{"ex:b allow:a block:abc", "acd", "ac ac", "d"},
		{"ex:b allow:a to-ex:bc", "acd", "c c", "ad"},
		{"ex:b allow:a to-in:c", "acd", "G a G a", "c"},
		{"block:a to-in", "", "", ""},
		{"v2 leave leave", "abcd", "G G", ""},
		{"v2 leave v2", "abcd", "G G!", "abcd"},
		{"in:ab block:ab allow:a", "ab", "ab a! b", "a"},
		{"v2 block:a to-ex:b", "abcd", "", "abcd"},
		{"in:a v2 leave in:a", "abcd", "G G", "a"},
		{"v1 v2 leave to-in", "abcd", "", "abcd"},
	} {
		t.Run(c.records, func(t *testing.T) {
			b := newBench(t)
			b.hear(c.records)
			b.expect(c.atOnce)
			b.pass(leaveTime + sweepPause)
			b.expectQueries(c.queries)
			b.expect(c.later)
			if listed := len(b.Groups(false)) > 0; listed != (c.later != "") {
				t.Errorf("listed: %t", listed)
			}
			b.pass(membershipTime)
			if b.expect(""); len(b.groups)+len(b.added) > 0 {
				t.Error("silent hosts left state behind")
			}
		})
	}
}

func TestOlderHostsAreForgotten(t *testing.T) {
	b := newBench(t)
	b.hear("v1")
	b.pass(membershipTime - time.Second)
	b.hear("ex")
	b.pass(2 * time.Second)
	b.hear("block:a")
	b.pass(leaveTime)
	b.expect("bcd")
}

func TestElection(t *testing.T) {
	b := newBench(t)
	general := gmp.Message{Query: &gmp.Query{Group: netip.IPv4Unspecified(), MaxResponse: 10 * time.Second, Robustness: 3, Interval: 200 * time.Second}}
	for _, loser := range []Station{station(6), {netip.IPv4Unspecified(), wire.MAC{}}} {
		b.Receive(b.now, loser, general)
		b.pass(2 * time.Second)
		b.expectQueries("*")
	}

	// A listener asks nothing, but follows the querier's questions and its timing.
	b.Receive(b.now, station(4), general)
	b.hear("in:abc block:ab")
	for letter, suppress := range map[rune]bool{'a': false, 'b': true} {
		query := &gmp.Query{Group: usual, Sources: []netip.Addr{source(letter)}, MaxResponse: time.Second, Suppress: suppress}
		b.Receive(b.now, station(4), gmp.Message{Query: query})
	}
	b.pass(604 * time.Second)
	b.expect("bc")
	b.expectQueries("")
	b.pass(3 * time.Second)
	b.expectQueries("* *")
}

func TestHoldTimeOutlastsALeaveAndSilence(t *testing.T) {
	for script, lapse := range map[string]time.Duration{"v2 leave": leaveTime, "v2": membershipTime} {
		rule := policy.Rule{Treatment: policy.Treatment{HoldTime: time.Hour}}
		if err := rule.Group.UnmarshalText([]byte(usual.String())); err != nil {
			t.Fatal(err)
		}
		b := newBench(t, rule)
		b.hear(script)
		b.pass(lapse + time.Hour - time.Second)
		if len(b.Groups(false)) != 0 || len(b.Groups(true)) != 1 {
			t.Errorf("%s: the group is not held", script)
		}
		b.hear("in:a") // Another host's narrower join takes nothing away.
		b.expect("abcd")
		b.pass(time.Second)
		b.expect("a")
	}
}

func TestLimitsOnGroups(t *testing.T) {
	b := newBench(t)
	join := func(host byte, groups ...byte) {
		for _, g := range groups {
			record := gmp.Record{Version: gmp.V3, Change: gmp.ToExclude, Group: netip.AddrFrom4([4]byte{239, 0, 0, g})}
			b.Receive(b.now, station(host), gmp.Message{Records: []gmp.Record{record}})
		}
	}
	join(66, 1, 2, 3, 4, 5, 6, 1)
	join(7, 1, 7, 8, 9, 10)
	var port status.Port
	warnings := b.Report(b.now, &port)
	if len(port.Groups) != 5 || port.Groups[4].Group.As4()[3] != 8 || b.counters.Limited != 5 || len(warnings) != 2 || len(b.warnings) != 2 {
		t.Errorf("groups %v, %d limited, log %q", port.Groups, b.counters.Limited, b.warnings)
	}
	b.pass(membershipTime + time.Second)
	join(66, 4)
	if warnings := b.Report(b.now, &port); len(warnings) > 0 || len(port.Groups) != 1 {
		t.Errorf("after the groups lapsed: %v, %q", port.Groups, warnings)
	}
}

func TestSourcesPastTheLimitPass(t *testing.T) {
	var many []rune
	for letter := range rune(2 * MaxSources) {
		many = append(many, 'e'+letter)
	}
	for _, kind := range []string{"allow:", "to-in:", "to-ex:"} {
		b := newBench(t)
		b.hear(kind + strings.Join(strings.Fields(string(many)), "") + " allow:a")
		b.pass(time.Minute)
		b.expect("abcd")
		if got := len(b.groups[usual].sources); got != MaxSources || len(b.warnings) != 1 {
			t.Errorf("%s %d sources, log %q", kind, got, b.warnings)
		}
	}
}
