//go:build wifi

package wifi_test

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/router/status"
)

// ffmpegSize is the datagram that fills an IP packet of 1,500 bytes.
const ffmpegSize = 1472

// Nothing in these is a default, so a join that forgot anything would show.
var (
	oddIBSS = mode{"ibss", "ibss", "ibss join field 2437 HT20 fixed-freq 02:11:22:33:44:55 beacon-interval 200"}
	oddMesh = mode{"802.11s", "mp", "mesh join field freq 2437 HT20 basic-rates 6,12 beacon-interval 200 mesh_fwding=0 mesh_ttl=7"}
)

func (n *node) awaitLog(t *testing.T, text string, times int) {
	t.Helper()
	labtest.Eventually(t, "the log says "+text, func() bool { return strings.Count(n.Log(), text) >= times })
}

func (n *node) mtuOf(t *testing.T, name string) int {
	t.Helper()
	link, err := n.Netlink.LinkByName(name)
	must(t, err)
	return link.Attrs().MTU
}

// network is all that iw shows of the radio's place on the air.
func (n *node) network(t *testing.T, m mode) string {
	t.Helper()
	shown := n.iw(t, "info")
	if m.interfaceType == "mp" {
		return shown + n.iw(t, "mesh_param dump")
	}
	return shown + n.iw(t, "link")
}

// rfkill blocks or unblocks the node's radio alone.
func (n *node) rfkill(t *testing.T, blocked bool) {
	t.Helper()
	switches, err := filepath.Glob("/sys/class/rfkill/rfkill*")
	must(t, err)
	// A wiphy in another namespace hides its switch from this one's sysfs, but for the link to it.
	at := slices.IndexFunc(switches, func(path string) bool {
		target, _ := os.Readlink(path)
		return strings.Contains(target, "/"+n.phy+"/")
	})
	if at < 0 {
		t.Fatalf("%s has no rfkill switch", n.phy)
	}
	index, err := strconv.Atoi(strings.TrimPrefix(filepath.Base(switches[at]), "rfkill"))
	must(t, err)
	const changeOne = 2
	event, err := binary.Append(nil, binary.NativeEndian, struct {
		Index           uint32
		Type, Operation uint8
		Soft, Hard      bool
	}{Index: uint32(index), Operation: changeOne, Soft: blocked})
	must(t, err)
	must(t, os.WriteFile("/dev/rfkill", event, 0))
}

// awaitFlow sends full-sized datagrams until one arrives.
func (s stream) awaitFlow(t *testing.T) {
	t.Helper()
	first := s.sender.Next()
	labtest.Eventually(t, "a datagram arrives", func() bool {
		s.sender.Stream(t.Context(), 1, ffmpegSize, 5*streamPace)
		return s.receiver.Tally(s.sender.Since(first)).Delivered > 0
	})
}

func TestARadioComesBackByItself(t *testing.T) {
	for _, m := range []mode{oddIBSS, oddMesh} {
		t.Run(m.name, func(t *testing.T) {
			pair := newMesh(t, m, lab.Line(2))
			pair.startDaemons(t, "flood", "")
			n := pair.node(2)
			s := openStream(t, pair.node(1), n)
			n.awaitLog(t, "network is remembered", 1)
			before := n.network(t, m)
			expectBack := func(times int) {
				t.Helper()
				n.awaitLog(t, "joined its network again", times)
				s.awaitFlow(t)
				after := n.network(t, m)
				if after != before {
					t.Errorf("the radio was in\n%s\nand is now in\n%s", before, after)
				}
			}

			n.run(t, "ip link set wlan0 down")
			n.run(t, "ip link set wlan0 up")
			expectBack(1)

			n.rfkill(t, true)
			if strings.Contains(n.run(t, "ip link show up"), lab.RadioName) {
				t.Fatal("rfkill left the radio up")
			}
			n.rfkill(t, false)
			expectBack(2)

			n.iw(t, strings.Fields(m.join)[0]+" leave")
			n.awaitLog(t, "so it is not joined again", 1)
		})
	}
}

