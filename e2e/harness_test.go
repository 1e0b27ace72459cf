// Package e2e tests the real programs, as their users see them, on meshes of
// network namespaces. This file is the harness; each other is named for
// something that users do.
package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcastd/mcastd/cmd/mcastlab/labcmd"
	"github.com/mcastd/mcastd/internal/base/tomlfile"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/ns"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
)

func TestMain(m *testing.M) {
	programs := labcmd.Programs()
	programs["mcastlab"] = labcmd.Main
	labtest.Main(m, programs)
}

// group is where tests send unless they need another.
var group = netip.MustParseAddrPort("239.7.7.7:5007")

var (
	must       = labtest.Must
	eventually = labtest.Eventually
)

// A mesh is one test's lab. It embeds the lab for links and for what a node
// offers: Do, Netlink, Sysctl, Radio, AddRadio, Socket, Log and Usage.
type mesh struct {
	*lab.Lab
	t *testing.T
}

// newMesh builds a topology with no daemons. At the end of the test, a daemon
// that has died or does not stop cleanly is a failure, and a failure prints the logs.
func newMesh(t *testing.T, topology lab.Topology) *mesh {
	t.Helper()
	m := &mesh{labtest.New(t, topology), t}
	labtest.Need(t, lab.CheckTUN())
	t.Cleanup(func() {
		var stopping sync.WaitGroup
		for _, node := range m.Nodes() {
			if node.Daemon() == nil {
				continue
			}
			stopping.Go(func() {
				if err := node.StopDaemon(); err != nil {
					t.Error(err)
				}
			})
		}
		stopping.Wait()
		for _, node := range m.Nodes() {
			if log := node.Log(); log != "" && t.Failed() {
				t.Logf("log of node %d:\n%s", node.Number, log)
			}
		}
	})
	return m
}

// runningMesh is newMesh with a daemon on each node, on quick timers.
func runningMesh(t *testing.T, topology lab.Topology, protocol string) *mesh {
	t.Helper()
	m := newMesh(t, topology)
	must(t, m.StartDaemons(t.Context(), quick(t, protocol)...))
	return m
}

// quickTimers shortens those settings that a protocol has.
var quickTimers = map[string]string{
	"announce_interval":    "400ms",
	"announce_hold":        "30ms",
	"entry_timeout":        "1500ms",
	"core_timeout":         "2500ms",
	"refresh_interval":     "800ms",
	"forwarding_timeout":   "3s",
	"group_hello_interval": "1s",
}

// quick returns the flags that run a protocol with short timers.
func quick(t *testing.T, protocol string) []string {
	t.Helper()
	choice, err := protocols.Lookup(protocol)
	must(t, err)
	var text strings.Builder
	fmt.Fprintf(&text, "protocol = %q\n[%s]\n", protocol, protocol)
	for _, key := range tomlfile.Keys(choice.Config) {
		if value, ok := quickTimers[key.Name]; ok {
			fmt.Fprintf(&text, "%s = %q\n", key.Name, value)
		}
	}
	return []string{"--config", writeFile(t, text.String())}
}

// writeFile returns the path of a TOML file that lasts until the test ends.
func writeFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.toml")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// start runs a daemon and waits for its socket. It uses wlan0 unless the flags
// have an --interface.
func (m *mesh) start(node int, flags ...string) {
	m.t.Helper()
	must(m.t, m.Node(node).StartDaemon(m.t.Context(), flags...))
}

// stop ends a daemon with SIGTERM and wants a clean exit. Node.KillDaemon crashes it.
func (m *mesh) stop(node int) {
	m.t.Helper()
	must(m.t, m.Node(node).StopDaemon())
}

func (m *mesh) client(node int) *control.Client { return control.NewClient(m.Node(node).Socket()) }

func (m *mesh) status(node int) status.Status {
	m.t.Helper()
	reply, err := m.client(node).Status(m.t.Context())
	must(m.t, err)
	return reply
}

// output collects what a program writes, and may be read while it runs.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

func (o *output) has(text string) bool { return strings.Contains(o.String(), text) }

// spawn starts a program in a node, where it finds mcastd, mcastctl and the
// node's socket. The output is both stdout and stderr.
func (m *mesh) spawn(node int, program string, args ...string) (*ns.Process, *output) {
	m.t.Helper()
	cmd, out := m.Node(node).Command(program, args...), new(output)
	cmd.Stdout, cmd.Stderr = out, out
	process, err := m.Node(node).Start(cmd)
	must(m.t, err)
	return process, out
}

// run is spawn for a program that ends by itself.
func (m *mesh) run(node int, program string, args ...string) (text string, exitCode int) {
	m.t.Helper()
	process, out := m.spawn(node, program, args...)
	select {
	case <-process.Done():
	case <-time.After(labtest.Patience):
		m.t.Fatalf("%s %q did not end; it wrote:\n%s", program, args, out)
	}
	return out.String(), process.ExitCode()
}

// needProgram skips the test, or fails it under CI=true, if a program is missing.
func needProgram(t *testing.T, name string) {
	t.Helper()
	if testing.Short() {
		t.Skip("outside programs are slow")
	}
	if _, err := exec.LookPath(name); err != nil {
		labtest.Need(t, errors.New(name+" is not installed"))
	}
}

// sender opens a socket for the usual group. traffic.NewSender takes any other.
func (m *mesh) sender(node int) *traffic.Sender {
	m.t.Helper()
	sender, err := traffic.NewSender(m.Node(node), group)
	must(m.t, err)
	m.t.Cleanup(func() { _ = sender.Close() })
	return sender
}

// receiver joins the usual group, naming no interface. traffic.Join takes any other.
func (m *mesh) receiver(node int) *traffic.Receiver {
	m.t.Helper()
	receiver, err := traffic.Join(m.Node(node), group, "")
	must(m.t, err)
	m.t.Cleanup(func() { _ = receiver.Close() })
	return receiver
}

const (
	usualSize = 600
	usualPace = 20 * time.Millisecond
)

// awaitDelivery streams until all the receivers have had 25 datagrams in a row,
// which shows that routes have formed and hold.
func (m *mesh) awaitDelivery(sender *traffic.Sender, receivers ...*traffic.Receiver) {
	m.t.Helper()
	const inARow, inFlight = 25, 10
	first := sender.Next()
	defer sender.Background(m.t.Context(), usualSize, usualPace)()
	eventually(m.t, "the stream reaches every receiver", func() bool {
		latest := sender.Since(first)
		if latest.End < first+inARow+inFlight {
			return false
		}
		latest.First, latest.End = latest.End-inARow-inFlight, latest.End-inFlight
		return traffic.Complete(latest, receivers...)
	})
}

// expectOneCopy streams count datagrams and wants each once at each receiver.
func (m *mesh) expectOneCopy(sender *traffic.Sender, count, size int, receivers ...*traffic.Receiver) {
	m.t.Helper()
	span := sender.Stream(m.t.Context(), count, size, usualPace)
	for deadline := time.Now().Add(10 * time.Second); !traffic.Complete(span, receivers...) && time.Now().Before(deadline); {
		time.Sleep(usualPace)
	}
	time.Sleep(5 * usualPace) // for late copies
	for i, receiver := range receivers {
		if tally := receiver.Tally(span); tally.Lost() > 0 || tally.Duplicates > 0 {
			m.t.Errorf("receiver %d of %d, datagrams of %d bytes: %s", i+1, len(receivers), size, tally)
		}
	}
}
