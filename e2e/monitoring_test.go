package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
)

// get asks a node's own network namespace, and returns no code if nothing listens.
func (m *mesh) get(node int, network, address, path string) (code int, body string) {
	m.t.Helper()
	var conn net.Conn
	if m.Node(node).Do(func() (err error) {
		conn, err = net.Dial(network, address)
		return err
	}) != nil {
		return 0, ""
	}
	defer conn.Close()
	fmt.Fprintf(conn, "GET %s HTTP/1.0\r\n\r\n", path)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(m.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(m.t, err)
	return response.StatusCode, string(text)
}

func TestMetricsAreOnTheSocketAndOnTCPOnlyIfAsked(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(2))
	e := m.startEditable(1, oneRadio)
	m.start(2)
	m.streams()
	sent := fmt.Sprintf("mcastd_group_packets_total{event=\"sent\",group=\"%s\"} %d\n", group.Addr(), m.stats(1).Packets.Sent)
	expect := func(network, address, path string, want int) {
		t.Helper()
		if code, body := m.get(1, network, address, path); code != want || code == http.StatusOK && !strings.Contains(body, sent) {
			t.Errorf("%s%s gave %d, want %d and %q:\n%s", address, path, code, want, sent, body)
		}
	}
	expect("unix", m.Node(1).Socket(), "/metrics", http.StatusOK)
	expect("unix", m.Node(1).Socket(), "/v1/metrics", http.StatusOK)
	if table, _ := m.run(1, "cat", "/proc/net/tcp", "/proc/net/tcp6"); strings.Contains(table, " 0A ") {
		t.Errorf("something listens unasked:\n%s", table)
	}

	listening := func(address string) string { return fmt.Sprintf("%s[metrics]\nlisten = %q\n", oneRadio, address) }
	onRadio := m.Node(1).Address().String() + ":9888"
	e.reload(listening("127.0.0.1:9888"), "Applied: metrics.listen")
	expect("tcp", "127.0.0.1:9888", "/metrics", http.StatusOK)
	expect("tcp", "127.0.0.1:9888", "/v1/status", http.StatusNotFound)
	expect("tcp", onRadio, "/metrics", 0)
	e.reload(listening(":9888"), "Applied: metrics.listen")

	var other net.Listener
	must(t, m.Node(1).Do(func() (err error) {
		other, err = net.Listen("tcp", "127.0.0.1:9889")
		return err
	}))
	defer other.Close()
	e.write(listening("localhost:9889"))
	if text, code := m.run(1, "mcastctl", "reload"); code != 1 || !strings.Contains(text, "address already in use") {
		t.Errorf("reload exited with %d: %s", code, text)
	}
	expect("tcp", onRadio, "/metrics", http.StatusOK)

	e.reload(listening("10.77.0.200:9888"), "Applied: metrics.listen") // an address that the node has yet to get
	expect("tcp", onRadio, "/metrics", 0)
}

func TestPingShowsTheMembersAndReachesNoApplication(t *testing.T) {
	t.Parallel()
	m := newMesh(t, lab.Line(4))
	must(t, m.StartDaemons(t.Context()))
	if text, code := m.run(1, "mcastctl", "ping", "224.0.0.9"); code != 1 || !strings.Contains(text, "link_local_groups") {
		t.Errorf("a ping that stays off the mesh exited with %d: %s", code, text)
	}
	m.awaitDelivery(m.sender(1), m.receiver(2), m.receiver(4))
	delivered := func() uint64 { return m.stats(4).Packets.Delivered }
	eventually(t, "the stream has drained", func() bool { return m.stats(4).Packets.Received == m.stats(2).Packets.Received })
	before := delivered()

	text, code := m.run(1, "mcastctl", "ping", group.Addr().String(), "--count", "3", "--interval", "200ms", "--json")
	var report struct {
		Members []struct {
			Node          string
			Hops, Answers int
			Loss          float64
			Delay         float64 `json:"min_delay_s"`
		}
	}
	_, object, _ := strings.Cut(text, "{") // what goes to stderr may come first
	if code != 0 || json.Unmarshal([]byte("{"+object), &report) != nil || len(report.Members) != 2 {
		t.Fatalf("ping exited with %d: %s", code, text)
	}
	for i, node := range []int{2, 4} {
		if got := report.Members[i]; got.Node != m.Node(node).Address().String() || got.Hops != node-1 || got.Answers == 0 || got.Loss != 0 || got.Delay <= 0 {
			t.Errorf("node %d: %+v", node, got)
		}
	}
	if after := delivered(); after != before {
		t.Errorf("%d packets were delivered", after-before)
	}
}

func TestWatchAndGraphShowTheMesh(t *testing.T) {
	t.Parallel()
	needProgram(t, "dot")
	m := runningMesh(t, lab.Line(3), "puma")
	m.streams()
	if text, code := m.run(3, "mcastctl", "watch", "--count", "2", "--interval", "100ms"); code != 0 || strings.Count(text, "10.77.0.1, 2 hops") != 2 {
		t.Errorf("watch exited with %d:\n%s", code, text)
	}
	var graph string
	eventually(t, "the graph has the link two hops away", func() bool {
		graph, _ = m.run(3, "mcastctl", "graph")
		return strings.Contains(graph, `"10.77.0.1" -> "10.77.0.2"`)
	})
	layout := exec.CommandContext(t.Context(), "dot", "-Tplain")
	layout.Stdin = strings.NewReader(graph)
	if plain, err := layout.CombinedOutput(); err != nil || strings.Count(string(plain), "\nnode ") != 3 {
		t.Errorf("dot: %v\n%s\nfrom\n%s", err, plain, graph)
	}
}