func TestAMeshPointIsTunedAndPutBack(t *testing.T) {
	pair := newMesh(t, meshPoint, lab.Line(2))
	from, n := pair.node(1), pair.node(2)
	original := n.network(t, meshPoint)
	keys := filepath.Join(pair.lab.Dir(), "keys")
	output(t, n.mcastctl("keygen", keys))
	pair.startDaemons(t, "flood", "key_file = '"+keys+"'")
	for _, want := range []string{"mesh_max_peer_links = 255", "mesh_plink_timeout = 60 ", "mesh_nolearn = 1"} {
		if !strings.Contains(n.network(t, meshPoint), want) {
			t.Errorf("iw does not show %s", want)
		}
	}

	s := openStream(t, from, n)
	frames := capture(t, func() { s.awaitFlow(t) })
	if !slices.ContainsFunc(frames, func(f airFrame) bool { return len(f) > 1500+60 }) || n.mtuOf(t, "mcast0") != 1500 {
		t.Errorf("no frame holds the whole of a signed packet, and the device's MTU is %d", n.mtuOf(t, "mcast0"))
	}

	must(t, n.StopDaemon())
	restored := n.network(t, meshPoint)
	if restored != original || n.mtuOf(t, lab.RadioName) != 1500 {
		t.Errorf("the stop left the MTU at %d, and\n%s", n.mtuOf(t, lab.RadioName), restored)
	}

	// A node that is not tended receives the long frames, and doctor says what it lacks.
	config := filepath.Join(pair.lab.Dir(), "untended.toml")
	must(t, os.WriteFile(config, []byte("wifi.tend = false"), 0o600))
	must(t, n.StartDaemon(t.Context(), "--protocol", "flood", "--config", config, "--key-file", keys))
	s.awaitFlow(t)
	n.iw(t, "set mesh_param mesh_power_mode=light")
	n.cureAll(t, status.WiFiMTU, status.PowerSave, status.MeshPathDiscovery, status.MeshPeerLimit, status.MeshPeerTimeout)
}

func TestWhatCannotBeImprovedIsNoFault(t *testing.T) {
	pair := newMesh(t, ibss, lab.Line(2))
	n, pi := pair.node(1), pair.node(2)
	pi.run(t, "ip link set wlan0 down")
	pi.run(t, "ip link set wlan0 address b8:27:eb:00:00:01 up")
	pi.iw(t, ibss.join)
	// mac80211 keeps this switch from managed mode, where alone it has an effect and can be changed.
	for _, command := range []string{
		"ip link set wlan0 down", "iw dev wlan0 set type managed", "iw dev wlan0 set power_save on",
		"iw dev wlan0 set type ibss", "ip link set wlan0 up", "iw dev wlan0 " + ibss.join,
	} {
		n.run(t, command)
	}
	pair.startDaemons(t, "flood", "")
	labtest.Eventually(t, "doctor has a note of the neighbour, and no finding", func() bool {
		d := n.diagnose(t)
		return len(d.Findings) == 0 && len(d.Notes) == 1 && strings.Contains(d.Notes[0].Text, "Raspberry Pi") && n.mtuOf(t, lab.RadioName) == 1500
	})
}

// cureAll expects these findings, and pastes their cures.
func (n *node) cureAll(t *testing.T, want ...status.FindingKind) {
	t.Helper()
	var findings []status.Finding
	labtest.Eventually(t, "doctor finds each fault", func() bool {
		findings = n.diagnose(t).Findings
		return slices.EqualFunc(findings, want, func(f status.Finding, kind status.FindingKind) bool { return f.Kind == kind })
	})
	for _, f := range findings {
		n.run(t, strings.Split(f.Cure, "`")[1])
	}
	labtest.Eventually(t, "the node is healthy", func() bool { return len(n.diagnose(t).Findings) == 0 })
}
