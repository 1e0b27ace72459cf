package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/operate/control"
)

// The steered nodes flank a source, so that each has the same things to report.
const (
	newNode    = 1
	sourceNode = 2
	oldNode    = 3
)

// steering is a mesh on which to try commands.
type steering struct {
	*mesh
	configs map[int]string
}

// A ctlCase is a command line, and what its output says in both text and JSON.
type ctlCase struct {
	line     string
	says     []string
	exitCode int
	// prepare, if there is one, lets the command have its effect once more.
	prepare func(s steering, node int)
	// effect, if there is one, checks what the command did to the daemon.
	effect func(s steering, node int) error
}

var operatorsGroup = netip.MustParseAddr("239.8.8.8")

var ctlCases = []ctlCase{
	{line: "status", says: []string{"running", "adaptive", "mcast0", "wlan0", "wlan9"}},
	{line: "neighbors", says: []string{"10.77.0.2", "wlan0", "adaptive"}},
	{line: "groups 239.7.7.7", says: []string{"239.7.7.7", "leaf", "application", "10.77.0.2"}},
	{line: "stats --all", says: []string{"control", "malformed", "receive_overrun"}},
	{line: "doctor", says: []string{"radio_missing", "wlan9"}, exitCode: 1},
	{line: "watch --count 1", says: []string{"10.77.0.2", "239.7.7.7"}},
	{line: "ping 239.7.7.7 --count 1 --wait 500ms", says: []string{"10.77.0.2"}},
	{line: "send 239.7.7.7 --port 5003 --count 3 --rate 50 --size 321", says: []string{"321"}},
	{line: "recv 239.7.7.7 --port 5001 --count 2 --duration 5s", says: []string{"10.77.0.2"}},
	{line: "recv 239.7.7.7 --port 5002 --count 2 --duration 5s", says: []string{"10.77.0.2"}},
	{line: "join 239.8.8.8", says: []string{"joined", "239.8.8.8"}, prepare: steering.leave, effect: wantMember(true)},
	{line: "leave 239.8.8.8", says: []string{"left", "239.8.8.8"}, prepare: steering.join, effect: wantMember(false)},
	{line: "leave 239.8.8.8", exitCode: 1, prepare: steering.leave},
	{line: "reload", says: []string{"log.level", "device.name"}, prepare: steering.editConfig},
}

func (r release) newSteering(t *testing.T) steering {
	t.Helper()
	s := steering{newMesh(t, lab.Line(3)), map[int]string{newNode: writeFile(t, ""), oldNode: writeFile(t, "")}}
	// The radio that is missing gives doctor something to find.
	radios := []string{"--interface", lab.RadioName, "--interface", "wlan9"}
	r.startNew(s.mesh, newNode, append(radios, "--config", s.configs[newNode])...)
	r.startOld(s.mesh, oldNode, append(radios, "--config", s.configs[oldNode])...)
	r.startNew(s.mesh, sourceNode)
	for _, node := range s.Nodes() {
		s.receiver(node.Number)
	}
	// Each version's recv must count each version's send.
	for port, mcastctl := range map[string]string{"5001": r.mcastctl, "5002": "mcastctl"} {
		s.spawn(sourceNode, mcastctl, "send", group.Addr().String(), "--port", port, "--rate", "20", "--duration", "10m")
	}
	eventually(t, "both ends are on the source's tree", func() bool {
		return usualGroup(s.status(newNode)).Role == "leaf" && usualGroup(s.status(oldNode)).Role == "leaf"
	})
	return s
}

func (r release) eitherMcastctlSteers(t *testing.T) {
	t.Helper()
	s := r.newSteering(t)
	for _, c := range ctlCases {
		// What the release prints of its own daemon is the promise.
		var promised string
		succeeds(t, "the release runs "+c.line, func() error {
			var err error
			promised, err = s.try(c, r.mcastctl, oldNode, "--json")
			return err
		})
		for _, pair := range []struct {
			name, mcastctl string
			node           int
		}{
			{"old mcastctl, new daemon", r.mcastctl, newNode},
			{"new mcastctl, old daemon", "mcastctl", oldNode},
			{"new mcastctl, new daemon", "mcastctl", newNode},
		} {
			succeeds(t, pair.name+": "+c.line+" works", func() error {
				_, err := s.try(c, pair.mcastctl, pair.node)
				return err
			})
			succeeds(t, pair.name+": "+c.line+" --json works", func() error {
				got, err := s.try(c, pair.mcastctl, pair.node, "--json")
				if err != nil {
					return err
				}
				return checkFields(promised, got)
			})
		}
	}

	// graph is the one report with no JSON.
	graph := ctlCase{line: "graph", says: []string{"graph", "10.77.0.2"}}
	for node, mcastctl := range map[int]string{newNode: r.mcastctl, oldNode: "mcastctl"} {
		_, err := s.try(graph, mcastctl, node)
		must(t, err)
	}

	// mcastctl prints a field that the daemon left out as zero, so only the socket shows that it is gone.
	for _, route := range []string{
		"GET /v1/status", "GET /v1/neighbors", "GET /v1/groups", "GET /v1/stats", "GET /v1/doctor",
		"POST /v1/reload", "POST /v1/pings/239.7.7.7?wait=500ms",
	} {
		succeeds(t, route+" has the release's fields", func() error {
			return checkFields(s.ask(oldNode, route), s.ask(newNode, route))
		})
	}
}

// try runs a case once, and returns what it printed.
func (s steering) try(c ctlCase, mcastctl string, node int, flags ...string) (string, error) {
	s.t.Helper()
	if c.prepare != nil {
		c.prepare(s, node)
	}
	text, err := s.stdout(node, c.exitCode, mcastctl, append(strings.Fields(c.line), flags...)...)
	if err != nil {
		return "", err
	}
	for _, word := range c.says {
		if !strings.Contains(text, word) {
			return "", fmt.Errorf("%q is missing from:\n%s", word, text)
		}
	}
	if c.effect != nil {
		return text, c.effect(s, node)
	}
	return text, nil
}

// ask returns the body of a daemon's answer on its socket.
func (s steering) ask(node int, route string) string {
	s.t.Helper()
	client := http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", s.Node(node).Socket())
		},
	}}
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(s.t.Context(), method, "http://mcastd"+path, nil)
	must(s.t, err)
	response, err := client.Do(request)
	must(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(s.t, err)
	if response.StatusCode != http.StatusOK {
		s.t.Fatalf("node %d answers %s with %s: %s", node, route, response.Status, body)
	}
	return string(body)
}

func (s steering) join(node int) {
	must(s.t, s.client(node).Join(s.t.Context(), operatorsGroup))
}

func (s steering) leave(node int) {
	if err := s.client(node).Leave(s.t.Context(), operatorsGroup); !errors.Is(err, control.ErrNotJoined) {
		must(s.t, err)
	}
}

func wantMember(want bool) func(steering, int) error {
	return func(s steering, node int) error {
		if joins := s.operatorsJoins(node); (len(joins) > 0) != want {
			return fmt.Errorf("afterwards the operator's joins are %v", joins)
		}
		return nil
	}
}

// editConfig leaves the daemon a change that it can apply, and one that needs a restart.
func (s steering) editConfig(node int) {
	must(s.t, os.WriteFile(s.configs[node], nil, 0o600))
	_, err := s.client(node).Reload(s.t.Context())
	must(s.t, err)
	must(s.t, os.WriteFile(s.configs[node], []byte("[log]\nlevel = \"warn\"\n[device]\nname = \"mcast1\"\n"), 0o600))
}
