package metrics

import (
	"cmp"
	"maps"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
)

// maxLabelled is how many neighbours, and how many groups, get series of their own.
// Other nodes decide how many there are.
const maxLabelled = 64

type labels = prometheus.Labels

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

func (s *samples) addNode(state *status.Status) {
	s.gauge("info", "The daemon's version, protocol and node ID.", 1,
		labels{"version": state.Version, "protocol": state.Protocol, "node": state.Node.String()})
	s.gauge("running", "Whether a radio is in use.", flag(state.State == status.Running), nil)
	s.gauge("uptime_seconds", "Time since the daemon started.", state.UptimeS, nil)
	s.gauge("keys", "Keys that sign its frames.", float64(state.Keys), nil)
	s.gauge("warnings", "Standing warnings, which mcastctl status lists.", float64(len(state.Warnings)), nil)
	for _, radio := range state.Interfaces {
		s.gauge("radio_running", "Whether the radio is in use.", flag(radio.State == status.Running), labels{"interface": radio.Name})
		if c := radio.Channel; c != nil {
			of := labels{"interface": radio.Name}
			s.gauge("radio_broadcast_bytes_per_second", "The rate of the radio's broadcasts.", bytesPerSecond(c.BroadcastMbps), from(c.BroadcastFrom, of))
			s.gauge("radio_busy_ratio", "The share of the time in which its channel is in use.", c.Busy, from(c.BusyFrom, of))
		}
	}
}

// bytesPerSecond is the unit that Prometheus has for a rate.
func bytesPerSecond(mbps float64) float64 { return mbps * 1e6 / 8 }

// from adds to a figure's labels where it is from.
func from(source linkmon.Source, of labels) labels {
	with := maps.Clone(of)
	with["source"] = string(source)
	return with
}

// events names the counts of a status.Traffic.
func events(t status.Traffic) map[string]uint64 {
	return map[string]uint64{
		"sent": t.Sent, "received": t.Received, "delivered": t.Delivered, "relayed": t.Relayed, "resent": t.Resent, "duplicate": t.Duplicates,
		"repaired": t.Repaired, "late": t.Late,
	}
}

func (s *samples) addTotals(stats *status.Stats) {
	for event, count := range events(stats.Packets) {
		s.counter("packets", "Data packets of all groups.", count, labels{"event": event})
	}
	volume := func(kind, direction string, v status.Volume) {
		s.counter("frames", "Frames on the radios.", v.Frames, labels{"kind": kind, "direction": direction})
		s.counter("frame_bytes", "Bytes of those frames.", v.Bytes, labels{"kind": kind, "direction": direction})
	}
	volume("data", "out", stats.DataOut)
	volume("data", "in", stats.DataIn)
	volume("control", "out", stats.ControlOut)
	volume("control", "in", stats.ControlIn)
	for reason, count := range stats.Drops {
		s.counter("drops", "What went no further; mcastctl stats --all explains each reason.", count, labels{"reason": status.Drop(reason).String()})
	}
	s.gauge("goroutines", "The daemon's goroutines.", float64(stats.Runtime.Goroutines), nil)
	s.gauge("heap_bytes", "The daemon's heap, with garbage not yet collected.", float64(stats.Runtime.HeapBytes), nil)
}

func (s *samples) addPorts(ports []status.Port) {
	for _, port := range ports {
		of := labels{"interface": port.Name}
		s.gauge("lan_running", "Whether the LAN port is in use.", flag(port.State == status.Running), of)
		s.gauge("lan_forwarding", "Whether the port forwards for its LAN.", flag(port.Forwarding), of)
		s.gauge("lan_groups", "Groups that the port's hosts have joined.", float64(len(port.Groups)), of)
		for direction, count := range map[string]uint64{"in": port.Counters.Received, "out": port.Counters.Sent} {
			s.counter("lan_packets", "Packets from and to the port's hosts.", count, labels{"interface": port.Name, "direction": direction})
		}
	}
}

// labelled counts a list, and returns the part of it that gets series.
func labelled[T any](s *samples, name, help string, all []T) []T {
	s.gauge(name, help, float64(len(all)), nil)
	s.gauge("unlabeled", "Neighbours and groups that have no series of their own.", float64(max(0, len(all)-maxLabelled)), labels{"kind": name})
	return all[:min(len(all), maxLabelled)]
}

func (s *samples) addNeighbors(neighbors []status.Neighbor) {
	for _, n := range labelled(s, "neighbors", "Links: one for each neighbour's radio that each radio hears.", neighbors) {
		of := labels{"node": n.Node.String(), "mac": n.MAC.String(), "interface": n.Interface}
		s.gauge("neighbor_loss_ratio", "The share of the neighbour's frames that are lost.", n.Loss, of)
		s.gauge("neighbor_symmetric", "Whether the neighbour hears this node too.", flag(n.Symmetric), of)
		s.gauge("neighbor_unicast_bytes_per_second", "The rate of a frame for the neighbour alone.", bytesPerSecond(n.UnicastMbps), from(n.UnicastFrom, of))
		if n.LossOut != nil {
			s.gauge("neighbor_loss_out_ratio", "The share of this node's frames that the neighbour misses.", *n.LossOut, of)
		}
		if n.RoundTripS != nil {
			s.gauge("neighbor_round_trip_seconds", "The round-trip time to the neighbour.", *n.RoundTripS, of)
		}
		if n.SignalDBm != nil {
			s.gauge("neighbor_signal_dbm", "The neighbour's signal.", float64(*n.SignalDBm), of)
		}
	}
}

func (s *samples) addGroups(groups []status.Group) {
	// This node's own come first, so that no other can crowd them out.
	own := func(g status.Group) float64 { return flag(g.Member || g.Counters.Sent > 0) }
	groups = slices.SortedStableFunc(slices.Values(groups), func(a, b status.Group) int { return cmp.Compare(own(b), own(a)) })
	for _, g := range labelled(s, "groups", "Groups that are joined, routed or carried.", groups) {
		of := labels{"group": g.Group.String()}
		s.gauge("group_member", "Whether the group is joined on this node.", flag(g.Member), of)
		s.gauge("group_relay", "Whether this node passes on the group's packets.", flag(g.Relay), of)
		s.gauge("group_sources", "Nodes heard sending to the group lately.", float64(len(g.Sources)), of)
		for event, count := range events(g.Counters) {
			s.counter("group_packets", "The group's data packets.", count, labels{"group": of["group"], "event": event})
		}
	}
}
