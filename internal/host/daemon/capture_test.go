package daemon

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcastd/mcastd/internal/host/capture"
	"github.com/mcastd/mcastd/internal/operate/netstate"
)

const captured = oneRadio + "device.capture_radios = true"

func TestCaptureFollowsTheRadioAndTheConfiguration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		radios := func() []int { return m.captured }
		m.captured = []int{7}
		m.start(oneRadio)
		expect(t, "what a crash left", look(m, radios), nil)

		_, err := m.reload(captured)
		must(t, err)
		m.alterLink("wlan0", func(l *netstate.Link) { l.Index = 50 })
		expect(t, "captured", look(m, radios), []int{50})

		m.joinOn(50, "wlan0", groupB)
		pass(2 * time.Second)
		var source [6]byte
		m.tap.relabel(groupB, &source)
		expect(t, "the label of a group joined on the radio", source, capture.Label(50))

		_, err = m.reload(oneRadio)
		must(t, err)
		expect(t, "captured", look(m, radios), nil)
	})
}

func TestAStopRemovesTheFiltersThatAReloadCouldNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(captured)
		m.alter(func() { m.faults["remove capture"] = true })
		_, err := m.reload(oneRadio)
		must(t, err)
		expectMention(t, m.status().Warnings, errInjected.Error())
		m.alter(func() { clear(m.faults) })
		must(t, m.stop())
		expect(t, "captured", m.captured, nil)
	})
}
