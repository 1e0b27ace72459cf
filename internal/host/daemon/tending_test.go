package daemon

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/pkg/wire"
)

type wifiSettings = map[netstate.Setting]int

var (
	kernelDefaults = wifiSettings{netstate.MTU: 1500, netstate.PowerSave: 1, netstate.PeerLimit: 32, netstate.PeerTimeout: 1800, netstate.NoLearn: 0}
	tuned          = wifiSettings{netstate.MTU: 1580, netstate.PowerSave: 0, netstate.PeerLimit: 255, netstate.PeerTimeout: 60, netstate.NoLearn: 1}

	raspberryPi = wire.MAC{0xdc, 0xa6, 0x32, 0, 0, 1}
)

// withCard runs a test on a machine whose wlan0 is in a cell.
func withCard(t *testing.T, mode string, test func(*machine, *fakeCard)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		test(m, m.fitCard(mode))
	})
}

// mtus returns the radio's and the device's.
func (m *machine) mtus() [2]int {
	return look(m, func() [2]int { return [2]int{m.links["wlan0"].MTU, m.tap.settings.MTU} })
}

func TestAMeshPointIsTunedAndPutBack(t *testing.T) {
	withCard(t, netstate.ModeMesh, func(m *machine, card *fakeCard) {
		t := m.t
		m.start(oneRadio)
		pass(time.Minute)
		expect(t, "settings", look(m, card.settings), tuned)
		expect(t, "MTUs", m.mtus(), [2]int{1580, 1500})
		expect(t, "sockets opened", m.takeSteps("open wlan0"), "open wlan0")
		m.expectLoggedOnce("mesh_nolearn")
		must(t, m.stop())
		expect(t, "settings after the stop", card.settings(), kernelDefaults)
	})
}

func TestTheOperatorsChoicesStand(t *testing.T) {
	withCard(t, netstate.ModeMesh, func(m *machine, card *fakeCard) {
		t := m.t
		card.Settings[netstate.PeerTimeout] = 30
		card.alterLink(func(l *netstate.Link) { l.MTU = 2304 })
		m.start(oneRadio)
		m.alter(func() { card.Settings[netstate.PeerLimit] = 8 })
		pass(time.Minute)
		must(t, m.stop())
		expect(t, "settings", card.settings(),
			wifiSettings{netstate.MTU: 2304, netstate.PowerSave: 1, netstate.PeerLimit: 8, netstate.PeerTimeout: 30, netstate.NoLearn: 0})
	})
}

func TestWhatIsNotTuned(t *testing.T) {
	for name, c := range map[string]struct {
		mode, settings string
		prepare        func(*fakeCard)
		want           string
	}{
		"a wire":               {mode: ""},
		"a client":             {mode: "managed"},
		"an access point":      {mode: "AP"},
		"with tending off":     {mode: netstate.ModeMesh, settings: "wifi.tend = false"},
		"a lowered MTU":        {netstate.ModeIBSS, "", func(c *fakeCard) { c.alterLink(func(l *netstate.Link) { l.MTU = 1400 }) }, "set power_save"},
		"a small device":       {netstate.ModeIBSS, "device.mtu = 1420", nil, "set power_save"},
		"brcmfmac":             {netstate.ModeIBSS, "", func(c *fakeCard) { c.MaxMTU = 1500 }, "set power_save"},
		"a supplicant's peers": {netstate.ModeMesh, "", func(c *fakeCard) { c.Supplicant = true }, "set mtu, set power_save, set mesh_nolearn"},
	} {
		t.Run(name, func(t *testing.T) {
			withCard(t, c.mode, func(m *machine, card *fakeCard) {
				t := m.t
				if c.prepare != nil {
					c.prepare(card)
				}
				m.start(oneRadio + c.settings)
				pass(time.Minute)
				expect(t, "changes", m.takeSteps("set"), c.want)
				expect(t, "warnings", len(m.status().Warnings), 0)
			})
		})
	}
}

