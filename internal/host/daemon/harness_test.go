package daemon

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	oneRadio    = "interfaces = ['wlan0']\n"
	radioAndLAN = oneRadio + "lan.interfaces = ['eth0']\n"
	everything  = "interfaces = ['wlan0', 'wlan1']\nlan.interfaces = ['eth0']\ndevice.capture_radios = true\nmetrics.listen = '127.0.0.1:9000'\n"

	// convergeTime lets neighbours find each other, and LAN ports elect a forwarder.
	convergeTime = 20 * time.Second
)

// mDNS crosses the mesh by default, and a LAN port needs no member to pass it on.
var mDNS = netip.MustParseAddr("224.0.0.251")

// machine is a fake host and the daemon on it. It must be used inside synctest.Test,
// which fails if the daemon leaves a goroutine behind.
type machine struct {
	*fakeHost
	number byte
	output strings.Builder // under the lock
	cancel func()
	exited chan error // nil unless the daemon was started and has not been waited for
	sent   uint32
}

// newMachine has two radios and two LAN ports, and is in range of peer if that is not nil.
func newMachine(t *testing.T, peer *machine) *machine {
	t.Helper()
	dir, err := os.MkdirTemp("", "mcastd")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	h := &fakeHost{
		t: t, dir: dir, air: new(air), capabilities: math.MaxUint32,
		bell: make(chan struct{}, 1), linksChanged: make(chan struct{}, 1), watchFailure: make(chan error), hangups: make(chan os.Signal, 1),
		faults: map[string]bool{}, held: map[string]bool{}, links: map[string]netstate.Link{}, gained: map[int]bool{},
		stations: map[int][]linkmon.Reading{}, relaxed: map[string]netstate.Filter{},
		radios: map[string]*fakeRadio{}, lans: map[string]*fakeLAN{},
	}
	if peer != nil {
		h.air = peer.air
	}
	defer h.lock()()
	h.hosts = append(h.hosts, h)
	m := &machine{fakeHost: h, number: byte(len(h.hosts))}
	for subnet, name := range []string{"wlan0", "wlan1", "eth0", "eth1"} {
		h.lastIndex++
		h.links[name] = netstate.Link{
			Name: name, Index: h.lastIndex, MTU: 1500, Up: true, Carrier: true, MAC: wire.MAC{2, 0, 0, 0, byte(subnet), m.number},
			Prefixes: prefixes(fmt.Sprintf("10.0.%d.%d/24", subnet, m.number)),
		}
	}
	m.join(groupA)
	t.Cleanup(func() {
		if m.exited != nil {
			must(t, m.stop())
		}
		m.expectUntouched()
	})
	return m
}

// startPair returns two neighbours, the first of which has the settings.
func startPair(t *testing.T, settings string) (a, b *machine) {
	t.Helper()
	a = newMachine(t, nil)
	b = newMachine(t, a)
	a.start(settings)
	b.start(oneRadio)
	pass(convergeTime)
	return a, b
}

// pass lets time pass, and the daemons finish what it brings.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// Write takes the daemon's log.
func (m *machine) Write(line []byte) (int, error) {
	defer m.lock()()
	return m.output.Write(line)
}

func (m *machine) writeFile(name, text string) string {
	path := filepath.Join(m.dir, name)
	must(m.t, os.WriteFile(path+".new", []byte(text), 0o600))
	must(m.t, os.Rename(path+".new", path))
	return path
}

// configure chooses flooding, so that the tests do not depend on how a protocol finds its
// routes, unless the settings start with another.
func (m *machine) configure(settings string) string {
	if !strings.HasPrefix(settings, "protocol") {
		settings = "protocol = 'flood'\n" + settings
	}
	return m.writeFile("mcastd.toml", fmt.Sprintf("socket = '%s/sock'\n%s", m.dir, settings))
}

// join makes the kernel's table list these IPv4 groups on the device.
func (m *machine) join(groups ...netip.Addr) { m.joinOn(99, "mcast0", groups...) }

func (m *machine) joinOn(index int, name string, groups ...netip.Addr) {
	table := fmt.Appendf(nil, "%d\t%s : 1 V3\n", index, name)
	for _, group := range groups {
		table = fmt.Appendf(table, "\t\t%08X 1 0:00000000 0\n", binary.NativeEndian.Uint32(group.AsSlice()))
	}
	m.writeFile("igmp", string(table))
}

// launch returns when the daemon is idle, or has failed.
func (m *machine) launch(settings string) {
	o := options{file: m.configure(settings), given: func(flag string) bool { return flag == "config" }}
	cfg, keys, err := o.load()
	must(m.t, err)
	ctx, cancel := context.WithCancel(context.Background())
	exited := make(chan error, 1)
	m.cancel, m.exited = cancel, exited
	go func() { exited <- run(ctx, m.fakeHost, cfg, keys, o.load, newLogger(cfg.Log, m)) }()
	synctest.Wait()
}

