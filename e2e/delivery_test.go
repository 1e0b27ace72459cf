package e2e

import (
	"regexp"
	"strconv"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

// testedProtocols is all of them, or the default under -short: they share the daemon's goroutines.
func testedProtocols() []string {
	if testing.Short() {
		return []string{protocols.Default}
	}
	return protocols.Names()
}

// eachProtocol runs a test for every protocol, in parallel.
func eachProtocol(t *testing.T, test func(t *testing.T, protocol string)) {
	t.Helper()
	for _, protocol := range testedProtocols() {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			test(t, protocol)
		})
	}
}

func TestOneCopyAcrossFourHops(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, protocol string) {
		t.Helper()
		m := runningMesh(t, lab.Line(5), protocol)
		sender, home, middle, far := m.sender(1), m.receiver(1), m.receiver(3), m.receiver(5)
		m.awaitDelivery(sender, home, middle, far)
		m.expectOneCopy(sender, 30, usualSize, home, middle, far)
	})
}

func TestDatagramSizes(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(5), protocols.Default)
	sender, receiver := m.sender(1), m.receiver(5)
	m.awaitDelivery(sender, receiver)
	// 1472 fills a 1500-byte packet, and 65507 an IP datagram.
	for _, size := range []int{12, 1400, 1470, 1472, 1473, 14000, 65507} {
		m.expectOneCopy(sender, 3, size, receiver)
	}
}

func TestRepairAfterACut(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, protocol string) {
		t.Helper()
		// The long way round opens only once the stream is known to use the short one.
		m := runningMesh(t, lab.Ring(6), protocol)
		must(t, m.Link(4, 5).Cut())
		sender, receiver := m.sender(1), m.receiver(3)
		m.awaitDelivery(sender, receiver)
		must(t, m.Link(4, 5).Restore())
		must(t, m.Link(2, 3).Cut())
		m.awaitDelivery(sender, receiver)
		m.expectOneCopy(sender, 20, usualSize, receiver)
	})
}

func TestRelaysFallSilentAfterALeave(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, protocol string) {
		t.Helper()
		m := runningMesh(t, lab.Line(4), protocol)
		sender, receiver := m.sender(1), m.receiver(4)
		m.awaitDelivery(sender, receiver)
		relayed := func() (frames uint64) {
			for _, node := range m.Nodes()[1:] {
				usage, err := node.Usage()
				must(t, err)
				frames += usage.Data.Frames
			}
			return frames
		}
		if relayed() == 0 {
			t.Fatal("the stream arrived, yet no relayed frame was counted")
		}

		must(t, receiver.Close())
		const packets = 25
		what, want := "the relays are silent", uint64(0)
		if relays := map[string]uint64{"flood": 3, "ecds": 2}[protocol]; relays > 0 {
			what, want = "floods go on all the same", relays*packets
		}
		eventually(t, what, func() bool {
			before := relayed()
			sender.Stream(t.Context(), packets, usualSize, usualPace)
			return relayed()-before == want
		})
	})
}

func TestIperfAcrossFourHops(t *testing.T) {
	t.Parallel()
	needProgram(t, "iperf")
	m := runningMesh(t, lab.Line(5), protocols.Default)
	_, server := m.spawn(1, "iperf", "-s", "-u", "-B", group.Addr().String())
	eventually(t, "iperf has joined its group", func() bool {
		groups := m.status(1).Groups
		return len(groups) == 1 && groups[0].Member
	})
	m.awaitDelivery(m.sender(5), m.receiver(1)) // on another port than iperf's
	if text, code := m.run(5, "iperf", "-c", group.Addr().String(), "-u", "-t", "2"); code != 0 {
		t.Fatalf("the client exited with %d:\n%s", code, text)
	}

	lostOfTotal := regexp.MustCompile(`(\d+)/ *(\d+) +\(`)
	eventually(t, "the server reports", func() bool { return lostOfTotal.MatchString(server.String()) })
	counts := lostOfTotal.FindStringSubmatch(server.String())
	if total, _ := strconv.Atoi(counts[2]); counts[1] != "0" || total < 100 || server.has("out-of-order") {
		t.Errorf("want two seconds of datagrams, all there and in order:\n%s", server)
	}
}