func TestSettingsArePutBackWhenARadioIsNoLongerTended(t *testing.T) {
	for name, end := range map[string]func(*machine, *fakeCard){
		"tending is switched off": func(m *machine, _ *fakeCard) { m.mustReload(oneRadio + "wifi.tend = false") },
		"it is not configured":    func(m *machine, _ *fakeCard) { m.mustReload("interfaces = ['wlan1']") },
		"it becomes a client":     func(m *machine, card *fakeCard) { m.alter(func() { card.Mode = "managed" }) },
	} {
		t.Run(name, func(t *testing.T) {
			withCard(t, netstate.ModeMesh, func(m *machine, card *fakeCard) {
				t := m.t
				m.start(oneRadio)
				end(m, card)
				pass(recheckInterval)
				expect(t, "settings", look(m, card.settings), kernelDefaults)
			})
		})
	}
}

func (m *machine) mustReload(settings string) {
	_, err := m.reload(settings)
	must(m.t, err)
}

func TestTheNextDaemonPutsBackWhatACrashLeft(t *testing.T) {
	withCard(t, netstate.ModeMesh, func(m *machine, card *fakeCard) {
		t := m.t
		m.start(oneRadio)
		record, err := os.ReadFile(filepath.Join(m.dir, "sock"+wifiSuffix))
		must(t, err)
		must(t, m.stop())
		for setting, value := range tuned {
			must(t, m.WiFiKernel().Set(1, setting, value))
		}
		m.writeFile("sock"+wifiSuffix, string(record))

		m.start(oneRadio)
		must(t, m.stop())
		expect(t, "settings", card.settings(), kernelDefaults)
	})
}

func TestFramesStayShortOnceARaspberryPiIsHeard(t *testing.T) {
	withCard(t, netstate.ModeIBSS, func(m *machine, card *fakeCard) {
		t := m.t
		m.start(oneRadio)
		expect(t, "MTUs", m.mtus(), [2]int{1580, 1500})
		for _, stations := range [][]wire.MAC{{raspberryPi}, nil} {
			m.alter(func() { card.Stations = stations })
			pass(recheckInterval)
			expect(t, "MTUs", m.mtus(), [2]int{1500, 1420})
		}
		m.expectLoggedOnce("is a Raspberry Pi")
	})
}

func TestARefusalIsShownAndNeverFatal(t *testing.T) {
	withCard(t, netstate.ModeMesh, func(m *machine, card *fakeCard) {
		t := m.t
		card.refusals = map[string]error{"set mtu": unix.EINVAL, "set power_save": unix.EOPNOTSUPP, "set mesh_nolearn": unix.EBUSY}
		m.start(oneRadio)
		pass(time.Minute)
		warnings := m.status().Warnings
		expect(t, "warnings", len(warnings), 1)
		expectMention(t, warnings, "cannot set mesh_nolearn of wlan0 to 1: device or resource busy")
		m.expectLoggedOnce("cannot set mesh_nolearn")
		m.expectLoggedOnce("refuses the value 1580")
		expect(t, "tries of what the driver lacks", m.takeSteps("set mtu", "set power_save"), "set mtu, set power_save")
		report, err := patient{m.backend.(*daemon)}.Report(t.Context())
		must(t, err)
		expect(t, "limits told to the doctor", len(report.Limits), 2)

		m.alter(func() { card.refusals = map[string]error{"set mesh_max_peer_links": unix.EPERM} })
		pass(recheckInterval)
		expect(t, "mesh_nolearn", look(m, card.settings)[netstate.NoLearn], 1)
		expect(t, "warnings", len(m.status().Warnings), 0)
		must(t, m.stop())
		m.expectLoggedOnce("cannot put mesh_max_peer_links of wlan0 back")
		if !strings.Contains(m.takeSteps("set"), "set mesh_plink_timeout") {
			t.Error("one failure kept the other settings from being put back")
		}
	})
}
