package e2e

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
)

func TestJoinAndLeaveWithEachIGMPVersion(t *testing.T) {
	t.Parallel()
	// Version 1 announces no leave, as if a firewall had dropped the report.
	for _, version := range []string{"1", "2", "3"} {
		t.Run("v"+version, func(t *testing.T) {
			t.Parallel()
			m := runningMesh(t, lab.Line(2), protocols.Default)
			must(t, m.Node(2).Sysctl("net/ipv4/conf/"+device+"/force_igmp_version", version))
			sender, first := m.streams()
			second := m.receiver(2)
			must(t, first.Close())
			m.expectOneCopy(sender, 10, usualSize, second)
			must(t, second.Close())
			eventually(t, "the node has left", func() bool { return m.joinedBy(2) == "" })
		})
	}
}

func TestAJoinMadeBeforeTheStart(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	m.stop(2)
	receiver, err := traffic.Join(m.Node(2), group, device)
	must(t, err)
	defer receiver.Close()
	m.start(2, quick(t, protocols.Default)...)
	if holders := m.joinedBy(2); holders != status.ByApplication {
		t.Errorf("when the daemon is ready the group is held by %q", holders)
	}
	m.awaitDelivery(m.sender(1), receiver)
}

func TestAnOperatorsJoinLastsUntilItsLeave(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	expect := func(when, want string) {
		t.Helper()
		if got := m.joinedBy(1); got != want {
			t.Errorf("%s the group is held by %q, want %q", when, got, want)
		}
	}
	must(t, m.client(1).Join(t.Context(), group.Addr()))
	m.Node(1).KillDaemon()
	m.start(1)
	expect("after a crash", status.ByOperator)

	receiver := m.receiver(1)
	m.stop(1)
	m.start(1)
	expect("after a restart", status.ByApplication+" "+status.ByOperator)

	must(t, m.client(1).Leave(t.Context(), group.Addr()))
	expect("after the operator's leave", status.ByApplication)
	if err := m.client(1).Leave(t.Context(), group.Addr()); !errors.Is(err, control.ErrNotJoined) {
		t.Errorf("a second leave returned %v", err)
	}
	must(t, receiver.Close())
	m.stop(1)
	m.start(1)
	expect("after all have left", "")
}

func TestARefusedJoinIsNotStored(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(2), protocols.Default)
	before := m.host()
	for _, refused := range []string{"224.0.0.5", "ff02::1234"} {
		if err := m.client(1).Join(t.Context(), netip.MustParseAddr(refused)); err == nil || !strings.Contains(err.Error(), refused) {
			t.Errorf("joining %s returned %v", refused, err)
		}
	}
	m.expectHost(before)

	must(t, os.Mkdir(m.Node(1).Socket()+".joins", 0o700))
	if err := m.client(1).Join(t.Context(), group.Addr()); err == nil || m.joinedBy(1) != "" {
		t.Errorf("a join that cannot be saved returned %v, and is held by %q", err, m.joinedBy(1))
	}
}

func TestADamagedJoinsFileIsKept(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	path := m.Node(1).Socket() + ".joins"
	must(t, os.WriteFile(path, []byte(`{"version": 1, "entries": [{"gro`), 0o600))
	m.start(1)
	must(t, m.client(1).Join(t.Context(), group.Addr()))
	if kept, _ := filepath.Glob(path + ".unread-*"); len(kept) != 1 || !strings.Contains(m.Node(1).Log(), kept[0]) {
		t.Errorf("kept %q, which the log should name", kept)
	}
}
