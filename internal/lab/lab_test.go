package lab_test

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mdlayher/packet"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/air"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/router/status"
)

func TestMain(m *testing.M) { labtest.Main(m, nil) }

const etherType = 0x88b5

var (
	must     = labtest.Must
	everyone = net.HardwareAddr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
)

// A station sends and hears raw frames on one radio.
type station struct {
	t     *testing.T
	conn  *packet.Conn
	heard chan string
}

func tuneIn(t *testing.T, node *lab.Node, radio string) *station {
	t.Helper()
	s := &station{t: t, heard: make(chan string, 2000)}
	must(t, node.Do(func() error {
		device, err := net.InterfaceByName(radio)
		if err == nil {
			s.conn, err = packet.Listen(device, packet.Datagram, etherType, nil)
		}
		return err
	}))
	t.Cleanup(func() { _ = s.conn.Close() })
	go func() {
		buffer := make([]byte, 1500)
		for {
			n, _, err := s.conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			s.heard <- string(buffer[:n])
		}
	}()
	return s
}

// tuneInAll returns a station for each node, by its number.
func tuneInAll(t *testing.T, l *lab.Lab) map[int]*station {
	t.Helper()
	stations := map[int]*station{}
	for _, node := range l.Nodes() {
		stations[node.Number] = tuneIn(t, node, lab.RadioName)
	}
	return stations
}

func (s *station) send(to net.HardwareAddr, text string) {
	s.t.Helper()
	_, err := s.conn.WriteTo([]byte(text), &packet.Addr{HardwareAddr: to})
	must(s.t, err)
}

func (s *station) next() string {
	s.t.Helper()
	select {
	case text := <-s.heard:
		return text
	case <-time.After(labtest.Patience):
		s.t.Fatal("no frame came")
		return ""
	}
}

// expect checks that the station hears these frames, in any order, and no others.
func (s *station) expect(want ...string) {
	s.t.Helper()
	var got []string
	for range want {
		got = append(got, s.next())
	}
	got = append(got, s.drain()...)
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		s.t.Errorf("heard %q, want %q", got, want)
	}
}

// drain returns what comes until the air is quiet.
func (s *station) drain() (texts []string) {
	for {
		select {
		case text := <-s.heard:
			texts = append(texts, text)
		case <-time.After(50 * time.Millisecond):
			return texts
		}
	}
}

func TestBroadcastReachesNeighborsOnly(t *testing.T) {
	t.Parallel()
	s := tuneInAll(t, labtest.New(t, lab.Line(4)))
	s[2].send(everyone, "hello")
	s[1].expect("hello")
	s[3].expect("hello")
	s[2].expect()
	s[4].expect()
}

func TestUnicastReachesOnlyTheNeighborThatItNames(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, lab.Line(4))
	s := tuneInAll(t, l)
	s[2].send(l.Node(4).Radio.MAC, "out of range")
	s[2].send(l.Node(3).Radio.MAC, "in range")
	s[3].expect("in range")
	s[1].expect()
	s[4].expect()
}

func TestCutAndRestore(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, lab.Line(3))
	s := tuneInAll(t, l)
	for _, step := range []struct {
		name           string
		change         func() error
		heard1, heard2 []string
	}{
		{"cut", l.Link(1, 2).Cut, nil, []string{"3"}},
		{"cut again", l.Link(1, 2).Cut, nil, []string{"3"}},
		{"restore one way", l.Link(1, 2).OneWay().Restore, nil, []string{"1", "3"}},
		{"restore", l.Link(1, 2).Restore, []string{"2"}, []string{"1", "3"}},
		{"cut one way", l.Link(1, 2).OneWay().Cut, []string{"2"}, []string{"3"}},
		{"new link", l.Link(1, 3).Restore, []string{"2", "3"}, []string{"3"}},
	} {
		t.Log(step.name)
		must(t, step.change())
		for number, text := range map[int]string{1: "1", 2: "2", 3: "3"} {
			s[number].send(everyone, text)
		}
		s[1].expect(step.heard1...)
		s[2].expect(step.heard2...)
	}
}

func TestWrongLinksAreRefused(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, lab.Line(3))
	before := l.Links()
	for want, err := range map[string]error{
		"there is no node 4":              l.Link(1, 4).OneWay().Restore(),
		"there is no node 0":              l.Link(0, 1).Cut(),
		"two different nodes":             l.Link(2, 2).Restore(),
		"needs two different":             l.Link(2, 2).Cut(),
		"nodes 1 and 3 have no such link": l.Link(1, 3).Cut(),
		"loss of 150% is out of range":    l.Link(1, 2).SetLoss(1.5),
		"delay of -1s is out of range":    l.Link(1, 2).SetDelay(-time.Second),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if after := l.Links(); !slices.Equal(before, after) {
		t.Errorf("the links changed from %v to %v", before, after)
	}
}

