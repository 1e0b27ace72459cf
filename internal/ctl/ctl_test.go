package ctl

import (
	"context"
	"encoding/json"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/mcastd/mcastd/internal/cli"
	"github.com/mcastd/mcastd/internal/control"
	"github.com/mcastd/mcastd/internal/status"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"mcastctl": func() { os.Exit(cli.Run(Command())) }})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  "testdata",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"serve": serve},
		Setup: func(env *testscript.Env) error {
			env.Setenv("MCASTD_SOCKET", "absent.sock")
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
	})
}

// serve starts a fake daemon in the state that a JSON file describes, and
// points MCASTD_SOCKET at it.
func serve(ts *testscript.TestScript, _ bool, args []string) {
	daemon := new(fakeDaemon)
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[0])), &daemon.state))
	dir, err := os.MkdirTemp("", "ctl")
	ts.Check(err)
	socket := filepath.Join(dir, "s")
	server, err := control.Listen(socket)
	ts.Check(err)
	ts.Defer(func() { ts.Check(errors.Join(server.Close(), os.Remove(dir))) })
	ts.Check(server.Serve(daemon))
	ts.Setenv("MCASTD_SOCKET", socket)
}

type fakeDaemon struct {
	mu    sync.Mutex
	state struct {
		Status status.Status
		Stats  status.Stats
	}
}

func (d *fakeDaemon) Status(context.Context) (status.Status, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	snapshot := d.state.Status
	snapshot.Groups = slices.Clone(snapshot.Groups)
	return snapshot, nil
}

func (d *fakeDaemon) Stats(context.Context) (status.Stats, error) { return d.state.Stats, nil }

func (d *fakeDaemon) Join(_ context.Context, group netip.Addr) error {
	if !group.Is4() {
		return errors.New("only IPv4 is carried")
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.state.Status.Groups = append(d.state.Status.Groups, status.Group{Group: group, JoinedBy: []string{status.ByOperator}})
	return nil
}

func (d *fakeDaemon) Leave(_ context.Context, group netip.Addr) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	groups := d.state.Status.Groups
	i := slices.IndexFunc(groups, func(g status.Group) bool { return g.Group == group && joinedByOperator(g) })
	if i < 0 {
		return control.ErrNotJoined
	}
	d.state.Status.Groups = slices.Delete(groups, i, i+1)
	return nil
}
