package daemon

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
)

// forEachKindOfSlot runs a test on a radio and on a LAN port, which must then work as before.
func forEachKindOfSlot(t *testing.T, name string, test func(a *machine, link string)) {
	t.Helper()
	for _, link := range []string{"wlan0", "eth0"} {
		t.Run(name+"/"+link, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a, b := startPair(t, radioAndLAN)
				a.takeSteps()
				test(a, link)
				expect(t, "why it waits", a.waitsFor(link), "")
				pass(convergeTime)
				a.expectSockets("")
				expectTraffic(t, a, b)
				expectLANTraffic(t, a, b)
			})
		})
	}
}

func (m *machine) waitsFor(link string) string {
	if strings.HasPrefix(link, "eth") {
		return m.status().LAN[0].Reason
	}
	return m.status().Interfaces[0].Reason
}

func (m *machine) failSocket(link string) {
	m.alter(func() {
		if strings.HasPrefix(link, "eth") {
			m.lans[link].in.fail(errInjected)
		} else {
			m.radios[link].data.fail(errInjected)
		}
	})
}

func TestAnInterfaceIsGivenUpWhileItIsUnusable(t *testing.T) {
	for reason, spoil := range map[string]func(*netstate.Link){
		"no such interface": func(l *netstate.Link) { l.Index = 0 },
		"it is down":        func(l *netstate.Link) { l.Up = false },
		"it has no carrier": func(l *netstate.Link) { l.Carrier = false },
	} {
		forEachKindOfSlot(t, reason, func(a *machine, link string) {
			original, err := a.LookupLink(link)
			must(a.t, err)
			a.alterLink(link, spoil)
			a.expectSockets("close " + link)
			expectMention(a.t, a.waitsFor(link), reason)
			pass(3 * recheckInterval)
			a.expectLoggedOnce(reason)

			a.alterLink(link, func(l *netstate.Link) { *l = original })
			a.expectSockets("open " + link)
		})
	}
}

func TestSocketsAreReplacedWithTheirInterface(t *testing.T) {
	for name, change := range map[string]func(*netstate.Link){
		"index": func(l *netstate.Link) { l.Index += 100 },
		"MAC":   func(l *netstate.Link) { l.MAC[1]++ },
	} {
		forEachKindOfSlot(t, name, func(a *machine, link string) {
			a.alterLink(link, change)
			a.expectSockets("close " + link + ", open " + link)
		})
	}
}

func TestASocketThatFailsIsReplaced(t *testing.T) {
	forEachKindOfSlot(t, "at once", func(a *machine, link string) {
		a.failSocket(link)
		a.expectSockets("close " + link + ", open " + link)
	})
	forEachKindOfSlot(t, "when it can be, with no event", func(a *machine, link string) {
		a.alter(func() { a.faults["open "+link] = true })
		a.failSocket(link)
		pass(3 * recheckInterval)
		expect(a.t, "why it waits", a.waitsFor(link), errInjected.Error())
		a.expectLoggedOnce(errInjected.Error())

		a.alter(func() { clear(a.faults) })
		a.takeSteps()
		pass(recheckInterval)
		a.expectSockets("open " + link)
	})
}

func TestANewMTUReplacesARadiosSocketsButNotAPorts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := startPair(t, radioAndLAN)
		a.takeSteps()
		before := look(a, func() int { return a.tap.settings.MTU })
		for _, link := range []string{"wlan0", "eth0"} {
			a.alterLink(link, func(l *netstate.Link) { l.MTU -= 100 })
		}
		a.expectSockets("close wlan0, open wlan0")
		expect(t, "the port's MTU", a.status().LAN[0].MTU, 1400)
		expect(t, "the device's MTU", look(a, func() int { return a.tap.settings.MTU }), before-100)
	})
}

func TestTheNodeAndTheDeviceFollowARadiosAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, radioAndLAN)
		a.takeSteps()
		a.alterLink("wlan0", func(l *netstate.Link) { l.Prefixes = prefixes("10.0.0.9/24") })
		a.expectSockets("")
		expect(t, "ID", a.status().Node.String(), "10.0.0.9")
		expect(t, "the device's addresses", look(a, func() any { return a.tap.settings.Prefixes }), any(prefixes("10.0.0.9/24")))
		pass(convergeTime)
		expectTraffic(t, a, b)
		expectLANTraffic(t, a, b)

		a.alterLink("wlan0", func(l *netstate.Link) { l.Prefixes = nil })
		a.expectSockets("close wlan0")
		expect(t, "ID with no address", a.status().Node.String(), "10.0.0.9")
	})
}

func TestSignalsAreReadFromWiFiRadiosAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newMachine(t, nil)
		b := newMachine(t, a)
		a.stations[a.links["wlan0"].Index] = []linkmon.Reading{{MAC: b.links["wlan0"].MAC, SignalDBm: -55}}
		a.start("interfaces = ['wlan0', 'wlan1']")
		b.start(oneRadio)
		pass(convergeTime)
		report := a.status()
		expect(t, "sources", []string{report.Interfaces[0].StabilityFrom, report.Interfaces[1].StabilityFrom}, []string{status.FromSignal, status.FromLoss})
		expect(t, "the neighbour's signal", report.Neighbors[0].SignalDBm, new(-55))

		a.alter(func() { a.faults["read signals"] = true })
		pass(10 * time.Second)
		a.expectLoggedOnce("cannot read the radio's measurements")

		a.takeSteps()
		a.alterLink("wlan0", func(l *netstate.Link) { l.Index = 0 })
		a.expectSockets("close nl80211, close wlan0")
	})
}
