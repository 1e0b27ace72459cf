package e2e

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/ns"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

func TestTheSocketIsOpenToRootAndOneGroup(t *testing.T) {
	t.Parallel()
	if ns.OuterUID() != 0 {
		labtest.Need(t, errors.New("only root can act as other users"))
	}
	const operators = 4242
	m := newMesh(t, lab.Line(2))
	must(t, os.Chmod(m.Dir(), 0o711)) // so that the socket's own mode decides
	m.start(1, "--config", writeFile(t, fmt.Sprintf("socket_group = '%d'", operators)))
	m.start(2)
	member := syscall.Credential{Uid: nobody, Gid: nobody, Groups: []uint32{operators}}
	for name, c := range map[string]struct {
		node     int
		user     syscall.Credential
		admitted bool
	}{
		"root":                        {1, syscall.Credential{}, true},
		"a member":                    {1, member, true},
		"another user":                {1, syscall.Credential{Uid: nobody, Gid: nobody}, false},
		"one of the daemon's group":   {1, syscall.Credential{Uid: nobody}, false},
		"a member, with no group set": {2, member, false},
	} {
		// By this name the test binary is within any user's reach.
		cmd := exec.CommandContext(t.Context(), "/proc/self/exe", "--socket", m.Node(c.node).Socket(), "status")
		cmd.Args[0], cmd.Dir, cmd.SysProcAttr = "mcastctl", "/", &syscall.SysProcAttr{Credential: &c.user}
		text, err := cmd.CombinedOutput()
		if (err == nil) != c.admitted || strings.Contains(string(text), "no permission") == c.admitted {
			t.Errorf("%s: %v: %s", name, err, text)
		}
	}
}

func TestStuckClientsCostNoPacketAndLockNobodyOut(t *testing.T) {
	t.Parallel()
	m := runningMesh(t, lab.Line(3), protocols.Default)
	sender, receiver := m.streams()
	const request, places = "GET /v1/status HTTP/1.1\r\nHost: mcastd\r\n\r\n", 64
	// write sends its text, and then more each second for as long as the daemon listens.
	write := func(text, more string) func(net.Conn) {
		return func(conn net.Conn) {
			for _, err := io.WriteString(conn, text); err == nil && more != ""; _, err = io.WriteString(conn, more) {
				select {
				case <-time.After(time.Second):
				case <-t.Context().Done():
					return
				}
			}
		}
	}
	var clients sync.WaitGroup
	t.Cleanup(clients.Wait)
	for _, kind := range []struct {
		count  int
		behave func(net.Conn)
	}{
		{places, write(request, request)},                      // never hangs up
		{places / 4, write(strings.Repeat(request, 2000), "")}, // never reads
		{places / 2, write("", "")},                            // never speaks
		{places / 2, write("GET /v1/status", "s")},             // never finishes
	} {
		for range kind.count {
			conn, err := net.Dial("unix", m.Node(2).Socket())
			must(t, err)
			t.Cleanup(func() { _ = conn.Close() })
			clients.Go(func() { kind.behave(conn) })
		}
	}

	// Packets come while the clients are stuck, and until they have been thrown out.
	m.expectOneCopy(sender, 25, usualSize, receiver)
	stop := sender.Background(t.Context(), usualSize, usualPace)
	eventually(t, "mcastctl gets an answer", func() bool {
		_, code := m.run(2, "mcastctl", "status")
		return code == 0
	})
	m.expectWhole(stop(), receiver)
}
