package e2e

import (
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

func TestApplicationsGoOnAcrossACrashAndARestart(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	sender, receiver := m.streams()
	for _, node := range m.Nodes() {
		node.KillDaemon()
		if got := m.routedTo(node.Number, group.Addr(), netip.Addr{}); got != device {
			t.Errorf("after a crash the group is routed to %q", got)
		}
		m.start(node.Number, quick(t, protocols.Default)...)
		m.awaitDelivery(sender, receiver)

		m.stop(node.Number)
		m.start(node.Number, quick(t, protocols.Default)...)
		m.awaitDelivery(sender, receiver)
	}
	m.expectOneCopy(sender, 10, usualSize, receiver)
}

// strictHost is a node on which the daemon has settings to change, and a
// multicast route to get ahead of.
func strictHost(t *testing.T) (m *mesh, flags []string) {
	t.Helper()
	m = newMesh(t, lab.Line(2))
	m.setFilter("1", "all", "default", lab.RadioName)
	m.addRoute(1, "224.0.0.0/4", lab.RadioName)
	return m, []string{"--interface", lab.RadioName, "--interface", "absent0"}
}

func TestACleanStopWithdrawsEvenWhatACrashLeft(t *testing.T) {
	t.Parallel()
	m, flags := strictHost(t)
	before := m.host()
	m.start(1, flags...)
	if route, filter := m.routedTo(1, group.Addr(), netip.Addr{}), m.filter(1, lab.RadioName); route != device || filter != "2" {
		t.Errorf("the group is routed to %q, and the radio's filter is %s", route, filter)
	}
	m.Node(1).KillDaemon()
	m.start(1, flags...)
	m.stop(1)
	m.expectHost(before, device+" addresses [] rp_filter 1")
}

func TestACleanStopKeepsWhatAnAdministratorSetSince(t *testing.T) {
	t.Parallel()
	m, flags := strictHost(t)
	m.start(1, flags...)
	m.setFilter("0", "all", lab.RadioName)
	m.stop(1)
	if got := m.filter(1, lab.RadioName); got != "0" {
		t.Errorf("the radio's filter is %s", got)
	}
}

func TestRemoveDevice(t *testing.T) {
	t.Parallel()
	m, flags := strictHost(t)
	before := m.host()
	m.start(1, flags...)
	m.Node(1).KillDaemon()
	for range 2 { // With nothing to remove it succeeds too.
		if text, code := m.run(1, "mcastd", "--remove-device", "--socket", m.Node(1).Socket()); code != 0 {
			t.Errorf("exited with %d: %s", code, text)
		}
		m.expectHost(before)
	}
}

func TestTheDeviceIsMendedWhenSomebodyBreaksIt(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	mended := func() bool {
		return m.routedTo(1, group.Addr(), netip.Addr{}) == device && slices.Equal(m.addresses(1, device), m.addresses(1, lab.RadioName))
	}
	must(t, m.Node(1).Netlink.LinkSetDown(m.device(1, device)))
	eventually(t, "the device is up again", mended)
	must(t, m.Node(1).Netlink.LinkDel(m.device(1, device)))
	eventually(t, "the device is there again", mended)
	m.streams()
}

func TestSystemdIsToldWhenTheSocketAccepts(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	node, path := m.Node(1), filepath.Join(m.Dir(), "notify")
	manager, err := net.ListenPacket("unixgram", path)
	must(t, err)
	defer manager.Close()
	_, err = node.Start(node.CommandIn(append(os.Environ(), "NOTIFY_SOCKET="+path), "mcastd", "--interface", "absent0", "--socket", node.Socket()))
	must(t, err)

	must(t, manager.SetReadDeadline(time.Now().Add(labtest.Patience)))
	message := make([]byte, 100)
	size, _, err := manager.ReadFrom(message)
	must(t, err)
	if got := string(message[:size]); got != "READY=1" || m.status(1).Device != device {
		t.Errorf("systemd was told %q", got)
	}
}
