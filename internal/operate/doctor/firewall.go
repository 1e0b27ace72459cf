package doctor

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/operate/doctor/netfilter"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
)

// judgeAir accounts for the mesh's own packets that did not get between a radio and the daemon.
func (j *judgement) judgeAir(r Radio) {
	air := r.Air
	if air == nil {
		return
	}
	numbers := j.Config.Wire
	control := opening{device: r.Name, group: numbers.ControlGroup, ports: []uint16{numbers.ControlPort}}
	frames := opening{device: r.Name, etherType: numbers.EtherType}

	var shutOut []netip.Addr
	for _, s := range air.Speakers {
		if !s.Admitted && !j.explainUnheard(r, s) {
			shutOut = append(shutOut, s.Address)
		}
	}
	if len(shutOut) > 0 {
		j.find(status.FirewallControlIn, r.Name, fmt.Sprintf("control packets from %s reach %s, but a firewall drops them (UDP port %d)",
			some(shutOut), r.Name, numbers.ControlPort), j.admit(control))
	} else if len(air.Speakers) == 0 {
		j.skip(CheckFirewall, "no control packet came to %s, to show whether one is let in", r.Name)
	}
	switch {
	case air.FramesAdmitted:
	case air.FramesHeard || air.FramesByRules == netfilter.Dropped:
		j.find(status.FirewallFramesIn, r.Name,
			fmt.Sprintf("a firewall drops the data frames that arrive on %s (EtherType %#04x)", r.Name, numbers.EtherType), j.admit(frames))
	case air.FramesByRules == netfilter.Unknown:
		j.skip(CheckFirewall, "an ingress chain on %s may drop data frames, and none came: ask again while a neighbour sends", r.Name)
	}

	control.outward, frames.outward = true, true
	switch {
	case air.ControlSent:
	// A test datagram passes only the first of the hooks, so a later one shows by the hellos alone.
	case air.ControlRefused || j.Greets && slices.ContainsFunc(j.chainsFor(control), func(c netfilter.Chain) bool { return c.Hook != netfilter.Output }):
		j.find(status.FirewallControlOut, r.Name,
			fmt.Sprintf("a firewall keeps control packets from leaving by %s (UDP port %d)", r.Name, numbers.ControlPort), j.admit(control))
	case j.Greets:
		j.skip(CheckFirewall, "no control packet was seen to leave by %s", r.Name)
	}
	switch {
	case air.FramesSent:
	case air.FramesRefused && (air.ControlSent || len(j.chainsFor(frames)) > 0): // or else the queue may be full
		j.find(status.FirewallFramesOut, r.Name,
			fmt.Sprintf("a firewall keeps data frames from leaving by %s (EtherType %#04x)", r.Name, numbers.EtherType), j.admit(frames))
	default:
		j.skip(CheckFirewall, "no data frame was seen to leave by %s", r.Name)
	}
}

// explainUnheard finds why the kernel itself drops a node's control packets, if it does.
func (j *judgement) explainUnheard(r Radio, s Speaker) bool {
	switch {
	case j.owns(s.Address):
		j.find(status.IDClash, s.Address, fmt.Sprintf("the node with the MAC %s uses this node's address, %s, so neither hears the other", s.MAC, s.Address),
			fmt.Sprintf("on one of the two, %s, or the same with another address that is free", run(
				"ip -4 address flush dev "+word(r.Name), fmt.Sprintf("ip address add %s/%d dev %s", j.freeID(), r.Prefixes[0].Bits(), word(r.Name)))))
	case r.Filter != netstate.FilterOff && s.Back == "":
		j.filtersControl = true
		j.find(status.ReversePathFilter, s.Address,
			fmt.Sprintf("reverse-path filtering drops the control packets of %s, to which this host has no route", s.Address),
			run(fmt.Sprintf("ip route add %s dev %s", s.Address, word(r.Name)))+", or give the radios addresses in one subnet")
	case r.Filter == netstate.FilterStrict && s.Back != r.Name:
		j.filtersControl = true
		j.find(status.ReversePathFilter, r.Name,
			fmt.Sprintf("strict reverse-path filtering on %s drops the control packets of %s, whose route leads out of %s", r.Name, s.Address, s.Back),
			run(setFilter(r.Name, netstate.FilterLoose)))
	default:
		return false
	}
	return true
}

