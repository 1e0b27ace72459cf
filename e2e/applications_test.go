package e2e

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/ns"
)

// stockMesh runs daemons with no settings, for a test that needs these programs.
func stockMesh(t *testing.T, topology lab.Topology, programs ...string) *mesh {
	t.Helper()
	for _, program := range programs {
		needProgram(t, program)
	}
	m := newMesh(t, topology)
	must(t, m.StartDaemons(t.Context()))
	return m
}

// serve is spawn for a program that runs until the test ends. A failure prints its output.
func (m *mesh) serve(t *testing.T, node int, program string, args ...string) (*ns.Process, *output) {
	t.Helper()
	process, out := m.spawn(node, program, args...)
	t.Cleanup(func() {
		process.Signal(syscall.SIGKILL)
		<-process.Done()
		if t.Failed() {
			t.Logf("%s on node %d:\n%s", program, node, out)
		}
	})
	return process, out
}

func TestFFmpegStreamDecodesWhole(t *testing.T) {
	t.Parallel()
	const frames = 75
	m := stockMesh(t, lab.Line(4), "ffmpeg")
	ffmpeg := func(args string) []string { return strings.Fields("-nostdin -loglevel error " + args) }
	clip, url := filepath.Join(t.TempDir(), "clip.ts"), "udp://"+group.String()
	if text, code := m.run(1, "ffmpeg", ffmpeg(fmt.Sprintf("-f lavfi -i testsrc -frames:v %d %s", frames, clip))...); code != 0 {
		t.Fatalf("cannot make a clip:\n%s", text)
	}
	decode := func(input string) []string {
		return ffmpeg(fmt.Sprintf("-i %s -frames:v %d -f framemd5 -", input, frames))
	}
	checksums := func(text string) []string { return regexp.MustCompile(`(?m)[0-9a-f]{32}$`).FindAllString(text, -1) }
	original, _ := m.run(1, "ffmpeg", decode(clip)...)

	player, played := m.serve(t, 4, "ffmpeg", decode(url)...)
	eventually(t, "ffmpeg has joined its group", func() bool { return m.isMember(4, group.Addr()) })
	// The player studies some seconds of a stream before it decodes the first.
	m.serve(t, 1, "ffmpeg", ffmpeg("-re -stream_loop 20 -i "+clip+" -c copy -f mpegts "+url)...)
	eventually(t, "the player ends", func() bool { return !player.Running() })
	if got := checksums(played.String()); len(got) != frames || !slices.Equal(got, checksums(original)) {
		t.Errorf("want these pictures:\n%s", original)
	}
}

func TestIperfOverIPv6(t *testing.T) {
	t.Parallel()
	m := stockMesh(t, lab.Line(4), "iperf")
	// The server connects its socket to the source, so it needs a route there.
	m.addGlobal6(1)
	m.addGlobal6(4)
	_, server := m.serve(t, 4, "iperf", "-s", "-u", "-V", "-B", group6.Addr().String())
	eventually(t, "iperf has joined its group", func() bool { return m.isMember(4, group6.Addr()) })
	m.awaitDelivery(m.senderTo(1, group6), m.receiverOf(4, group6, "")) // on another port than iperf's
	m.expectIperfWhole(1, server, "-V", "-c", group6.Addr().String())
}

// expectIperfWhole runs a client, and reads what the server makes of it.
func (m *mesh) expectIperfWhole(node int, server *output, args ...string) {
	m.t.Helper()
	if text, code := m.run(node, "iperf", append(args, "-u", "-t", "2")...); code != 0 {
		m.t.Fatalf("the client exited with %d:\n%s", code, text)
	}
	lostOfTotal := regexp.MustCompile(`(\d+)/ *(\d+) +\(`)
	eventually(m.t, "the server reports", func() bool { return lostOfTotal.MatchString(server.String()) })
	counts := lostOfTotal.FindStringSubmatch(server.String())
	if total, _ := strconv.Atoi(counts[2]); counts[1] != "0" || total < 100 || server.has("out-of-order") {
		m.t.Errorf("want two seconds of datagrams, all there and in order:\n%s", server)
	}
}

// routeUnicast runs babeld on every node, and waits until each has a route to every other.
func (m *mesh) routeUnicast() {
	m.t.Helper()
	for _, node := range m.Nodes() {
		// The nodes share a file system, so babeld keeps no files. Quick hellos only save waiting.
		m.serve(m.t, node.Number, "babeld", "-I", "", "-S", "", "-H", "0.5", lab.RadioName)
	}
	eventually(m.t, "babeld has found every route", func() bool {
		for _, node := range m.Nodes() {
			routes, _ := node.Netlink.RouteList(nil, netlink.FAMILY_V4) // A change can cut the list short.
			routes = slices.DeleteFunc(routes, func(r netlink.Route) bool { return r.Gw == nil })
			if len(routes) < len(m.Nodes())-1 {
				return false
			}
		}
		return true
	})
}

func TestApplicationsThatAlsoNeedUnicast(t *testing.T) {
	t.Parallel()
	m := stockMesh(t, lab.Line(4), "babeld", "ddsperf", "ssmping", "ssmpingd")
	m.routeUnicast()

	t.Run("ddsperf", func(t *testing.T) {
		t.Parallel()
		_, subscriber := m.serve(t, 4, "ddsperf", "-D", "60", "sub")
		m.serve(t, 1, "ddsperf", "-D", "60", "pub", "100Hz", "size", "1k")
		hundredsWithNoLoss := regexp.MustCompile(`size 1024 total \d{3,} lost 0 `)
		eventually(t, "the subscriber has samples", func() bool { return hundredsWithNoLoss.MatchString(subscriber.String()) })
	})

	t.Run("ssmping", func(t *testing.T) {
		t.Parallel()
		source := m.Node(1).Address().String()
		m.serve(t, 1, "ssmpingd")
		_, client := m.serve(t, 4, "stdbuf", "-oL", "ssmping", "-c", "60", source)
		eventually(t, "the channel's answers come", func() bool { return strings.Count(client.String(), "multicast from "+source) >= 2 })
		if channel := netip.MustParseAddr("232.43.211.234"); !m.isMember(4, channel) {
			t.Errorf("node 4 is no member of %s", channel)
		}
	})
}
