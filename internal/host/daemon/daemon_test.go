package daemon

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/host/tap"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

func TestTheDaemonIsReadyOnlyOnceTheHostIsSetUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(radioAndLAN)
		expect(t, "steps", m.takeSteps("configure", "relax", "open wlan", "open eth", "serve", "persist", "notify"),
			"configure device, relax mcast0, open wlan0, open eth0, serve, persist device, notify READY=1")
		expect(t, "the device", look(m, func() tap.Settings { return m.tap.settings }), tap.Settings{
			MTU: 1500 - wire.DataOverhead, Prefixes: prefixes("10.0.0.1/24"), Prefixes6: prefixes("fe80::1:a00:1/64"), Renew: true,
		})
		report := m.status()
		expect(t, "state", report.State, status.Running)
		expect(t, "ID", report.Node.String(), "10.0.0.1")
		expect(t, "the LAN port", report.LAN[0].State, status.Running)
		expect(t, "a join made before the start", m.joinedBy(groupA), status.ByApplication)
	})
}

func TestTheDaemonIsReadyWithNoUsableRadio(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start("interfaces = ['wlan9']")
		expect(t, "notices", m.takeSteps("notify"), "notify READY=1")
		expect(t, "state", m.status().State, status.Waiting)
	})
}

func TestAStartThatFailsLeavesTheHostAsItWas(t *testing.T) {
	for _, step := range []string{
		"read capabilities", "open control", "admit", "open tcp 127.0.0.1:9000", "open watcher", "open mcast0",
		"load filters", "open loop", "configure device", "serve", "persist device",
	} {
		t.Run(step, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := newMachine(t, nil)
				m.faults[step] = true
				expectFailedStart(t, m, errInjected.Error())
			})
		})
	}
	for reason, spoil := range map[string]func(*machine){
		"grant CAP_NET_RAW, CAP_NET_BIND_SERVICE": func(m *machine) { m.capabilities = 1 << netAdmin.bit },
		"cannot read the saved state":             func(m *machine) { must(m.t, os.Mkdir(filepath.Join(m.dir, "sock"+joinsSuffix), 0o700)) },
		"cannot learn the joins":                  func(m *machine) { must(m.t, os.Remove(filepath.Join(m.dir, "igmp"))) },
	} {
		t.Run(reason, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := newMachine(t, nil)
				spoil(m)
				expectFailedStart(t, m, reason)
			})
		})
	}
}

func expectFailedStart(t *testing.T, m *machine, reason string) {
	t.Helper()
	m.launch(everything)
	expectMention(t, m.wait(), reason)
	m.expectUntouched()
	expect(t, "a device was left", m.tap != nil, false)
	expect(t, "notices", m.takeSteps("notify"), "")
}

func TestAStopUndoesEverythingInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.stations[m.links["wlan0"].Index] = []linkmon.Reading{}
		m.start(everything)
		m.takeSteps()
		must(t, m.stop())
		// A LAN's farewell needs the loop. The filters name the device, so they go before it. The
		// control socket keeps a second daemon from starting, so it goes last.
		expect(t, "steps", m.takeSteps(""), "notify STOPPING=1, hand over eth0, close eth0, close loop, "+
			"close nl80211, close wlan0, close wlan1, remove capture, withdraw device, restore filters, close mcast0, "+
			"close watcher, close tcp 127.0.0.1:9000, close control")
		expect(t, "the device stays", m.tap != nil, true)
	})
}

func TestAStopGoesOnPastAStepThatFails(t *testing.T) {
	for _, step := range []string{"withdraw device", "restore filters"} {
		t.Run(step, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := newMachine(t, nil)
				m.start(everything)
				m.alter(func() { m.faults[step] = true })
				expect(t, "the failure is reported", errors.Is(m.stop(), errInjected), true)
				m.expectUntouched()
			})
		})
	}
}

func TestTheDaemonCleansUpAndExitsIfAVitalPartFails(t *testing.T) {
	for name, failure := range map[string]func(*machine) chan error{
		"the loop":    func(m *machine) chan error { return m.loop.failure },
		"the watcher": func(m *machine) chan error { return m.watchFailure },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := newMachine(t, nil)
				m.start(everything)
				failure(m) <- errInjected
				expect(t, "the failure is reported", errors.Is(m.wait(), errInjected), true)
				m.expectUntouched()
			})
		})
	}
}

func TestTheWatchdogIsFedOnlyWhileTheLoopTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.watchdog = 4 * time.Second
		m.start(oneRadio)
		m.takeSteps()
		pass(2 * time.Second)
		expect(t, "while it turns", m.takeSteps("notify"), "notify WATCHDOG=1, notify WATCHDOG=1")
		m.loop.calls <- func(time.Duration) { time.Sleep(10 * time.Second) }
		pass(9 * time.Second)
		expect(t, "while it hangs", m.takeSteps("notify"), "")
	})
}

func TestRemovingTheDeviceClearsWhatACrashLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, cfg := newMachine(t, nil), config.Default()
		m.tap = &fakeTAP{persistent: true}
		m.captured = []int{1}
		m.relaxed["wlan0"] = netstate.FilterOff

		m.faults["open control"] = true
		expectMention(t, removeDevice(m.fakeHost, &cfg, zap.NewNop()), errInjected.Error())
		expect(t, "a running daemon's device stays", m.tap != nil, true)

		clear(m.faults)
		must(t, removeDevice(m.fakeHost, &cfg, zap.NewNop()))
		expect(t, "the device stays", m.tap != nil, false)
		m.expectUntouched()
	})
}
