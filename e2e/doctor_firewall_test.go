package e2e

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/operate/ctl"
	"github.com/mcastd/mcastd/internal/router/status"
)

// nft words a base chain in a table of its own.
func nft(family, hook, policy, rules string) string {
	return fmt.Sprintf("nft 'table %s %s { chain gate { type filter hook %s priority 0; policy %s; %s }; }'\n",
		family, "wall_"+strings.Fields(hook)[0], hook, policy, rules)
}

const (
	stateful     = "ct state invalid drop; ct state established,related accept;"
	admitControl = "udp dport 1021 accept;"
	radioIngress = "ingress device wlan0"
)

// converse has both nodes join a group. The function returned has both send to it
// until the test ends, and its result reports whether each has heard the other.
func (m *mesh) converse(to netip.AddrPort) (begin func() (heard func() bool)) {
	m.t.Helper()
	there, here := m.receiverOf(1, to, ""), m.receiverOf(patient, to, "")
	return func() func() bool {
		inward, outward := m.senderTo(1, to), m.senderTo(patient, to)
		stopIn, stopOut := inward.Background(m.t.Context(), usualSize, usualPace), outward.Background(m.t.Context(), usualSize, usualPace)
		m.t.Cleanup(func() { _, _ = stopIn(), stopOut() })
		return func() bool {
			return here.Tally(inward.Since(0)).Delivered > 0 && there.Tally(outward.Since(0)).Delivered > 0
		}
	}
}

func TestDoctorOpensAFirewall(t *testing.T) {
	t.Parallel()
	const idle, busy = false, true
	for name, c := range map[string]struct {
		rules   string
		to      netip.AddrPort
		busy    bool
		kind    status.FindingKind
		subject any
	}{
		"nft control in":       {nft("inet", "input", "accept", "udp dport 1021 drop;"), group, idle, status.FirewallControlIn, lab.RadioName},
		"nft control out":      {nft("ip", "postrouting", "accept", "udp dport 1021 drop;"), group, idle, status.FirewallControlOut, lab.RadioName},
		"nft frames in":        {nft("netdev", radioIngress, "drop", "ether type { ip, arp } accept;"), group, busy, status.FirewallFramesIn, lab.RadioName},
		"nft frames in, idle":  {nft("netdev", radioIngress, "accept", "ether type 0x88b5 drop;"), group, idle, status.FirewallFramesIn, lab.RadioName},
		"nft frames out":       {nft("netdev", "egress device wlan0", "accept", "ether type 0x88b5 drop;"), group, idle, status.FirewallFramesOut, lab.RadioName},
		"nft data in":          {nft("inet", "input", "drop", stateful+admitControl), group, busy, status.FirewallDataIn, group.Addr()},
		"nft IPv6 data in":     {nft("inet", "input", "drop", stateful+admitControl), group6, idle, status.FirewallDataIn, group6.Addr()},
		"nft data out":         {nft("inet", "output", "drop", admitControl), group, busy, status.FirewallDataOut, "224.0.0.0/4"},
		"iptables control in":  {"iptables -t raw -A PREROUTING -i wlan0 -j DROP", group, busy, status.FirewallControlIn, lab.RadioName},
		"iptables control out": {"iptables -A OUTPUT -o wlan0 -j DROP", group, busy, status.FirewallControlOut, lab.RadioName},
		"iptables data in": {
			"iptables -N wall; iptables -A wall -j REJECT; iptables -A INPUT -i mcast0 -j wall", group, idle, status.FirewallDataIn, group.Addr(),
		},
		"iptables IPv6 out": {"ip6tables -A OUTPUT -o mcast0 -j DROP", group6, idle, status.FirewallDataOut, "ff00::/8"},
		"legacy data in":    {"iptables-legacy -A INPUT -i mcast0 -j DROP", group, idle, status.FirewallDataIn, group.Addr()},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := clinic(t, "")
			m.firewall(c.rules)
			begin := m.converse(c.to)
			var heard func() bool
			if c.busy {
				heard = begin()
			}
			m.takeCure(m.awaitFinding(patient, c.kind, c.subject))
			if !c.busy {
				heard = begin()
			}
			eventually(t, "datagrams cross both ways", heard)
		})
	}
}

// With keys, a node that gets no frames gets no answer to its challenges either.
func TestDoctorBlamesTheFirewallAndNotTheNeighbour(t *testing.T) {
	t.Parallel()
	m, key := newMesh(t, lab.Line(2)), ctl.NewKeyLine()
	m.firewall(nft("netdev", radioIngress, "drop", "ether type ip accept;"))
	m.startGreeting(1, "", keyed(t, key)...)
	m.startGreeting(patient, "", keyed(t, key)...)
	eventually(t, "the daemon suspects the neighbour", func() bool { return m.warns(patient, "answers no challenge") })
	m.takeCure(m.awaitFinding(patient, status.FirewallFramesIn, lab.RadioName))
}

// The daemon has the three capabilities of its systemd unit, and no other.
func TestDoctorOpensAClosedHostWithFewPrivileges(t *testing.T) {
	t.Parallel()
	const capabilities = "-all,+net_admin,+net_raw,+net_bind_service"
	m := newMesh(t, lab.Line(2))
	m.startGreeting(1, "")
	m.startUnder("setpriv", "--bounding-set="+capabilities, "--inh-caps="+capabilities, "--no-new-privs")
	m.firewall("iptables -P INPUT DROP; iptables -P OUTPUT DROP\n" + nft("inet", "prerouting", "drop", stateful))
	heard := m.converse(group)()
	eventually(t, "the cures let datagrams cross both ways", func() bool {
		findings := m.diagnose(patient).Findings
		for _, f := range findings {
			if !strings.HasPrefix(string(f.Kind), "firewall_") {
				t.Fatalf("a symptom was reported: %+v", f)
			}
			m.shell(quoted(f))
		}
		return len(findings) == 0 && heard()
	})
}

func TestDoctorSaysWhatAnIdleFirewallHides(t *testing.T) {
	t.Parallel()
	for reason, rules := range map[string]string{
		"may drop data frames":           nft("netdev", radioIngress, "accept", "ether saddr 02:00:00:00:00:99 drop;"),
		"no application has joined":      nft("inet", "input", "drop", admitControl),
		"lets only chosen datagrams out": nft("inet", "output", "drop", admitControl),
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			m := clinic(t, "")
			m.firewall(rules)
			m.awaitLinks(1)
			m.awaitUnchecked("firewall", reason)
		})
	}
}
