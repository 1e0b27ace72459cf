package daemon

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/wifi"
	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// act does things to the card, a minute apart. It understands "a+b" as two at once.
func (m *machine) act(card *fakeCard, script string) {
	actions := map[string]func(){
		"down": card.down, "up": card.up, "leave": card.leave, "suspend": card.suspend, "block": card.block, "unblock": card.unblock,
		"move":    func() { card.join(wifi.Cell{Name: "away", BroadcastMbps: 12}) },
		"encrypt": func() { card.join(wifi.Cell{Name: "secret", Foreign: true}) },
		"ibss":    func() { card.Mode = netstate.ModeIBSS },
		"managed": func() { card.Mode = "managed" },
		"replace": func() { card.alterLink(func(l *netstate.Link) { l.Index = 50 }) },
	}
	for step := range strings.FieldsSeq(script) {
		m.alter(func() {
			for name := range strings.SplitSeq(step, "+") {
				actions[name]()
			}
		})
		pass(time.Minute)
	}
}

func TestWhenARadioIsJoinedAgain(t *testing.T) {
	for script, want := range map[string]string{
		"down up":                     "join home at 6",
		"down+up":                     "join home at 6",
		"down+up down+up":             "join home at 6, join home at 6",
		"suspend":                     "join home at 6",
		"block unblock":               "up, join home at 6",
		"block+unblock":               "up, join home at 6",
		"block unblock+up":            "join home at 6",
		"leave+move down+up":          "join away at 12",
		"down":                        "",
		"down suspend":                "",
		"down block unblock":          "",
		"block unblock down":          "up, join home at 6",
		"leave":                       "",
		"leave down up":               "",
		"leave suspend":               "",
		"down+up leave":               "join home at 6",
		"down up+move":                "",
		"down up+move+leave":          "",
		"leave+move+down up":          "",
		"leave+encrypt down up":       "",
		"leave+encrypt block unblock": "",
		"down ibss up":                "",
		"down managed up":             "",
		"down replace up":             "",
	} {
		t.Run(script, func(t *testing.T) {
			withCard(t, netstate.ModeMesh, func(m *machine, card *fakeCard) {
				t := m.t
				m.start(oneRadio)
				m.act(card, script)
				expect(t, "steps", m.takeSteps("up", "join"), want)
				expect(t, "warnings", len(m.status().Warnings), 0)
			})
		})
	}
}

func TestTrafficFlowsAgainOnATunedRadio(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newMachine(t, nil)
		b := newMachine(t, a)
		card := a.fitCard(netstate.ModeMesh)
		a.start(oneRadio)
		b.start(oneRadio)
		a.act(card, "block unblock")
		expectTraffic(t, a, b)
		expect(t, "settings", look(a, card.settings), tuned)
		expect(t, "scans", a.takeSteps("identify"), "identify")
	})
}

func TestWhoeverSetsARadioUpMayJoinItFirst(t *testing.T) {
	withCard(t, netstate.ModeIBSS, func(m *machine, card *fakeCard) {
		t := m.t
		m.start(oneRadio)
		m.act(card, "down")
		m.alter(card.up)
		pass(1900 * time.Millisecond)
		expect(t, "within the grace", m.takeSteps("join"), "")
		pass(time.Second)
		expect(t, "after it", m.takeSteps("join"), "join home at 6")
	})
}

func TestACauseMayBeReportedLate(t *testing.T) {
	withCard(t, netstate.ModeIBSS, func(m *machine, card *fakeCard) {
		t := m.t
		m.start(oneRadio)
		m.alter(card.leave)
		pass(700 * time.Millisecond)
		m.act(card, "suspend")
		expect(t, "steps", m.takeSteps("join"), "join home at 6")
	})
}

func TestAJoinThatFails(t *testing.T) {
	for name, c := range map[string]struct {
		prepare       func(*fakeCard)
		steps, warned string
	}{
		"for its rate":         {func(c *fakeCard) { c.refusals["join home at 7"] = unix.EINVAL }, "join home at 7, join home at 0", ""},
		"as another was first": {func(c *fakeCard) { c.refusals["join home at 7"] = unix.EALREADY }, "join home at 7", ""},
		"for want of a name":   {func(c *fakeCard) { c.unknowable = true }, "", "no peer has told it"},
	} {
		t.Run(name, func(t *testing.T) {
			withCard(t, netstate.ModeMesh, func(m *machine, card *fakeCard) {
				t := m.t
				c.prepare(card)
				m.start(oneRadio + "link.broadcast_mbps = 7")
				m.act(card, "down+up")
				expect(t, "steps", m.takeSteps("join"), c.steps)
				warnings := strings.Join(m.status().Warnings, "")
				expect(t, "there is a warning", warnings != "", c.warned != "")
				expectMention(t, warnings, c.warned)
			})
		})
	}
}

func TestAJoinIsTriedUntilItSucceeds(t *testing.T) {
	withCard(t, netstate.ModeIBSS, func(m *machine, card *fakeCard) {
		t := m.t
		card.refusals["join home at 6"] = unix.EBUSY
		m.start(oneRadio)
		m.act(card, "suspend")
		m.expectLoggedOnce(`cannot join wlan0 to "home" again: device or resource busy`)
		m.alter(func() { clear(card.refusals) })
		pass(recheckInterval)
		expect(t, "the cell", look(m, func() string { return card.cell.Name }), "home")
		expect(t, "warnings", len(m.status().Warnings), 0)
	})
}

func TestScansThatFailGrowRare(t *testing.T) {
	withCard(t, netstate.ModeMesh, func(m *machine, card *fakeCard) {
		t := m.t
		card.refusals["identify"] = unix.EBUSY
		m.start(oneRadio)
		pass(10 * time.Minute)
		scans := strings.Count(m.takeSteps("identify"), "identify")
		if scans < 5 || scans > 12 {
			t.Errorf("%d scans in ten minutes", scans)
		}
	})
}
