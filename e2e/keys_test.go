package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/operate/ctl"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const openMeshWarning = "the mesh is open"

// keyed adds a key file to a daemon's flags, unless the key is empty.
func keyed(t *testing.T, key string, flags ...string) []string {
	t.Helper()
	if key == "" {
		return flags
	}
	return append(flags, "--key-file", writeFile(t, key))
}

func (m *mesh) knowsGroup(node int, address netip.Addr) bool {
	m.t.Helper()
	return slices.ContainsFunc(m.status(node).Groups, func(g status.Group) bool { return g.Group == address })
}

func (m *mesh) awaitLog(node int, text string) {
	m.t.Helper()
	eventually(m.t, fmt.Sprintf("node %d logs %q", node, text), func() bool { return strings.Contains(m.Node(node).Log(), text) })
}

// expectAlone wants a node to have taken no packet, and to know of no other node.
func (m *mesh) expectAlone(node int) {
	m.t.Helper()
	now, packets := m.status(node), m.stats(node).Packets
	learnt := slices.ContainsFunc(now.Groups, func(g status.Group) bool {
		heard := slices.ContainsFunc(g.Sources, func(s status.Source) bool { return s.Node != now.Node })
		return heard || !g.Member || g.Parent != 0 || g.Core != 0 && g.Core != now.Node
	})
	if learnt || len(now.Neighbors) > 0 || packets.Received > 0 {
		m.t.Errorf("node %d has taken %+v, and knows %+v and %+v", node, packets, now.Neighbors, now.Groups)
	}
}

func (m *mesh) expectWhole(span traffic.Span, receiver *traffic.Receiver) {
	m.t.Helper()
	eventually(m.t, "every datagram has come", func() bool { return traffic.Complete(span, receiver) })
	if tally := receiver.Tally(span); tally.Sent == 0 || tally.Duplicates > 0 {
		m.t.Error(tally)
	}
}

func TestASignedStreamCrossesThreeHops(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		flags     []string
		firstSize int
	}{
		"by default": {quick(t, protocols.Default), usualSize},
		// With no hellos, the first datagram itself waits for a challenge at each hop.
		"between strangers": {[]string{"--config", writeFile(t, "protocol = 'flood'\n[link]\nhello_interval = '0s'")}, 65507},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, lab.Line(4))
			path := filepath.Join(t.TempDir(), "keys")
			if text, code := m.run(1, "mcastctl", "keygen", path); code != 0 {
				t.Fatalf("keygen exited with %d: %s", code, text)
			}
			must(t, m.StartDaemons(t.Context(), append(c.flags, "--key-file", path)...))
			sender, receiver := m.sender(1), m.receiver(4)
			// A frame sent just as a node starts cannot be told from one sent just before.
			eventually(t, "the daemons are past their start", func() bool {
				return m.knowsGroup(4, group.Addr()) && !slices.ContainsFunc(m.Nodes(), func(n *lab.Node) bool { return m.status(n.Number).UptimeS < 1.5 })
			})
			m.expectWhole(sender.Send(c.firstSize), receiver)
			m.awaitDelivery(sender, receiver)
			for _, size := range []int{1400, 1472, 1473, 65507} {
				m.expectOneCopy(sender, 3, size, receiver)
			}
			for _, node := range m.Nodes() {
				if now := m.status(node.Number); now.Keys != 1 || len(now.Warnings) > 0 || strings.Contains(node.Log(), openMeshWarning) {
					t.Errorf("node %d has %d keys, and warns %q", node.Number, now.Keys, now.Warnings)
				}
			}
		})
	}
}

func TestNodesWithNoKeyInCommonIgnoreEachOther(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ keys, notices [2]string }{
		"a wrong key": {[2]string{ctl.NewKeyLine(), ctl.NewKeyLine()}, [2]string{"another key", "another key"}},
		"no key":      {[2]string{ctl.NewKeyLine(), ""}, [2]string{"unsigned frames", "this node has no key"}},
	} {
		// One sends data with no route, and the other announces routes.
		for _, protocol := range []string{"flood", "puma"} {
			t.Run(name+"/"+protocol, func(t *testing.T) {
				t.Parallel()
				m := newMesh(t, lab.Line(2))
				for i, key := range c.keys {
					m.start(i+1, keyed(t, key, quick(t, protocol)...)...)
					m.receiver(i + 1)
					defer m.sender(i+1).Background(t.Context(), usualSize, usualPace)()
				}
				for i, key := range c.keys {
					eventually(t, "frames are turned away", func() bool {
						return m.knowsGroup(i+1, group.Addr()) && m.drops(i+1, status.DropUnauthenticated) >= 5
					})
					m.awaitLog(i+1, c.notices[i])
					m.expectAlone(i + 1)
					if open := strings.Contains(m.Node(i+1).Log(), openMeshWarning); open != (key == "") || open != (m.status(i+1).Keys == 0) {
						t.Errorf("node %d says that the mesh is open: %t", i+1, open)
					}
				}
			})
		}
	}
}

