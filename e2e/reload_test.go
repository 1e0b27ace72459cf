package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/status"
)

// editable is a node whose file a test rewrites.
type editable struct {
	m    *mesh
	node int
	path string
}

// startEditable takes even the radios from the file.
func (m *mesh) startEditable(node int, text string) editable {
	m.t.Helper()
	e, n := editable{m, node, writeFile(m.t, text)}, m.Node(node)
	must(m.t, n.StartAsDaemon(m.t.Context(), n.Command("mcastd", "--config", e.path, "--socket", n.Socket()), func() bool {
		_, err := m.client(node).Status(m.t.Context())
		return err == nil
	}))
	return e
}

func (e editable) write(text string) {
	e.m.t.Helper()
	must(e.m.t, os.WriteFile(e.path, []byte(text), 0o600))
}

// reload wants a new file to be taken, and mcastctl to say so.
func (e editable) reload(text, says string) {
	e.m.t.Helper()
	e.write(text)
	if got, code := e.m.run(e.node, "mcastctl", "reload"); code != 0 || strings.TrimSpace(got) != says {
		e.m.t.Fatalf("reload exited with %d and said %q, want %q", code, got, says)
	}
}

const oneRadio = "interfaces = ['wlan0']\n"

func rule(keys string) string { return fmt.Sprintf("[[rule]]\ngroup = %q\n%s\n", group.Addr(), keys) }

func (m *mesh) warns(node int, text string) bool {
	m.t.Helper()
	return slices.ContainsFunc(m.status(node).Warnings, func(w string) bool { return strings.Contains(w, text) })
}

func TestReloadLosesNoPacketAndKeepsTheCounters(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(3))
	nodes := []editable{m.startEditable(1, oneRadio), m.startEditable(2, oneRadio), m.startEditable(3, oneRadio)}
	sender, receiver := m.streams()
	before, first := m.stats(2).Packets.Relayed, sender.Next()
	stop := sender.Background(t.Context(), 1400, usualPace/4)
	for _, step := range []struct{ text, says string }{
		{oneRadio, "Nothing has changed."},
		{
			oneRadio + rule("hop_limit = 9") + "[log]\nlevel = 'debug'\nformat = 'json'\n[adaptive]\nhello_interval = '700ms'\n",
			"Applied: log.level, log.format, rule, adaptive.hello_interval",
		},
		{
			"interfaces = ['absent0', 'wlan0']\n[device]\nmtu = 1300\nipv6 = false\n[link]\nhello_interval = '2s'\n[limits]\nflows = 1\nneighbors = 2\n",
			"Applied: interfaces, log.level, log.format, device.mtu, device.ipv6, rule, link.hello_interval, limits.neighbors, limits.flows, adaptive.hello_interval",
		},
		{oneRadio, "Applied: interfaces, device.mtu, device.ipv6, link.hello_interval, limits.neighbors, limits.flows"},
	} {
		for _, node := range nodes {
			node.reload(step.text, step.says)
		}
		if mtu := m.device(1, device).Attrs().MTU; mtu == 1300 != strings.Contains(step.text, "mtu") {
			t.Errorf("the device's MTU is %d with:\n%s", mtu, step.text)
		}
		sent := sender.Next()
		eventually(t, "the stream goes on", func() bool { return sender.Next() > sent+20 })
	}
	stop()
	m.expectWhole(sender.Since(first), receiver)
	if relayed := m.stats(2).Packets.Relayed; relayed < before+uint64(sender.Next()-first) {
		t.Errorf("the relay counts %d, after %d and %d more", relayed, before, sender.Next()-first)
	}
	if log := m.Node(1).Log(); !strings.Contains(log, `"msg":"reloaded"`) || strings.Count(log, "radio in use") != 1 {
		t.Errorf("the log never turned to JSON, or the radio was opened again:\n%s", log)
	}
}

func TestABadFileChangesNothingAndSaysWhy(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	e := m.startEditable(1, oneRadio)
	m.start(2)
	sender, receiver := m.streams()
	deny := rule("action = 'deny'")
	for text, reason := range map[string]string{
		oneRadio + deny + "[link]\nhello_intervl = '1s'\n": "test.toml:6: link.hello_intervl: unknown key",
		oneRadio + deny + "[link":                          "test.toml:5",
		"":                                                 "no mesh interface",
		oneRadio + "key_file = '/absent/keys'\n" + deny:  "/absent/keys",
		oneRadio + "socket_group = 'absent'\n" + deny:    `no group "absent"`,
		"interfaces = ['mcast0']\n[device]\nname = 'm1'": "restart mcastd",
	} {
		e.write(text)
		if got, code := m.run(1, "mcastctl", "reload"); code != 1 || !strings.Contains(got, reason) || strings.Contains(got, "--help") {
			t.Errorf("reload exited with %d and said %q, want %q", code, got, reason)
		}
		if !m.warns(1, reason) {
			t.Errorf("the status does not warn of %q", reason)
		}
	}
	must(t, os.Remove(e.path))
	m.Node(1).Daemon().Signal(syscall.SIGHUP)
	m.awaitLog(1, "stay as they were: "+e.path+": no such file")
	m.expectOneCopy(sender, 10, usualSize, receiver)

	e.reload(oneRadio, "Nothing has changed.")
	if warnings := m.status(1).Warnings; len(warnings) > 0 {
		t.Errorf("the status still warns: %q", warnings)
	}
}

