package ctl

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon"
)

func statusText(s status.Status) string {
	var summary cli.Table
	summary.Row("State:", s.State)
	summary.Row("Node:", unlessZero(s.Node))
	summary.Row("Protocol:", s.Protocol)
	summary.Row("Keys:", either(s.Keys == 0, "none: the mesh is open", fmt.Sprint(s.Keys)))
	summary.Row("Device:", s.Device)
	summary.Row("Neighbours:", len(s.Neighbors))
	summary.Row("Groups:", len(s.Groups))
	summary.Row("Uptime:", seconds(s.UptimeS, time.Second))
	summary.Row("Version:", s.Version)

	radios := cli.NewTable("INTERFACE", "STATE", "ADDRESS", "MAC", "MTU", "STABILITY", "BROADCAST", "BUSY")
	var notes strings.Builder
	for _, radio := range s.Interfaces {
		channel := cmp.Or(radio.Channel, new(status.Channel))
		radios.Row(radio.Name, radio.State, unlessZero(radio.Address), unlessZero(radio.MAC), unlessZero(radio.MTU), radio.StabilityFrom,
			sourced(rateText(channel.BroadcastMbps), channel.BroadcastFrom), sourced(percent(channel.Busy), channel.BusyFrom))
		if channel.SharedSignal {
			fmt.Fprintf(&notes, "%s gives one signal for all neighbours, so the stability of its links comes from loss.\n", radio.Name)
		} else if radio.StabilityFrom == status.FromLoss {
			fmt.Fprintf(&notes, "%s has no signal readings, so the stability of its links comes from loss.\n", radio.Name)
		}
	}
	return paragraphs(summary.String(), radios.String(), portsText(s.LAN), notes.String()+troubleText(s))
}

// troubleText says why radios and ports wait, and gives the warnings.
func troubleText(s status.Status) string {
	var text strings.Builder
	explain := func(name string, state status.State, reason string) {
		if reason != "" {
			fmt.Fprintf(&text, "%s is %s: %s\n", name, state, reason)
		}
	}
	for _, radio := range s.Interfaces {
		explain(radio.Name, radio.State, radio.Reason)
	}
	for _, port := range s.LAN {
		explain(port.Name, port.State, port.Reason)
	}
	for _, warning := range s.Warnings {
		fmt.Fprintf(&text, "Warning: %s\n", warning)
	}
	return text.String()
}

func portsText(ports []status.Port) string {
	if len(ports) == 0 {
		return ""
	}
	roles := cli.NewTable("LAN", "STATE", "ADDRESS", "FORWARDER", "IGMP-QUERIER", "MLD-QUERIER", "GROUPS")
	counters := cli.NewTable("LAN", "RECEIVED", "SENT", "REPORTS", "MALFORMED", "LIMITED", "TOO-BIG", "SEND-FAILED", "OVERRUNS")
	groups := cli.NewTable("LAN", "GROUP", "VERSION", "EXPIRES", "SOURCES")
	querier := func(q status.Querier) string { return either(q.Self, "self", unlessZero(q.Address)) }
	joined := false
	for _, p := range ports {
		roles.Row(p.Name, p.State, unlessZero(p.Address), either(p.Forwarding, "self", unlessZero(p.Forwarder)),
			querier(p.IGMPQuerier), querier(p.MLDQuerier), len(p.Groups))
		c := p.Counters
		counters.Row(p.Name, c.Received, c.Sent, c.Reports, c.Malformed, c.Limited, c.TooBig, c.SendFailed, c.Overruns)
		for _, m := range p.Groups {
			groups.Row(p.Name, m.Group, either(m.Held, "held", m.Version), seconds(m.ExpiresS, time.Second), filterText(m))
			joined = true
		}
	}
	return paragraphs(roles.String(), counters.String(), either(joined, groups.String(), ""))
}

func filterText(m status.Membership) string {
	if len(m.Sources) == 0 {
		return "all"
	}
	var sources []string
	for _, source := range m.Sources {
		sources = append(sources, source.String())
	}
	return either(m.Mode == status.Exclude, "all but ", "") + strings.Join(sources, ",")
}

func neighborsText(neighbors []status.Neighbor) string {
	if len(neighbors) == 0 {
		return "No neighbours.\n"
	}
	table := cli.NewTable("NODE", "ADDRESS", "MAC", "INTERFACE", "PROTOCOL", "SIGNAL", "LOSS", "LINK", "STABLE", "AGE")
	measured := cli.NewTable("NODE", "INTERFACE", "LOSS-OUT", "ROUND-TRIP", "UNICAST", "BROADCAST")
	for _, n := range neighbors {
		table.Row(n.Node, unlessZero(n.Address), unlessZero(n.MAC), n.Interface, n.Protocol, signalText(n), percent(n.Loss),
			directionText(n), either(n.Stable, "yes", "no"), age(n.AgeS))
		measured.Row(n.Node, n.Interface, ifKnown(n.LossOut, percent), ifKnown(n.RoundTripS, milliseconds),
			sourced(rateText(n.UnicastMbps), n.UnicastFrom), sourced(rateText(n.BroadcastMbps), n.BroadcastFrom))
	}
	// A daemon of the first release measures none of these.
	return paragraphs(table.String(), either(neighbors[0].BroadcastFrom != "", measured.String(), ""))
}