// playBack sends a recording to node 2, and waits until as many frames are refused.
func (m *mesh) playBack(r *recorder) {
	m.t.Helper()
	refused := func() uint64 { return m.drops(2, status.DropReplayed) + m.drops(2, status.DropUnanswered) }
	want := refused()
	for _, frame := range slices.Concat(r.control, r.data) {
		must(m.t, r.send(frame))
		// A question may be answered instead.
		if kind, _ := wire.Classify(frame[etherPayloadAt:]); isIPv4(frame) || kind != wire.KindChallenge {
			want++
		}
	}
	eventually(m.t, "the recording is refused", func() bool { return refused() >= want })
}

func TestARecordingDeliversNothingAndChangesNoRoute(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	flags, left := keyed(t, ctl.NewKeyLine(), quick(t, "puma")...), netip.MustParseAddr("239.7.7.8")
	recording := m.record(1)
	must(t, m.StartDaemons(t.Context(), flags...))
	must(t, m.client(1).Join(t.Context(), left))
	sender, receiver := m.streams()
	routed := func() bool {
		return slices.ContainsFunc(m.status(2).Groups, func(g status.Group) bool { return g.Group == left && g.Core != 0 })
	}
	eventually(t, "node 2 has a route for node 1's group", routed)
	must(t, m.client(1).Leave(t.Context(), left))
	eventually(t, "that route has gone", func() bool { return !routed() })
	recording.stop()
	if len(recording.data) == 0 || len(recording.control) == 0 {
		t.Fatalf("recorded %d data and %d control frames", len(recording.data), len(recording.control))
	}

	expectNoEffect := func(when string) {
		before, delivered := m.stats(2).Packets, receiver.Tally(sender.Since(0))
		m.playBack(recording)
		if after := m.stats(2).Packets; after != before || receiver.Tally(sender.Since(0)) != delivered || routed() {
			t.Errorf("%s: packets went from %+v to %+v, and the groups are %+v", when, before, after, m.status(2).Groups)
		}
	}
	restartReceiver := func() {
		m.Node(2).KillDaemon()
		m.start(2, flags...)
	}
	expectNoEffect("while both run")
	restartReceiver()
	expectNoEffect("after the receiver's restart")
	m.stop(1)
	restartReceiver()
	expectNoEffect("with the sender gone")
	m.expectAlone(2)
	m.start(1, flags...)
	eventually(t, "the true sender is heard again", func() bool { return len(m.status(2).Neighbors) == 1 })
	expectNoEffect("after the sender's restart")
	m.awaitDelivery(sender, receiver)
}

func TestRotationLosesNothingAndShowsNoKey(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(3))
	old, next := ctl.NewKeyLine(), ctl.NewKeyLine()
	path := writeFile(t, old)
	must(t, m.StartDaemons(t.Context(), append(quick(t, protocols.Default), "--key-file", path, "--log-level", "debug")...))
	sender, receiver := m.streams()
	first := sender.Next()
	stop := sender.Background(t.Context(), 1472, usualPace)
	for _, step := range []struct {
		file   string
		mode   os.FileMode
		logged string
		keys   int
	}{
		{old + next[1:], 0o600, "63 digits", 1},
		{"", 0o600, "no key", 1},
		{next, 0o644, "others can read", 1},
		{old + next, 0o600, "frames are signed", 2},
		{next, 0o600, "frames are signed", 1},
	} {
		must(t, os.WriteFile(path, []byte(step.file), 0o600))
		must(t, os.Chmod(path, step.mode))
		for _, node := range m.Nodes() {
			before := len(node.Log())
			node.Daemon().Signal(syscall.SIGHUP)
			eventually(t, "the daemon logs "+step.logged, func() bool { return strings.Contains(node.Log()[before:], step.logged) })
			if keys := m.status(node.Number).Keys; keys != step.keys {
				t.Errorf("after %q node %d has %d keys", step.logged, node.Number, keys)
			}
			sent := sender.Next()
			eventually(t, "the stream goes on", func() bool { return sender.Next() > sent+3 })
		}
	}
	stop()
	m.expectWhole(sender.Since(first), receiver)
	for _, node := range m.Nodes() {
		if drops := m.drops(node.Number, status.DropUnauthenticated); drops > 0 {
			t.Errorf("node %d turned away %d frames", node.Number, drops)
		}
	}

	var shown strings.Builder
	shown.WriteString(m.Node(2).Log())
	for _, command := range []string{"status", "status --json", "stats --all", "stats --json"} {
		text, code := m.run(2, "mcastctl", strings.Fields(command)...)
		shown.WriteString(text)
		if code != 0 {
			t.Errorf("%s exited with %d: %s", command, code, text)
		}
	}
	for _, key := range []string{old, next} {
		if strings.Contains(strings.ToLower(shown.String()), key[16:32]) {
			t.Errorf("a key is shown:\n%s", &shown)
		}
	}

	m.stop(3)
	m.start(3, keyed(t, old, quick(t, protocols.Default)...)...)
	m.awaitLog(2, "another key")
}

func TestAKeyFileThatOthersCanReadIsRefused(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	path := writeFile(t, ctl.NewKeyLine())
	for _, mode := range []os.FileMode{0o604, 0o640} {
		must(t, os.Chmod(path, mode))
		m.expectRefusal("chmod 600 "+path, "mcastd", m.usualFlags("--key-file", path)...)
		m.expectRefusal("chmod 600 "+path, "mcastd", m.usualFlags("--key-file", path, "--check-config")...)
	}
}
