package daemon

import (
	"testing"
	"testing/synctest"

	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// deleteDevice announces nothing, so the daemon must learn of it from the descriptor.
func (m *machine) deleteDevice() {
	m.alter(func() {
		m.tap.in.fail(errInjected)
		m.tap = nil
	})
}

func (m *machine) hasPersistentDevice() bool {
	defer m.lock()()
	return m.tap != nil && m.tap.persistent && len(m.tap.settings.Prefixes) > 0
}

func TestADeletedDeviceIsMadeAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, oneRadio)
		a.takeSteps()
		a.deleteDevice()
		a.expectSockets("open mcast0 again, close mcast0")
		expect(t, "configured and persistent", a.hasPersistentDevice(), true)
		a.expectLoggedOnce("the device was deleted")
		expectTraffic(t, a, b)
	})
}

func TestMakingTheDeviceAgainIsRetriedAfterAFailure(t *testing.T) {
	for _, step := range []string{"open mcast0 again", "persist device", "configure device"} {
		t.Run(step, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a, b := startPair(t, oneRadio)
				a.alter(func() { a.faults[step] = true })
				a.deleteDevice()
				pass(2 * recheckInterval)
				expect(t, "warnings", a.status().Warnings, []string{errInjected.Error()})
				a.expectLoggedOnce(errInjected.Error())

				a.alter(func() { clear(a.faults) })
				pass(recheckInterval)
				expect(t, "configured and persistent", a.hasPersistentDevice(), true)
				expect(t, "warnings", len(a.status().Warnings), 0)
				expectTraffic(t, a, b)
			})
		})
	}
}

func TestTheDeviceRenewsItsAddressesOnlyAfterARadioHas(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(oneRadio)
		for _, c := range []struct {
			link     string
			renewals int
		}{{"eth0", 1}, {"wlan0", 2}} {
			m.alterLink(c.link, func(l *netstate.Link) { m.gained[l.Index] = true })
			pass(2 * recheckInterval)
			expect(t, "renewals after "+c.link, look(m, func() int { return m.tap.renewals }), c.renewals)
		}
	})
}

func TestIPv6OverrulesASmallMTUAndSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(oneRadio + "device.mtu = 1000")
		expect(t, "MTU", look(m, func() int { return m.tap.settings.MTU }), 1280)
		expectMention(t, m.status().Warnings, "IPv6 needs 1280")
	})
}