// sourced adds to a figure where it is from. With no source there is no figure.
func sourced(figure string, source linkmon.Source) string {
	return either(source == "", "", fmt.Sprintf("%s (%s)", figure, source))
}

func rateText(mbps float64) string {
	switch {
	case mbps < 1:
		return fmt.Sprintf("%.0fkb/s", mbps*1000)
	case mbps < 100:
		return fmt.Sprintf("%.3gMb/s", mbps)
	}
	return fmt.Sprintf("%.0fMb/s", mbps)
}

func milliseconds(s float64) string { return fmt.Sprintf("%.1fms", 1000*s) }

func ifKnown(value *float64, text func(float64) string) string {
	if value == nil {
		return ""
	}
	return text(*value)
}

func signalText(n status.Neighbor) string {
	if n.SignalDBm == nil {
		return ""
	}
	return fmt.Sprintf("%ddBm", *n.SignalDBm)
}

func directionText(n status.Neighbor) string { return either(n.Symmetric, "two-way", "one-way") }

func hopsText(hops int) string { return fmt.Sprint(hops, either(hops == 1, " hop", " hops")) }

func groupsText(groups []status.Group) string {
	if len(groups) == 0 {
		return "No groups.\n"
	}
	roles := cli.NewTable("GROUP", "ROLE", "RELAY", "JOINED-BY", "CORE", "PARENT", "DETAIL")
	counters := cli.NewTable(append([]string{"GROUP"}, trafficHeadings...)...)
	sources := cli.NewTable("GROUP", "SOURCE", "NODE", "HOPS", "AGE")
	heard := false
	for _, g := range groups {
		roles.Row(g.Group, g.Role, either(g.Relay, "yes", "no"), strings.Join(g.JoinedBy, ","),
			unlessZero(g.Core), unlessZero(g.Parent), pairs(g.Detail))
		counters.Row(append([]any{g.Group}, trafficCells(g.Counters)...)...)
		for _, source := range g.Sources {
			sources.Row(g.Group, unlessZero(source.Address), source.Node, source.Hops, age(source.AgeS))
			heard = true
		}
	}
	return paragraphs(roles.String(), counters.String(), either(heard, sources.String(), ""))
}

func statsText(s status.Stats, allReasons bool) string {
	packets := cli.NewTable(trafficHeadings...)
	packets.Row(trafficCells(s.Packets)...)

	air := cli.NewTable("KIND", "FRAMES-OUT", "BYTES-OUT", "FRAMES-IN", "BYTES-IN")
	air.Row("data", s.DataOut.Frames, s.DataOut.Bytes, s.DataIn.Frames, s.DataIn.Bytes)
	air.Row("control", s.ControlOut.Frames, s.ControlOut.Bytes, s.ControlIn.Frames, s.ControlIn.Bytes)

	drops := cli.NewTable("DROP", "COUNT", "MEANING")
	for reason, count := range s.Drops {
		if count > 0 || allReasons {
			drops.Row(status.Drop(reason), count, status.Drop(reason).Explain())
		}
	}
	return paragraphs(packets.String(), air.String(), either(allReasons || s.Drops != status.Drops{}, drops.String(), "No drops.\n"))
}

var trafficHeadings = []string{"SENT", "RECEIVED", "DELIVERED", "RELAYED", "RESENT", "DUPLICATES", "REPAIRED", "LATE"}

func trafficCells(t status.Traffic) []any {
	return []any{t.Sent, t.Received, t.Delivered, t.Relayed, t.Resent, t.Duplicates, t.Repaired, t.Late}
}

// paragraphs puts a blank line between the texts that are not empty.
func paragraphs(texts ...string) string {
	return strings.Join(slices.DeleteFunc(texts, func(text string) bool { return text == "" }), "\n")
}

func pairs(detail map[string]string) string {
	var texts []string
	for _, key := range slices.Sorted(maps.Keys(detail)) {
		texts = append(texts, key+"="+detail[key])
	}
	return strings.Join(texts, " ")
}

func unlessZero[T comparable](value T) string {
	var zero T
	return either(value == zero, "", fmt.Sprint(value))
}

func either(condition bool, then, otherwise string) string {
	if condition {
		return then
	}
	return otherwise
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

func age(s float64) string { return fmt.Sprintf("%.1fs", s) }

func seconds(s float64, precision time.Duration) time.Duration {
	return time.Duration(s * float64(time.Second)).Round(precision)
}
