package metrics

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

type daemon struct {
	state status.Status
	stats status.Stats
	err   error
}

func (d *daemon) Status(context.Context) (status.Status, error) { return d.state, d.err }
func (d *daemon) Stats(context.Context) (status.Stats, error)   { return d.stats, d.err }

func (d *daemon) scrape(t *testing.T, wantCode int) string {
	t.Helper()
	answer := httptest.NewRecorder()
	Handler(d).ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	if answer.Code != wantCode {
		t.Fatalf("status %d, want %d: %s", answer.Code, wantCode, answer.Body)
	}
	return answer.Body.String()
}

// crowded has something of every kind, and so many neighbours and groups.
func crowded(count int) *daemon {
	d := &daemon{state: status.Status{
		Version: "1.2.3", State: status.Running, Node: 1, Protocol: "puma",
		Interfaces: []status.Interface{
			{Name: "wlan0", State: status.Running, Channel: &status.Channel{BroadcastMbps: 6, BroadcastFrom: linkmon.Estimated, Busy: 0.5, BusyFrom: linkmon.Reported}},
			{Name: "wlan1", State: status.Waiting},
		},
		LAN: []status.Port{{Forwarding: true}},
	}}
	d.stats.Packets.Relayed, d.stats.ControlOut.Bytes, d.stats.Drops[status.DropHopLimit] = 7, 900, 3
	for i, group := 0, netip.MustParseAddr("239.0.0.0"); i < count; i, group = i+1, group.Next() {
		d.state.Neighbors = append(d.state.Neighbors, status.Neighbor{
			Node: wire.NodeID(2 + i), Interface: "wlan0", SignalDBm: new(-60), Loss: 0.25,
			LossOut: new(0.125), RoundTripS: new(0.002), UnicastMbps: 1, UnicastFrom: linkmon.Configured,
		})
		d.state.Groups = append(d.state.Groups, status.Group{Group: group, Counters: status.Traffic{Received: 5}})
	}
	return d
}

func expectLines(t *testing.T, text string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("no line %s", line)
		}
	}
}

func TestAScrapeHasTheDaemonsFigures(t *testing.T) {
	text := crowded(1).scrape(t, http.StatusOK)
	expectLines(t, text,
		`mcastd_info{node="0.0.0.1",protocol="puma",version="1.2.3"} 1`,
		`mcastd_radio_running{interface="wlan1"} 0`,
		`mcastd_radio_broadcast_bytes_per_second{interface="wlan0",source="estimated"} 750000`,
		`mcastd_radio_busy_ratio{interface="wlan0",source="reported"} 0.5`,
		`mcastd_neighbor_unicast_bytes_per_second{interface="wlan0",mac="00:00:00:00:00:00",node="0.0.0.2",source="configured"} 125000`,
		`mcastd_neighbor_loss_out_ratio{interface="wlan0",mac="00:00:00:00:00:00",node="0.0.0.2"} 0.125`,
		`mcastd_neighbor_round_trip_seconds{interface="wlan0",mac="00:00:00:00:00:00",node="0.0.0.2"} 0.002`,
		`mcastd_packets_total{event="relayed"} 7`,
		`mcastd_frame_bytes_total{direction="out",kind="control"} 900`,
		`mcastd_drops_total{reason="hop_limit"} 3`,
		`mcastd_neighbor_signal_dbm{interface="wlan0",mac="00:00:00:00:00:00",node="0.0.0.2"} -60`,
		`mcastd_group_packets_total{event="received",group="239.0.0.0"} 5`,
		`mcastd_unlabeled{kind="groups"} 0`)
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("against Prometheus's conventions: %v, %v", problems, err)
	}
}

func TestOtherNodesCannotAddSeriesOrCrowdOutOurGroups(t *testing.T) {
	d := crowded(1000)
	d.state.Groups[998].Counters.Sent, d.state.Groups[999].Member = 1, true
	text := d.scrape(t, http.StatusOK)
	if got, most := strings.Count(text, "\n"), strings.Count(crowded(maxLabelled).scrape(t, http.StatusOK), "\n"); got != most {
		t.Errorf("%d lines, want %d", got, most)
	}
	expectLines(t, text, `mcastd_neighbors 1000`, `mcastd_unlabeled{kind="neighbors"} 936`,
		`mcastd_group_member{group="239.0.3.230"} 0`, `mcastd_group_member{group="239.0.3.231"} 1`)
}

func TestABusyDaemonFailsTheScrape(t *testing.T) {
	if text := (&daemon{err: errors.New("no answer")}).scrape(t, http.StatusServiceUnavailable); !strings.Contains(text, "no answer") {
		t.Errorf("got %q", text)
	}
}

func TestTheManualListsEveryMetric(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range regexp.MustCompile(`# TYPE mcastd_(\w+)`).FindAllStringSubmatch(crowded(1).scrape(t, http.StatusOK), -1) {
		if !strings.Contains(string(manual), "`"+match[1]+"`") {
			t.Errorf("docs/monitoring.md lacks %s", match[1])
		}
	}
}
