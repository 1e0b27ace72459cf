//go:build wifi

package wifi_test

import (
	"errors"
	"fmt"
	"math/bits"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	radioModule = "mac80211_hwsim"
	phyControls = "/sys/kernel/debug/ieee80211"

	// Either side of the -76 dBm from which a link is stable by default.
	strongDBm, weakDBm = -55, -80
)

// A mode is a way for radios to talk without an access point.
type mode struct {
	name, interfaceType, join string
}

var (
	// With a fixed frequency and BSSID, no cells have to merge.
	ibss = mode{"ibss", "ibss", "ibss join mcastd 2412 fixed-freq 02:6d:63:61:73:74"}
	// Relaying is mcastd's job, so the mesh's own is off.
	meshPoint = mode{"802.11s", "mp", "mesh join mcastd freq 2412 mesh_fwding=0"}
)

// loadRadios makes radios that last until the test ends, and returns their phys.
func loadRadios(tb testing.TB, count int) (phys []string) {
	tb.Helper()
	if os.Getenv("MCASTD_WIFI_GUEST") != "1" {
		labtest.Need(tb, errors.New("this test loads and unloads Wi-Fi modules, so it needs the guest: run `make test-wifi`"))
	}
	output(tb, exec.Command("modprobe", radioModule, fmt.Sprint("radios=", count)))
	tb.Cleanup(func() { output(tb, exec.Command("modprobe", "--remove", radioModule)) })
	entries, err := os.ReadDir(phyControls)
	must(tb, err)
	for _, entry := range entries {
		phys = append(phys, entry.Name())
	}
	return phys
}

// linkMasks gives each link a bit, and each node the bits of its links. Two
// simulated radios hear each other if their masks share a bit.
func linkMasks(topology lab.Topology) []uint64 {
	masks := make([]uint64, topology.Nodes)
	for i, edge := range topology.Edges {
		masks[edge.A-1] |= 1 << i
		masks[edge.B-1] |= 1 << i
	}
	return masks
}

// fitRadio puts the node's phy in place of the lab's radio, under the same name
// and address.
func (n *node) fitRadio(tb testing.TB, m mode) {
	tb.Helper()
	must(tb, n.Radio.Unplug())
	n.control(tb, "group", n.links)
	n.setSignal(tb, strongDBm)

	devices, err := os.ReadDir(filepath.Join("/sys/class/ieee80211", n.phy, "device/net"))
	must(tb, err)
	namespace := fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), n.File().Fd())
	output(tb, exec.Command("iw", "phy", n.phy, "set", "netns", "name", namespace))

	device, err := n.Netlink.LinkByName(devices[0].Name())
	must(tb, err)
	n.mac = wire.MAC(device.Attrs().HardwareAddr)
	must(tb, n.Netlink.LinkSetName(device, lab.RadioName))
	address, err := netlink.ParseAddr(n.Radio.Address.String())
	must(tb, err)
	must(tb, n.Netlink.AddrAdd(device, address))
	n.iw(tb, "set type "+m.interfaceType)
	must(tb, n.Netlink.LinkSetUp(device))
	n.iw(tb, m.join)
	n.iw(tb, "set txpower fixed 0") // it is added to the signal
}

// setSignal sets how strongly all the node's neighbours hear it.
func (n *node) setSignal(tb testing.TB, dBm int) {
	tb.Helper()
	n.control(tb, "rx_rssi", uint64(uint32(dBm))) // the file takes no minus sign
}

func (n *node) control(tb testing.TB, name string, value uint64) {
	tb.Helper()
	must(tb, os.WriteFile(filepath.Join(phyControls, n.phy, "hwsim", name), strconv.AppendUint(nil, value, 10), 0))
}

// iw runs a command of iw on the node's radio.
func (n *node) iw(tb testing.TB, command string) string {
	tb.Helper()
	return n.run(tb, "iw dev "+lab.RadioName+" "+command)
}

// run runs a command in the node, and returns what it printed.
func (n *node) run(tb testing.TB, command string) string {
	tb.Helper()
	words := strings.Fields(command)
	var out []byte
	must(tb, n.Do(func() (err error) {
		out, err = exec.Command(words[0], words[1:]...).CombinedOutput()
		if err != nil {
			return fmt.Errorf("%s on node %d: %w: %s", command, n.Number, err, out)
		}
		return nil
	}))
	return string(out)
}

var stationEntry = regexp.MustCompile(`(?s)^(\S+) .*\ssignal:\s+(-\d+) .*\sauthorized:\s+yes`)

// stations is the signal, by iw, of each neighbour that can exchange data.
func (n *node) stations(tb testing.TB) map[wire.MAC]int {
	tb.Helper()
	signals := map[wire.MAC]int{}
	for entry := range strings.SplitSeq(n.iw(tb, "station dump"), "Station ") {
		if match := stationEntry.FindStringSubmatch(entry); match != nil {
			var mac wire.MAC
			must(tb, mac.UnmarshalText([]byte(match[1])))
			dBm, err := strconv.Atoi(match[2])
			must(tb, err)
			signals[mac] = dBm
		}
	}
	return signals
}

func (n *node) awaitStations(tb testing.TB) {
	tb.Helper()
	want := bits.OnesCount64(n.links)
	labtest.Eventually(tb, fmt.Sprintf("the radio of node %d has %d neighbours", n.Number, want), func() bool {
		return len(n.stations(tb)) == want
	})
}