func TestAKeyThatNeedsARestartIsNamedAndTheRestApplied(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(1))
	e := m.startEditable(1, oneRadio)
	const fixed = "node_id, device.name, wire.control_port, protocol"
	text := oneRadio + "protocol = 'puma'\nnode_id = '10.9.9.9'\n" + rule("join = true") + "[device]\nname = 'm1'\n[wire]\ncontrol_port = 2021\n"
	e.reload(text, "Applied: rule\nRestart mcastd to apply: "+fixed)
	e.reload(text, "Restart mcastd to apply: "+fixed)
	now := m.status(1)
	if now.Protocol != "adaptive" || now.Device != device || now.Node.Addr() != m.Node(1).Address() || !m.warns(1, fixed) || !m.knowsGroup(1, group.Addr()) {
		t.Errorf("the status is %+v", now)
	}
}

func TestReloadedRulesApplyToStandingJoins(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.start(1)
	ethernet := m.newLAN(false, 2)
	const ports = "[lan]\ninterfaces = ['lan0']\n"
	denying := oneRadio + ports + rule("action = 'deny'")
	e := m.startEditable(2, denying)
	sender, here, behind := m.sender(1), m.receiver(2), ethernet.host(9).receiver(group)
	member := func() bool {
		return slices.ContainsFunc(m.status(2).Groups, func(g status.Group) bool { return g.Group == group.Addr() && g.Member })
	}

	e.reload(oneRadio+ports, "Applied: rule")
	m.awaitDelivery(sender, here, behind)

	e.reload(denying, "Applied: rule")
	if member() || m.portHas(2, group.Addr()) {
		t.Errorf("a denied group is still joined: %+v", m.status(2))
	}
}

func TestReloadAddsAndRemovesRadiosAndPorts(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(3))
	must(t, m.Link(2, 3).Cut())
	second, err := m.Node(2).AddRadio("wlan1", netip.MustParsePrefix("10.77.0.102/24"))
	must(t, err)
	must(t, m.Between(second, m.Node(3).Radio).Restore())
	must(t, m.Node(2).Sysctl("net/ipv4/conf/wlan0/rp_filter", "1"))
	must(t, m.Node(2).Sysctl("net/ipv4/conf/wlan1/rp_filter", "1"))
	filters := func() string { return m.filter(2, "wlan0") + m.filter(2, "wlan1") }
	behind := m.newLAN(false, 2).host(9).receiver(group)
	m.start(1)
	m.start(3)
	e := m.startEditable(2, oneRadio)
	sender, near, far := m.sender(1), m.receiver(2), m.receiver(3)
	m.awaitDelivery(sender, near)

	first := sender.Next()
	e.reload("interfaces = ['wlan1', 'wlan0']\n[lan]\ninterfaces = ['lan0']\n", "Applied: interfaces, lan.interfaces")
	m.awaitDelivery(sender, far, behind)
	withTwo := filters()
	stop := sender.Background(t.Context(), usualSize, usualPace)
	e.reload(oneRadio, "Applied: interfaces, lan.interfaces")
	stop()
	m.expectOneCopy(sender, 10, usualSize, near)
	m.expectWhole(sender.Since(first), near)

	if withOne := filters(); withTwo != "22" || withOne != "11" {
		t.Errorf("the radios' rp_filter is %s with two and %s with one, want 22 and 11", withTwo, withOne)
	}
	now := m.status(2)
	heldByPort := slices.ContainsFunc(now.Groups, func(g status.Group) bool { return slices.Contains(g.JoinedBy, status.ByPort(lanPort)) })
	if len(now.Interfaces) != 1 || len(now.LAN) != 0 || len(now.Neighbors) != 1 || heldByPort {
		t.Errorf("the status is %+v", now)
	}
}

func TestReloadTurnsCaptureOnAndOff(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(3))
	e, last := m.startEditable(1, oneRadio), m.startEditable(3, oneRadio)
	m.start(2)
	bare := m.trafficControl()
	sender, receiver := m.radioSender(1, group), m.radioReceiver(3, group)
	e.reload(oneRadio+capturing, "Applied: device.capture_radios")
	last.reload(oneRadio+capturing, "Applied: device.capture_radios")
	m.awaitDelivery(sender, receiver)
	e.reload(oneRadio, "Applied: device.capture_radios")
	if left := m.trafficControl(); !slices.Equal(left, bare) {
		t.Errorf("left %q, want %q", left, bare)
	}
}