// judgeArrivals blames the firewall only if it keeps a group from its own port, or from
// every port that could be that. One that admits the applications' ports alone is right.
func (j *judgement) judgeArrivals() {
	if j.DeviceFilter == netstate.FilterStrict {
		return
	}
	var doubtful []netip.Addr
	for _, join := range j.Joins {
		tests := those(j.Arrivals, func(a Arrival) bool { return a.To.Addr() == join.Group })
		if certain := those(tests, func(a Arrival) bool { return a.Certain }); len(certain) > 0 {
			tests = certain
		}
		lost := those(tests, func(a Arrival) bool { return !a.Admitted })
		switch {
		case len(lost) == 0 || !join.OnDevice && !j.captures(join.Elsewhere):
		case lost[0].Certain || len(lost) == len(tests):
			j.findShutOut(join, lost)
		default:
			doubtful = append(doubtful, join.Group)
		}
	}
	if len(doubtful) > 0 {
		j.skip(CheckFirewall, "it admits %s to some open ports and not to others: ask again while datagrams come", some(doubtful))
	}
	data := opening{device: j.Config.Device.Name, group: netip.IPv4Unspecified()}
	if len(j.Arrivals) == 0 && len(j.chainsFor(data)) > 0 {
		j.skip(CheckFirewall, "no application has joined a group, so there is no port to try on %s: ask again while one listens", data.device)
	}
}

func (j *judgement) findShutOut(join Join, lost []Arrival) {
	wanted := opening{device: j.Config.Device.Name, group: join.Group}
	if j.captures(join.Elsewhere) {
		wanted.device = join.Elsewhere
	}
	var ports []uint16
	for _, a := range lost {
		ports = append(ports, a.To.Port())
	}
	if lost[0].Certain || len(ports) == 1 {
		wanted.ports = ports
	}
	j.find(status.FirewallDataIn, join.Group, fmt.Sprintf("a firewall drops datagrams for %s, port %s, that arrive on %s, as from %s",
		join.Group, some(ports), wanted.device, lost[0].From), j.admit(wanted))
}

// judgeDepartures cannot know to which ports applications send. It blames a firewall that
// lets nothing out only if that singles the device out, or an application is being refused.
func (j *judgement) judgeDepartures() {
	othersRefused := j.SendsRefused && !j.found(status.FirewallControlOut)
	for _, all := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		tests := those(j.Departures, func(d Departure) bool { return d.To.Addr().Is4() == all.Is4() })
		if len(tests) == 0 || slices.ContainsFunc(tests, func(d Departure) bool { return !d.Refused && !d.Dropped }) ||
			slices.ContainsFunc(j.Left, func(group netip.Addr) bool { return group.Is4() == all.Is4() }) {
			continue
		}
		wanted := opening{device: j.Config.Device.Name, group: all, outward: true}
		byDefault := slices.ContainsFunc(j.chainsFor(wanted), func(c netfilter.Chain) bool { return c.DropsByDefault }) ||
			slices.ContainsFunc(j.Radios, func(r Radio) bool { return r.Air != nil && r.Air.OthersRefused })
		if !byDefault || all.Is4() && othersRefused {
			j.find(status.FirewallDataOut, wanted.destination(),
				fmt.Sprintf("a firewall keeps applications from sending to %s by %s", wanted.destination(), wanted.device), j.admit(wanted))
		} else {
			j.skip(CheckFirewall, "it lets only chosen datagrams out by %s, and none was sent: ask again while an application sends", wanted.device)
		}
	}
	if othersRefused && !j.found(status.FirewallDataOut) {
		j.skip(CheckFirewall, "the kernel refused datagrams that some program sent, and does not say to where")
	}
}
