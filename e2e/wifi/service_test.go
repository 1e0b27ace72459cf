//go:build wifi

package wifi_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

// thisHost opens sockets in the guest's own namespace, where systemd runs the service.
type thisHost struct{}

func (thisHost) Do(work func() error) error { return work() }

func (thisHost) run(t *testing.T, script string) string {
	t.Helper()
	out, err := exec.Command("sh", "-ec", script).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

// follow runs the commands of a numbered step of the guide, as they are printed there.
func (h thisHost) follow(t *testing.T, guide []byte, step int) string {
	t.Helper()
	match := regexp.MustCompile(fmt.Sprintf("(?s)\n## %d\\. .*?```sh\n(.*?)```", step)).FindSubmatch(guide)
	if match == nil {
		t.Fatalf("the guide has no commands for step %d", step)
	}
	out := h.run(t, string(match[1]))
	t.Logf("step %d:\n%s", step, out)
	return out
}

// TestInstalledService follows docs/deployment.md on the guest itself, which has one radio
// and a lab's node for a neighbour.
func TestInstalledService(t *testing.T) {
	path := os.Getenv("MCASTD_GUIDE")
	if path == "" {
		labtest.Need(t, errors.New("this test installs a package, so it needs the guest: run `make test-wifi-service`"))
	}
	guide, err := os.ReadFile(path)
	must(t, err)
	var host thisHost
	phys := loadRadios(t, 2)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(host.run(t, "journalctl --no-pager --unit 'mcastd*'; mcastctl stats || true"))
		}
	})
	for step := 1; step <= 4; step++ {
		host.follow(t, guide, step)
	}

	// The guide gives the host the address of node 1.
	l, err := lab.New(lab.Topology{Nodes: 2}, lab.Options{Mcastd: "mcastd"})
	must(t, err)
	t.Cleanup(func() { must(t, l.Close()) })
	peer := &node{Node: l.Node(2), phy: phys[1], links: 1}
	peer.fitRadio(t, ibss)
	must(t, peer.StartDaemon(t.Context(), "--key-file", "/etc/mcastd/keys"))
	output(t, peer.mcastctl("join", group.Addr().String()))

	expectService := func(t *testing.T, mode string) {
		t.Helper()
		peer.run(t, "/usr/share/mcastd/radio-up.sh "+mode+" wlan0 "+peer.Radio.Address.String())
		labtest.Eventually(t, "both ends find the link sound", func() bool {
			return exec.Command("mcastctl", "doctor").Run() == nil && peer.mcastctl("doctor").Run() == nil
		})
		report := host.follow(t, guide, 5)
		if !strings.Contains(report, peer.Address().String()) || strings.Contains(report, "Not checked") {
			t.Error("the peer should answer the ping, and doctor should make every check")
		}
		openStream(t, peer, host).expectEachOnce(t, 200, 1470)
		openStream(t, host, peer).expectEachOnce(t, traffic.MinSize)

		// The sandbox must let the daemon set the radio up and join it, at the rate that the script has noted.
		host.run(t, "for blocked in 1 0; do echo $blocked | tee /sys/class/net/wlan0/phy80211/rfkill*/soft; done")
		openStream(t, peer, host).awaitFlow(t)
	}
	t.Run("802.11s", func(t *testing.T) { expectService(t, "mesh") })
	t.Run("ibss, on a radio that is plugged in again and captured", func(t *testing.T) {
		// Capturing makes the kernel load modules for a daemon that may load none.
		host.run(t, `sed -i 's/^#capture_radios = false/capture_radios = true/' /etc/mcastd/mcastd.toml
			systemctl reload mcastd
			sed -i 's/^MODE=.*/MODE=ibss/; $a MCAST_RATE=12' /etc/mcastd/wlan0.radio
			iw dev wlan0 del
			udevadm settle
			iw phy `+phys[0]+` interface add wlan0 type managed`)
		expectService(t, "ibss")
		host.run(t, `journalctl --unit mcastd | grep 'joined its network again.*"mcast_rate": 12'`)
		if filters := host.run(t, "tc filter show dev wlan0 egress"); !strings.Contains(filters, "mirred") {
			t.Errorf("the radio is not captured: its filters are %q", filters)
		}
	})
}
