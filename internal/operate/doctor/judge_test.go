package doctor

import (
	"errors"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/doctor/netfilter"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

var (
	peer, stranger = netip.MustParseAddr("10.77.0.2"), netip.MustParseAddr("10.1.0.1")
	peerID         = wire.NodeIDFrom(peer)
	group          = netip.MustParseAddrPort("239.1.2.3:5000")
)

// healthy is a node with one neighbour and one application.
func healthy() *Facts {
	cfg, own := config.Default(), netip.MustParsePrefix("10.77.0.1/24")
	cfg.Interfaces = []string{"wlan0"}
	return &Facts{
		Report: Report{Config: &cfg, Status: status.Status{
			Node: wire.NodeIDFrom(own.Addr()), Protocol: "adaptive",
			Neighbors: []status.Neighbor{{Node: peerID, Address: peer, Interface: "wlan0", Protocol: "adaptive", Symmetric: true, AgeS: 0.2}},
			Groups: []status.Group{{
				Group: group.Addr(), Member: true, JoinedBy: []string{status.ByApplication}, Sources: []status.Source{{Address: stranger}},
			}},
		}},
		Watched: time.Second, Greets: true,
		Radios: []Radio{{
			Link: netstate.Link{Name: "wlan0", MAC: wire.MAC{2}, MTU: 1580, Up: true, Carrier: true, Prefixes: []netip.Prefix{own}},
			WiFi: netstate.WiFi{Mode: netstate.ModeIBSS, MaxMTU: 2304, Settings: map[netstate.Setting]int{netstate.PowerSave: 0}},
			Air:  &Air{Speakers: []Speaker{{Address: peer, Admitted: true, Back: "wlan0"}}, ControlSent: true, FramesSent: true},
		}},
		Arrivals:   []Arrival{{From: peer, To: group, Admitted: true}},
		Departures: []Departure{{To: group}},
		Joins:      []Join{{Group: group.Addr(), OnDevice: true}},
		Routing:    []Routing{{All: netip.MustParsePrefix("224.0.0.0/4"), Lookups: []Lookup{{group.Addr(), netstate.Path{Interface: "mcast0"}}}}},
	}
}

// A change turns the healthy node into another.
type change func(f *Facts, r *Radio)

func diagnose(changes ...change) status.Diagnosis {
	facts := healthy()
	for _, apply := range changes {
		apply(facts, &facts.Radios[0])
	}
	return Judge(facts)
}

func alone(f *Facts, r *Radio) { f.Status.Neighbors, r.Air.Speakers = nil, nil }

func unconfirmed(f *Facts, _ *Radio) { f.Status.Neighbors[0].Symmetric = false }

func notice(kind node.NoticeKind, age time.Duration) change {
	return func(f *Facts, _ *Radio) {
		const text = "a problem: its cure"
		f.Troubles = append(f.Troubles, node.Trouble{Notice: node.Notice{Kind: kind, Text: text}, Node: peerID, Age: age})
		f.Status.Warnings = append(f.Status.Warnings, text)
	}
}

// faults has each fault with the symptoms that it must hide.
var faults = map[status.FindingKind][]change{
	status.RadioMissing:   {alone, func(_ *Facts, r *Radio) { *r = Radio{Link: netstate.Link{Name: "wlan0"}, Missing: true} }},
	status.RadioDown:      {alone, func(_ *Facts, r *Radio) { r.Up, r.Carrier = false, false }},
	status.RadioMode:      {alone, func(_ *Facts, r *Radio) { r.Mode = "managed" }},
	status.RadioNotJoined: {alone, func(_ *Facts, r *Radio) { r.Carrier = false }},
	status.RadioNoAddress: {alone, func(_ *Facts, r *Radio) { r.Prefixes = nil }},
	status.RadioUnusable:  {alone, func(_ *Facts, r *Radio) { r.Waiting = "cannot bind" }},
	status.MeshForwarding: {inMesh, with(netstate.Forwarding, 1)},
	status.SmallMTU:       {func(_ *Facts, r *Radio) { r.MTU = ampleMTU - 1 }},

	status.WiFiMTU:           {usualMTU},
	status.PowerSave:         {with(netstate.PowerSave, 1)},
	status.MeshPeerLimit:     {inMesh, with(netstate.PeerLimit, 32)},
	status.MeshPeerTimeout:   {inMesh, with(netstate.PeerTimeout, 1800)},
	status.MeshPathDiscovery: {inMesh, with(netstate.NoLearn, 0)},

	status.NoNeighbors:   {alone},
	status.OneWayLink:    {unconfirmed, func(f *Facts, _ *Radio) { f.OneWay = []wire.NodeID{peerID} }},
	status.OtherProtocol: {unconfirmed, notice(node.NoticeOtherProtocol, time.Second), func(f *Facts, _ *Radio) { f.Status.Neighbors[0].Protocol = "puma" }},
	status.OtherKey:      {notice(node.NoticeOtherKey, 0)}, // The neighbour is still listed from before its change.
	status.OtherVersion:  {alone, notice(node.NoticeVersion, 0)},
	status.IDClash:       {alone, notice(node.NoticeIDClash, 0)},

	status.ReversePathFilter: {func(f *Facts, _ *Radio) {
		f.DeviceFilter, f.Arrivals[0].Admitted = netstate.FilterStrict, false
		f.Status.Warnings = []string{"cannot set the reverse-path filter", FilteredSource(stranger).Error()}
	}},
	status.FirewallControlIn: {func(f *Facts, r *Radio) { f.Status.Neighbors, r.Air.Speakers[0].Admitted = nil, false }},
	status.FirewallControlOut: {unconfirmed, func(f *Facts, r *Radio) {
		f.OneWay, f.SendsRefused, r.Air.ControlSent, r.Air.ControlRefused = []wire.NodeID{peerID}, true, false, true
	}},
	status.FirewallFramesIn:  {alone, notice(node.NoticeUnanswered, 0), func(f *Facts, r *Radio) { f.Status.Keys, r.Air.FramesHeard = 1, true }},
	status.FirewallFramesOut: {func(_ *Facts, r *Radio) { r.Air.FramesSent, r.Air.FramesRefused = false, true }},
	status.FirewallDataIn:    {func(f *Facts, _ *Radio) { f.Arrivals[0].Admitted = false }},
	status.FirewallDataOut:   {func(f *Facts, _ *Radio) { f.Departures[0].Refused = true }},

	status.WrongInterface:  {joinedOnEthernet},
	status.CompetingRoute:  {joinedOnEthernet, func(f *Facts, _ *Radio) { f.Routing[0].Lookups[0].Interface = "eth0" }},
	status.NoRouteToSource: {func(f *Facts, _ *Radio) { f.Unreachable = []netip.Addr{stranger} }},

	status.LANWaiting: {func(f *Facts, _ *Radio) {
		f.Status.LAN = []status.Port{{Name: "eth0", Reason: "it is down: set it up"}}
	}},
	status.OtherWarning: {notice(node.NoticeLimit, 0)},
}

func joinedOnEthernet(f *Facts, _ *Radio) { f.Joins[0] = Join{Group: group.Addr(), Elsewhere: "eth0"} }

func TestAHealthyNodePassesEveryCheck(t *testing.T) {
	for name, changes := range map[string][]change{
		"as it is":          nil,
		"with a mended key": {notice(node.NoticeOtherKey, 5*time.Second)},
		"with an ample MTU": {func(_ *Facts, r *Radio) { r.Mode, r.MTU = "", ampleMTU }},
		"on Ethernet":       {func(_ *Facts, r *Radio) { r.Mode, r.MTU = "", 1500 }},
		"in a mesh":         {inMesh},
		"with a join off mesh": {func(f *Facts, _ *Radio) {
			f.Joins = append(f.Joins, Join{Group: netip.MustParseAddr("224.0.0.5"), Elsewhere: "wlan0"})
		}},
		"with a second link that is one-way": {func(f *Facts, _ *Radio) {
			f.OneWay, f.Status.Neighbors = []wire.NodeID{peerID}, append(f.Status.Neighbors, status.Neighbor{Node: peerID, Protocol: "adaptive"})
		}},
	} {
		if d := diagnose(changes...); len(d.Findings)+len(d.Unchecked) > 0 || len(d.Checked) != len(checks) {
			t.Errorf("%s: %+v", name, d)
		}
	}
}

func TestEachFaultIsFoundWithoutItsSymptoms(t *testing.T) {
	for kind, changes := range faults {
		found := diagnose(changes...).Findings
		if len(found) != 1 || found[0].Kind != kind || found[0].Problem == "" || found[0].Cure == "" || strings.Count(found[0].Cure, "`")%2 != 0 {
			t.Errorf("%s: %+v", kind, found)
		}
	}
}

func TestEveryKindIsTestedAndDocumented(t *testing.T) {
	source, sourceErr := os.ReadFile("../../router/status/finding.go")
	page, err := os.ReadFile("../../../docs/troubleshooting.md")
	if err = errors.Join(sourceErr, err); err != nil {
		t.Fatal(err)
	}
	kinds := regexp.MustCompile(`FindingKind = "(\w+)"`).FindAllStringSubmatch(string(source), -1)
	if len(kinds) != len(faults)+1 { // With no daemon there is nothing to judge.
		t.Errorf("%d kinds have %d faults", len(kinds), len(faults))
	}
	for _, kind := range kinds {
		if !strings.Contains(string(page), "\n| `"+kind[1]+"` |") {
			t.Errorf("the manual has no row for %s", kind[1])
		}
	}
	for _, check := range checks {
		if !strings.Contains(string(page), "\n| `"+string(check)+"` |") {
			t.Errorf("the manual has no row for %s", check)
		}
	}
}

func TestDoubtIsNeitherAFindingNorHealth(t *testing.T) {
	for name, c := range map[string]struct {
		check  Check
		change change
	}{
		"a failure to look":     {CheckRoutes, func(f *Facts, _ *Radio) { f.Gaps = []status.Unchecked{{Check: string(CheckRoutes), Reason: "timeout"}} }},
		"a new link":            {CheckNeighbors, unconfirmed},
		"a silent neighbour":    {CheckNeighbors, func(f *Facts, _ *Radio) { f.Status.Neighbors[0].AgeS = 9 }},
		"an unproven neighbour": {CheckNeighbors, func(f *Facts, _ *Radio) { f.Status.Neighbors = nil }},
		"no hellos":             {CheckNeighbors, func(f *Facts, _ *Radio) { f.Greets, f.Status.Neighbors = false, nil }},
		"a full queue": {CheckFirewall, func(_ *Facts, r *Radio) {
			r.Air.ControlSent, r.Air.FramesSent, r.Air.FramesRefused = false, false, true
		}},
		"an obscure chain":   {CheckFirewall, func(_ *Facts, r *Radio) { r.Air.FramesByRules = netfilter.Unknown }},
		"some sends refused": {CheckFirewall, func(f *Facts, _ *Radio) { f.SendsRefused = true }},
		"one of two ports shut": {CheckFirewall, func(f *Facts, _ *Radio) {
			f.Arrivals = append(f.Arrivals, Arrival{From: peer, To: netip.AddrPortFrom(group.Addr(), 68)})
		}},
	} {
		d := diagnose(c.change)
		if len(d.Findings) > 0 || len(d.Unchecked) == 0 || d.Unchecked[0].Check != string(c.check) || slices.Contains(d.Checked, string(c.check)) {
			t.Errorf("%s: %+v", name, d)
		}
	}
}

func TestACureSpeaksToTheFirewallsManager(t *testing.T) {
	for manager, want := range map[netfilter.Manager]string{
		netfilter.Nft:       `nft insert rule ip filter INPUT iifname '"mcast0"' ip daddr 239.1.2.3 udp dport 5000 accept`,
		netfilter.Iptables:  "iptables -I INPUT -i mcast0 -d 239.1.2.3 -p udp --dport 5000 -j ACCEPT",
		netfilter.Ufw:       "ufw prepend allow in on mcast0 proto udp to 239.1.2.3 port 5000",
		netfilter.Firewalld: "--add-rich-rule='rule family=ipv4 destination address=239.1.2.3 port port=5000 protocol=udp accept'",
	} {
		found := diagnose(faults[status.FirewallDataIn][0], func(f *Facts, _ *Radio) {
			f.Chains = []netfilter.Chain{
				{Family: "ip", Table: "filter", Name: "INPUT", Hook: netfilter.Input, Manager: manager},
				{Family: "ip", Table: "filter", Name: "OUTPUT", Hook: netfilter.Output, Manager: manager},
				{Family: "ip6", Table: "filter", Name: "INPUT", Hook: netfilter.Input, Manager: manager},
			}
		}).Findings
		if command := strings.Split(found[0].Cure, "`")[1]; !strings.HasSuffix(command, want) || strings.Contains(command, "&&") {
			t.Errorf("got %s, want %s", command, want)
		}
	}
}

func TestACureJoinsTheNetworkThatThePackageDoes(t *testing.T) {
	script, err := os.ReadFile("../../../deploy/radio/radio-up.sh")
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]string{"radio": "wlan0"}
	for _, match := range regexp.MustCompile(`\$\{(\w+):=(.*?)\}`).FindAllStringSubmatch(string(script), -1) {
		values[match[1]] = match[2]
	}
	commands := os.Expand(strings.ReplaceAll(string(script), `"`, ""), func(name string) string { return values[name] })
	for _, mode := range []string{netstate.ModeIBSS, netstate.ModeMesh} {
		found := diagnose(func(_ *Facts, r *Radio) { r.Mode, r.Carrier = mode, false }).Findings
		if join := strings.Split(found[0].Cure, "`")[1]; !strings.Contains(commands, "\t"+join+"\n") {
			t.Errorf("radio-up.sh does not run %s", join)
		}
	}
}

func TestANameIsOneWordToTheShell(t *testing.T) {
	for name, want := range map[string]string{"wlan0.5": "wlan0.5", "a;b": "'a;b'", "a$b": "'a$b'", "it's": `'it'\''s'`} {
		if got := word(name); got != want {
			t.Errorf("%s became %s, want %s", name, got, want)
		}
	}
}
