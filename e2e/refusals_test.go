package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

// expectRefusal runs a program on node 1, and wants it to fail with one line
// that has the cause in it, and to change nothing.
func (m *mesh) expectRefusal(cause, program string, args ...string) {
	m.t.Helper()
	before := m.host()
	text, code := m.run(1, program, args...)
	if code == 0 || strings.Count(text, "\n") != 1 || !strings.Contains(text, cause) {
		m.t.Errorf("%q exited with %d, want a failure and one line with %q:\n%s", args, code, cause, text)
	}
	m.expectHost(before)
}

// usualFlags are a daemon's flags for node 1, followed by others.
func (m *mesh) usualFlags(others ...string) []string {
	return append([]string{"--interface", lab.RadioName, "--socket", m.Node(1).Socket()}, others...)
}

func TestTheDaemonRefusesBadInput(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	m.setFilter("1", "all")
	precious := writeFile(t, "not a socket")
	for cause, flags := range map[string][]string{
		"--colour":            {"--colour"},
		"unexpected argument": {"wlan1"},
		"unknown protocol":    {"--protocol", "ospf"},
		"loud":                {"--log-level", "loud"},
		"repeated":            {"--interface", lab.RadioName},
		"protocl":             {"--config", writeFile(t, `protocl = "puma"`)},
		"absent.toml":         {"--config", filepath.Join(m.Dir(), "absent.toml")},
		"absent/s":            {"--socket", filepath.Join(m.Dir(), "absent/s")},
		"shorter":             {"--socket", filepath.Join(m.Dir(), strings.Repeat("s", 120))},
		"not a socket":        {"--socket", precious},
		"not mcastd's":        {"--config", writeFile(t, "[device]\nname = 'lo'")},
	} {
		m.expectRefusal(cause, "mcastd", m.usualFlags(flags...)...)
	}
	m.expectRefusal("--interface", "mcastd", "--socket", m.Node(1).Socket())
	if text, err := os.ReadFile(precious); string(text) != "not a socket" {
		t.Errorf("the file that was named as the socket holds %q, %v", text, err)
	}
}

func TestTheDaemonNamesAMissingPrivilege(t *testing.T) {
	t.Parallel()
	needProgram(t, "setpriv")
	m := newMesh(t, lab.Line(2))
	for _, name := range []string{"net_admin", "net_raw", "net_bind_service"} {
		without := []string{"--bounding-set=-" + name, "--inh-caps=-" + name, "mcastd"}
		m.expectRefusal("CAP_"+strings.ToUpper(name), "setpriv", append(without, m.usualFlags()...)...)
	}
}

func TestASecondDaemonIsRefusedAndTheFirstGoesOn(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	sender, receiver := m.streams()
	other := m.Node(1).Socket() + "2"
	m.expectRefusal(m.Node(1).Socket(), "mcastd", m.usualFlags()...)
	m.expectRefusal(m.Node(1).Socket(), "mcastd", m.usualFlags("--remove-device")...)
	m.expectRefusal(device+" is in use", "mcastd", m.usualFlags("--socket", other)...)
	m.expectRefusal(device+" is in use", "mcastd", "--remove-device", "--socket", other)
	m.expectOneCopy(sender, 10, usualSize, receiver)
}

func TestAnotherProgramsDeviceIsLeftAlone(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	address, err := netlink.ParseAddr("192.0.2.1/24")
	must(t, err)
	foreign := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: device}, Mode: netlink.TUNTAP_MODE_TAP}
	must(t, m.Node(1).Do(func() error { return netlink.LinkAdd(foreign) }))
	must(t, m.Node(1).Netlink.AddrAdd(m.device(1, device), address))
	m.expectRefusal("not mcastd's", "mcastd", m.usualFlags()...)
	m.expectRefusal("not mcastd's", "mcastd", m.usualFlags("--remove-device")...)
}

func TestCheckConfigChangesNothing(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	before := m.host()
	if text, code := m.run(1, "mcastd", m.usualFlags("--check-config")...); code != 0 || !strings.Contains(text, "valid") {
		t.Errorf("exited with %d: %s", code, text)
	}
	m.expectHost(before)
}
