package daemon

import (
	"fmt"
	"maps"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/wifi"
	"github.com/mcastd/mcastd/internal/host/wifi/keeper"
	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// fakeCard is the Wi-Fi side of one of the fake host's links. Its methods need the lock.
type fakeCard struct {
	netstate.WiFi
	host *fakeHost
	name string

	cell       wifi.Cell
	unknowable bool
	joins      int
	blocked    bool
	refusals   map[string]error // by step
}

// fitCard makes wlan0 a Wi-Fi radio that has joined "home" with the kernel's defaults.
func (m *machine) fitCard(mode string) *fakeCard {
	c := &fakeCard{
		WiFi: netstate.WiFi{Mode: mode, MaxMTU: 2304, Settings: map[netstate.Setting]int{netstate.PowerSave: 1}},
		host: m.fakeHost, name: "wlan0", refusals: map[string]error{},
	}
	m.cards = map[string]*fakeCard{c.name: c}
	c.join(wifi.Cell{Name: "home"})
	return c
}

func (c *fakeCard) alterLink(change func(*netstate.Link)) {
	link := c.host.links[c.name]
	change(&link)
	c.host.links[c.name] = link
	signalOnce(c.host.linksChanged)
}

func (c *fakeCard) join(cell wifi.Cell) {
	c.cell = cell
	c.joins++
	if c.Mode == netstate.ModeMesh {
		maps.Copy(c.Settings, map[netstate.Setting]int{netstate.PeerLimit: 32, netstate.PeerTimeout: 1800, netstate.NoLearn: 0})
	}
	c.alterLink(func(l *netstate.Link) { l.Carrier = true })
}

func (c *fakeCard) leave() {
	c.cell = wifi.Cell{}
	maps.DeleteFunc(c.Settings, func(setting netstate.Setting, _ int) bool { return setting != netstate.PowerSave })
	c.alterLink(func(l *netstate.Link) { l.Carrier = false })
}

func (c *fakeCard) down() {
	c.leave()
	c.alterLink(func(l *netstate.Link) { l.Up = false })
	c.host.downed = map[int]bool{c.host.links[c.name].Index: true}
}

func (c *fakeCard) up() { c.alterLink(func(l *netstate.Link) { l.Up = true }) }

func (c *fakeCard) suspend() {
	c.leave()
	c.host.wifiEvents.Slept = true
}

func (c *fakeCard) block() {
	c.blocked = true
	c.host.wifiEvents.Switched = []int{0}
	if c.host.links[c.name].Up {
		c.down()
	}
}

func (c *fakeCard) unblock() {
	c.blocked = false
	c.host.wifiEvents.Switched = []int{0}
}

// settings includes the link's MTU.
func (c *fakeCard) settings() map[netstate.Setting]int {
	all := maps.Clone(c.Settings)
	all[netstate.MTU] = c.host.links[c.name].MTU
	return all
}

func (c *fakeCard) step(name string) error {
	c.host.steps = append(c.host.steps, name)
	return c.refusals[name]
}

// fakeKernel tends only wlan0.
type fakeKernel struct{ *fakeHost }

func (h *fakeHost) WiFiKernel() keeper.Kernel { return fakeKernel{h} }

func (k fakeKernel) Read(name string) (wifi.State, error) {
	defer k.lock()()
	link, ok := k.links[name]
	if !ok {
		return wifi.State{}, unix.ENODEV
	}
	state := wifi.State{Link: wifi.Link{Name: name, Index: link.Index, Up: link.Up, Carrier: link.Carrier}}
	if c, ok := k.cards[name]; ok {
		state.WiFi, state.Joins = c.WiFi, c.joins
		state.Settings = c.settings()
	}
	return state, nil
}

func (k fakeKernel) Set(_ int, setting netstate.Setting, value int) error {
	defer k.lock()()
	c := k.cards["wlan0"]
	if err := c.step("set " + string(setting)); err != nil {
		return err
	}
	if setting == netstate.MTU {
		c.alterLink(func(l *netstate.Link) { l.MTU = value })
	} else {
		c.Settings[setting] = value
	}
	return nil
}

func (k fakeKernel) SetUp(int) error {
	defer k.lock()()
	c := k.cards["wlan0"]
	if c.blocked {
		return unix.ERFKILL
	}
	c.up()
	return c.step("up")
}

func (k fakeKernel) Identify(wifi.State) (wifi.Cell, error) {
	defer k.lock()()
	c := k.cards["wlan0"]
	if c.unknowable {
		return wifi.Cell{}, wifi.ErrNoPeer
	}
	return c.cell, c.step("identify")
}

func (k fakeKernel) Join(_ wifi.State, cell wifi.Cell) error {
	defer k.lock()()
	c := k.cards["wlan0"]
	if err := c.step(fmt.Sprintf("join %s at %v", cell.Name, cell.BroadcastMbps)); err != nil {
		return err
	}
	c.join(cell)
	return nil
}

type fakeWiFiWatcher struct{ handle }

func (h *fakeHost) WatchWiFi() (keeper.Watcher, error) {
	defer h.lock()()
	return fakeWiFiWatcher{handle{h, "uevents"}}, h.acquire("uevents")
}

func (w fakeWiFiWatcher) Take() wifi.Events {
	defer w.lock()()
	events := w.wifiEvents
	w.wifiEvents = wifi.Events{}
	return events
}
