package daemon

import (
	"fmt"
	"maps"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
)

func TestAReloadAddsAndRemovesInterfacesAndKeepsTheOthersSockets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, radioAndLAN)
		relaxed := func() map[string]netstate.Filter { return maps.Clone(a.relaxed) }
		a.takeSteps()

		outcome, err := a.reload("interfaces = ['wlan1', 'wlan0']\nlan.interfaces = ['eth1', 'eth0']")
		must(t, err)
		expect(t, "applied", outcome.Applied, []string{"interfaces", "lan.interfaces"})
		a.expectSockets("open wlan1, open eth1")
		report := a.status()
		expect(t, "the order", []string{report.Interfaces[0].Name, report.LAN[0].Name}, []string{"wlan1", "eth1"})
		expect(t, "neighbours", len(report.Neighbors), 1)
		expect(t, "rp_filter", look(a, relaxed), map[string]netstate.Filter{"mcast0": netstate.FilterOff, "wlan0": netstate.FilterLoose, "wlan1": netstate.FilterLoose})
		expectTraffic(t, a, b)
		expectMention(t, a.joinedBy(mDNS), status.ByPort("eth1"))

		_, err = a.reload(radioAndLAN)
		must(t, err)
		expect(t, "steps", a.takeSteps("open", "close", "hand over"), "close wlan1, hand over eth1, close eth1")
		expect(t, "holders", a.joinedBy(mDNS), status.ByPort("eth0"))
		expect(t, "rp_filter", look(a, relaxed), map[string]netstate.Filter{"mcast0": netstate.FilterOff})
		expectTraffic(t, a, b)
	})
}

func TestARadioThatReplacesAnotherCarriesTraffic(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, "interfaces = ['wlan1']")
		expect(t, "a packet arrived with no radio in common", a.reaches(b), false)
		a.takeSteps()
		_, err := a.reload(oneRadio)
		must(t, err)
		a.expectSockets("close wlan1, open wlan0")
		pass(convergeTime)
		expectTraffic(t, a, b)
	})
}

func TestAReloadThatFailsChangesNothing(t *testing.T) {
	const more = "interfaces = ['wlan0', 'wlan1']\n"
	const metrics = "metrics.listen = '127.0.0.1:9000'\n"
	for name, c := range map[string]struct{ settings, reason, sockets string }{
		"bad syntax":                   {more + "[[", "mcastd.toml", ""},
		"an unknown key":               {more + "colour = 1", "colour", ""},
		"no key file":                  {more + "key_file = '/nonexistent/keys'", "/nonexistent/keys", ""},
		"a clash with what is running": {"interfaces = ['mcast0']\ndevice.name = 'mcast1'", "restart mcastd", ""},
		"a port that is in use": {
			more + "metrics.listen = '127.0.0.1:9001'", "cannot listen on 127.0.0.1:9001",
			"close tcp 127.0.0.1:9000, open tcp 127.0.0.1:9001, open tcp 127.0.0.1:9000",
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a, b := startPair(t, oneRadio+metrics)
				a.alter(func() { a.faults["open tcp 127.0.0.1:9001"] = true })
				a.takeSteps()
				_, err := a.reload(c.settings)
				expectMention(t, err, c.reason)
				a.expectSockets(c.sockets)
				expectMention(t, a.status().Warnings, "the reload failed")
				expectTraffic(t, a, b)

				outcome, err := a.reload(oneRadio + metrics)
				must(t, err)
				expect(t, "differences from the old file", outcome.Applied, []string{})
				expect(t, "warnings", len(a.status().Warnings), 0)
			})
		})
	}
}

func TestAKeyThatNeedsARestartIsReportedAndTheRestApplied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(oneRadio)
		outcome, err := m.reload(oneRadio + "device.name = 'mcast1'\ndevice.mtu = 1300")
		must(t, err)
		expect(t, "outcome", outcome, status.Reload{Applied: []string{"device.mtu"}, NeedsRestart: []string{"device.name"}})
		expect(t, "MTU", look(m, func() int { return m.tap.settings.MTU }), 1300)
		expect(t, "device", m.status().Device, "mcast0")
		expect(t, "warnings", m.status().Warnings, []string{"restart mcastd to apply the change to device.name"})
	})
}

func TestAHangupReloadsAndTellsSystemdEvenOfAFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(oneRadio)
		m.takeSteps()
		for _, c := range []struct{ settings, steps string }{
			{radioAndLAN, "notify RELOADING=1, open eth0, notify READY=1"},
			{"[[", "notify RELOADING=1, notify READY=1"},
		} {
			m.configure(c.settings)
			m.hangups <- syscall.SIGHUP
			synctest.Wait()
			expect(t, "steps", m.takeSteps("notify", "open", "close"), c.steps)
		}
	})
}

func TestAReloadTakesUpNewKeysFromTheSameFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, oneRadio)
		rekey := func(m *machine, digit string) {
			outcome, err := m.reload(fmt.Sprintf("%skey_file = '%s'", oneRadio, m.writeFile("keys", strings.Repeat(digit, 64))))
			must(t, err)
			expect(t, "applied", outcome.Applied, []string{"key_file"})
			pass(convergeTime)
		}
		rekey(a, "1")
		rekey(b, "2")
		expect(t, "a packet arrived under another key", a.reaches(b), false)
		rekey(b, "1")
		expectTraffic(t, a, b)
	})
}

func TestAReloadSwitchesProfilesOnAndOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		profiling := func() bool { return m.profiling }
		m.start(oneRadio)
		expect(t, "profiles by default", look(m, profiling), false)

		outcome, err := m.reload(oneRadio + "pprof = true")
		must(t, err)
		expect(t, "applied", outcome.Applied, []string{"pprof"})
		expect(t, "profiles when asked for", look(m, profiling), true)

		_, err = m.reload(oneRadio)
		must(t, err)
		expect(t, "profiles without the key", look(m, profiling), false)
	})
}