func (m *machine) start(settings string) {
	m.t.Helper()
	m.launch(settings)
	if len(m.exited) > 0 {
		m.t.Fatalf("the daemon did not start: %v", m.wait())
	}
}

func (m *machine) stop() error {
	m.cancel()
	return m.wait()
}

// wait returns the error of a daemon that is ending.
func (m *machine) wait() error {
	m.t.Helper()
	defer m.cancel()
	select {
	case err := <-m.exited:
		m.exited = nil
		return err
	case <-time.After(time.Minute):
		m.t.Fatal("the daemon is still running")
		return nil
	}
}

func (m *machine) reload(settings string) (status.Reload, error) {
	m.configure(settings)
	defer synctest.Wait()
	return m.backend.Reload(m.t.Context())
}

func (m *machine) status() status.Status {
	report, err := m.backend.Status(m.t.Context())
	must(m.t, err)
	return report
}

// joinedBy lists who holds a group.
func (m *machine) joinedBy(group netip.Addr) string {
	for _, g := range m.status().Groups {
		if g.Group == group {
			return strings.Join(g.JoinedBy, ", ")
		}
	}
	return ""
}

// alter changes the host without an event, and lets the daemon react if it notices by itself.
func (m *machine) alter(change func()) {
	m.mu.Lock()
	change()
	m.mu.Unlock()
	pass(2 * settleTime)
}

// alterLink changes an interface and announces it. One that is left with no index is deleted.
func (m *machine) alterLink(name string, change func(*netstate.Link)) {
	m.alter(func() {
		link := m.links[name]
		change(&link)
		m.links[name] = link
		if link.Index == 0 {
			delete(m.links, name)
		}
		signalOnce(m.linksChanged)
	})
}

// look reads the host under its lock.
func look[T any](m *machine, read func() T) T {
	defer m.lock()()
	return read()
}

// takeSteps returns the steps since the last call that begin with one of the words.
func (m *machine) takeSteps(words ...string) string {
	defer m.lock()()
	var taken []string
	for _, step := range m.steps {
		if slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(step, word) }) {
			taken = append(taken, step)
		}
	}
	m.steps = nil
	return strings.Join(taken, ", ")
}

func (m *machine) expectSockets(want string) {
	m.t.Helper()
	expect(m.t, "opened and closed", m.takeSteps("open", "close"), want)
}

func (m *machine) expectLoggedOnce(text string) {
	m.t.Helper()
	log := look(m, m.output.String)
	if strings.Count(log, text) != 1 {
		m.t.Errorf("want %q once in the log:\n%s", text, log)
	}
}

// expectUntouched allows a bare device, which outlives a daemon that was ready.
func (m *machine) expectUntouched() {
	m.t.Helper()
	defer m.lock()()
	if len(m.held)+len(m.relaxed)+len(m.captured) > 0 {
		m.t.Errorf("left %v open, %v relaxed and %v captured", slices.Sorted(maps.Keys(m.held)), m.relaxed, m.captured)
	}
	if m.tap != nil && m.tap.settings.MTU != 0 {
		m.t.Errorf("left the device with %+v", m.tap.settings)
	}
}

// datagram returns a packet that differs from the machine's others.
func (m *machine) datagram(group netip.Addr) []byte {
	m.sent++
	udp := binary.BigEndian.AppendUint32([]byte{0x13, 0x88, 0x13, 0x88, 0, 12, 0, 0}, m.sent)
	source := netip.AddrFrom4([4]byte{10, 0, 0, m.number})
	return inet.Header{Source: source, Destination: group, Protocol: unix.IPPROTO_UDP, TTL: 8}.Packet(udp)
}

// reaches reports whether one copy of an application's packet arrives at the other's device.
func (m *machine) reaches(other *machine) bool {
	packet := m.datagram(groupA)
	before := look(other, func() int { return other.tap.written })
	m.alter(func() { m.tap.in.push(message{data: packet}) })
	pass(time.Second)
	return look(other, func() bool { return other.tap.written == before+1 && bytes.Equal(other.tap.last, packet) })
}

// sendFromLAN needs the lock.
func (m *machine) sendFromLAN(port string, packet []byte) {
	m.lans[port].in.push(message{mac: wire.MAC{2, 9, 9, 9, 9, 9}, etherType: unix.ETH_P_IP, data: packet})
}

func expectTraffic(t *testing.T, a, b *machine) {
	t.Helper()
	expect(t, "a packet arrived, in each direction", [2]bool{a.reaches(b), b.reaches(a)}, [2]bool{true, true})
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func expectMention(t *testing.T, got any, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(got), want) {
		t.Errorf("got %v, want a mention of %q", got, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func prefixes(text string) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(text)} }

func firstLine(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	return line
}
