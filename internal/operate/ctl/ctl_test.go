package ctl

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/status"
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
	ts.Check(server.Serve(daemon, http.NotFoundHandler()))
	ts.Setenv("MCASTD_SOCKET", socket)
}

type fakeDaemon struct {
	mu    sync.Mutex
	state struct {
		Status status.Status
		Stats  status.Stats
		Doctor status.Diagnosis
		Reload status.Reload
		// Pings are given out one at each call, and so are Later after the first Status.
		Pings []status.Ping
		Later []status.Status
	}
}

func (d *fakeDaemon) Status(context.Context) (status.Status, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	snapshot := d.state.Status
	snapshot.Groups = slices.Clone(snapshot.Groups)
	if len(d.state.Later) > 0 {
		d.state.Status, d.state.Later = d.state.Later[0], d.state.Later[1:]
	}
	return snapshot, nil
}

func (d *fakeDaemon) Stats(context.Context) (status.Stats, error) { return d.state.Stats, nil }

func (d *fakeDaemon) Doctor(context.Context) (status.Diagnosis, error) { return d.state.Doctor, nil }

func (d *fakeDaemon) Reload(context.Context) (status.Reload, error) { return d.state.Reload, nil }

func (d *fakeDaemon) Ping(context.Context, netip.Addr, time.Duration) (status.Ping, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.state.Pings) == 0 {
		return status.Ping{}, control.Refused(errors.New("no radio is up"))
	}
	ping := d.state.Pings[0]
	d.state.Pings = d.state.Pings[1:]
	return ping, nil
}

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