// With MCASTLAB_REQUIRE_NETEM=1, the lab's own means of loss and delay will not do.
func TestLossAndDelay(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, lab.Line(3))
	t.Logf("loss and delay by %s", l.Means())
	if os.Getenv("MCASTLAB_REQUIRE_NETEM") == "1" && l.Means() != air.Netem {
		t.Fatal("the kernel has no netem")
	}
	s := tuneInAll(t, l)

	// 700 should arrive; the bounds are seven standard deviations away.
	must(t, l.Link(2, 3).OneWay().SetLoss(0.3))
	for range 1000 {
		s[2].send(everyone, "lossy")
		s[1].next() // the sender's other link loses nothing
	}
	arrived := 0
	labtest.Eventually(t, "600 of 1000 frames cross a link that loses 30%", func() bool {
		arrived += len(s[3].drain())
		return arrived >= 600
	})
	if t.Logf("%d of 1000 frames arrived", arrived); arrived > 800 {
		t.Error("too few were lost")
	}
	for range 50 {
		s[3].send(everyone, "back")
		s[2].next() // nor does the other direction
	}

	const delay = 300 * time.Millisecond
	must(t, l.Link(1, 2).SetDelay(delay))
	sent := time.Now()
	s[1].send(everyone, "broadcast")
	s[1].send(l.Node(2).Radio.MAC, "unicast")
	s[2].next()
	if took := time.Since(sent); took < delay {
		t.Errorf("a frame took %s over a link with a delay of %s", took, delay)
	}
	s[2].next()

	must(t, l.Link(1, 2).SetDelay(0))
	must(t, l.Link(1, 2).SetLoss(1))
	s[1].send(everyone, "lost")
	s[2].expect()
	must(t, l.Link(1, 2).SetLoss(0))
	s[1].send(everyone, "clean")
	s[2].expect("clean")
}

func TestUsageCountsEachFrameOnce(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, lab.Line(3))
	node := l.Node(2)
	s := tuneIn(t, node, lab.RadioName)
	s.send(everyone, "\x11"+strings.Repeat("d", 99))
	s.send(l.Node(1).Radio.MAC, "\x11"+strings.Repeat("d", 99))
	s.send(l.Node(1).Radio.MAC, "\x12"+strings.Repeat("c", 49))
	s.send(l.Node(1).Radio.MAC, "\x14"+strings.Repeat("q", 49))
	s.send(everyone, "neither")
	must(t, node.Do(func() error {
		conn, err := net.DialUDP("udp4", &net.UDPAddr{IP: node.Address().AsSlice()}, &net.UDPAddr{IP: net.IPv4(224, 0, 0, 254), Port: 1021})
		if err != nil {
			return err
		}
		_, err = conn.Write(make([]byte, 22))
		return errors.Join(err, conn.Close())
	}))
	var got air.Usage
	labtest.Eventually(t, "five frames are counted", func() bool {
		var err error
		got, err = l.Usage()
		must(t, err)
		return got.Data.Frames+got.Control.Frames >= 5
	})
	want := air.Usage{Data: status.Volume{Frames: 2, Bytes: 2 * 114}, Control: status.Volume{Frames: 3, Bytes: 3 * 64}}
	if got != want {
		t.Errorf("usage %+v, want %+v", got, want)
	}
}

func TestChecksumsAreFinished(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, lab.Line(2))
	var tap *packet.Conn
	must(t, l.Node(2).Do(func() error {
		device, err := net.InterfaceByName(lab.RadioName)
		if err == nil {
			tap, err = packet.Listen(device, packet.Datagram, unix.ETH_P_IP, nil)
		}
		return err
	}))
	defer tap.Close()
	must(t, l.Node(1).Do(func() error {
		conn, err := net.DialUDP("udp4", nil, &net.UDPAddr{IP: l.Node(2).Address().AsSlice(), Port: 9})
		if err != nil {
			return err
		}
		_, err = conn.Write([]byte("even"))
		return errors.Join(err, conn.Close())
	}))
	ip := make([]byte, 32)
	must(t, tap.SetReadDeadline(time.Now().Add(labtest.Patience)))
	_, _, err := tap.ReadFrom(ip)
	must(t, err)
	sum := unix.IPPROTO_UDP + 12 // the pseudo-header's protocol and length
	for word := range slices.Chunk(ip[12:], 2) {
		sum += int(word[0])<<8 | int(word[1])
	}
	if sum%0xffff != 0 {
		t.Errorf("the UDP checksum of % x is wrong", ip)
	}
}

func TestRadioKeepsItsLinksWhenPluggedInAgain(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, lab.Line(3))
	must(t, l.Link(2, 3).SetDelay(time.Millisecond))
	node := l.Node(2)
	for _, remove := range []func() error{
		node.Radio.Unplug,
		func() error {
			return node.Netlink.LinkDel(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: lab.RadioName}})
		},
	} {
		must(t, remove())
		if _, err := node.Netlink.LinkByName(lab.RadioName); err == nil {
			t.Fatal("the radio is still there")
		}
		must(t, node.Radio.Plug())
		s := tuneInAll(t, l)
		s[1].send(everyone, "1")
		s[2].send(everyone, "2")
		s[3].send(everyone, "3")
		s[1].expect("2")
		s[2].expect("1", "3")
		s[3].expect("2")
	}
}

func TestSecondRadioHasItsOwnLinks(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, lab.Topology{Nodes: 3, Edges: []lab.Edge{{A: 1, B: 2}}})
	second, err := l.Node(2).AddRadio("wlan1", netip.MustParsePrefix("10.78.0.2/24"))
	must(t, err)
	must(t, l.Between(second, l.Node(3).Radio).Restore())
	s := tuneInAll(t, l)
	tuneIn(t, l.Node(2), "wlan1").send(everyone, "second")
	s[2].send(everyone, "first")
	s[1].expect("first")
	s[3].expect("second")
}

func TestDenseLab(t *testing.T) {
	t.Parallel()
	var pairs [][2]int
	for a := 1; a <= 30; a++ {
		for b := 1; b < a; b++ {
			pairs = append(pairs, [2]int{a, b})
		}
	}
	l := labtest.New(t, lab.Graph(pairs...))
	first, last := tuneIn(t, l.Node(1), lab.RadioName), tuneIn(t, l.Node(30), lab.RadioName)
	first.send(everyone, "first")
	last.send(everyone, "last")
	first.expect("last")
	last.expect("first")
}
