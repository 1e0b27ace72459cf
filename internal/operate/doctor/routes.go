package doctor

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
)

// mostSources bounds the findings about sources. The next show when these are cured.
const mostSources = 8

// captures reports whether sockets that name an interface are served.
func (j *judgement) captures(name string) bool {
	return j.Config.Device.CaptureRadios && slices.Contains(j.Config.Interfaces, name)
}

// judgeRouting returns the groups that a route or a rule takes from the device.
func (j *judgement) judgeRouting() (diverted []netip.Addr) {
	for _, routing := range j.Routing {
		for _, lookup := range routing.Lookups {
			if lookup.Interface != j.Config.Device.Name && !j.captures(lookup.Interface) {
				diverted = append(diverted, lookup.Group)
				j.findCompetitor(routing, lookup)
			}
		}
	}
	return diverted
}

func (j *judgement) findCompetitor(routing Routing, lookup Lookup) {
	const rejoin = ", and restart the applications that have joined"
	device, ip, ours := j.Config.Device.Name, "ip", unix.RT_TABLE_MAIN
	if lookup.Group.Is6() {
		ip, ours = "ip -6", unix.RT_TABLE_LOCAL
	}
	effect := pick(lookup.Interface == "", "nowhere", "to "+lookup.Interface) + ", not to " + device
	routes := those(routing.Routes, func(r netstate.Route) bool {
		return r.To.Contains(lookup.Group) && (r.Table == ours || r.Table == unix.RT_TABLE_LOCAL) &&
			(lookup.Interface == "" && r.Refuses() || r.Interface == lookup.Interface && r.Table == lookup.Table)
	})
	rules := those(routing.Rules, func(r netstate.Rule) bool {
		return r.Table != ours && r.Table != unix.RT_TABLE_LOCAL && r.Table != unix.RT_TABLE_DEFAULT &&
			(!r.To.IsValid() || r.To.Contains(lookup.Group)) && (lookup.Interface == "" || r.Table == lookup.Table)
	})
	switch {
	case len(routes) > 0:
		route := slices.MinFunc(routes, func(a, b netstate.Route) int { return cmp.Or(b.To.Bits()-a.To.Bits(), a.Metric-b.Metric) })
		j.find(status.CompetingRoute, route.To, fmt.Sprintf("the route for %s sends its groups %s", route.To, effect),
			run(ip+" route del "+describe(route))+rejoin+"; "+keepOff(route.To))
	case len(rules) > 0:
		groups := routing.All
		if rules[0].To.Bits() > groups.Bits() {
			groups = rules[0].To
		}
		j.find(status.CompetingRoute, groups, fmt.Sprintf("the policy rule of priority %d sends groups of %s %s", rules[0].Priority, groups, effect),
			run(fmt.Sprintf("%s rule add to %s lookup %s priority %d", ip, groups, tableName(ours), max(rules[0].Priority-1, 0)))+rejoin)
	default:
		j.find(status.CompetingRoute, routing.All, fmt.Sprintf("groups such as %s go %s", lookup.Group, effect),
			fmt.Sprintf("remove the cause that `%s route get fibmatch %s` and `%s rule` show", ip, lookup.Group, ip))
	}
}

// describe words a route as ip does.
func describe(r netstate.Route) string {
	text := strings.TrimSpace(r.Type + " " + r.To.String())
	if !r.Refuses() {
		text += " dev " + word(r.Interface)
	}
	if r.Table != unix.RT_TABLE_MAIN {
		text += " table " + tableName(r.Table)
	}
	if r.Metric != 0 {
		text += fmt.Sprint(" metric ", r.Metric)
	}
	return text
}

func tableName(table int) string {
	return cmp.Or(map[int]string{unix.RT_TABLE_MAIN: "main", unix.RT_TABLE_LOCAL: "local"}[table], fmt.Sprint(table))
}

func keepOff(groups any) string {
	return fmt.Sprintf("if that is not for the mesh, say so with a [[rule]] of `group = \"%s\"` and `action = \"deny\"`", groups)
}

func (j *judgement) judgeJoins(diverted []netip.Addr) {
	device := j.Config.Device.Name
	for _, join := range j.Joins {
		onRadio := slices.Contains(j.Config.Interfaces, join.Elsewhere)
		switch {
		case join.OnDevice, join.Elsewhere == "", j.captures(join.Elsewhere), !j.Config.Carries(join.Group), slices.Contains(diverted, join.Group):
		case join.Group.IsLinkLocalMulticast() && !onRadio: // It is for that link.
		default:
			j.find(status.WrongInterface, join.Group, fmt.Sprintf("an application has joined %s on %s, not on %s", join.Group, join.Elsewhere, device),
				fmt.Sprintf("have it name %s or no interface, and restart it now that mcastd runs; ", device)+
					pick(onRadio, "or set `capture_radios = true` under [device], and run `mcastctl reload`", keepOff(join.Group)))
		}
	}
}

func setFilter(name string, mode netstate.Filter) string {
	// Slashes, since a name may have a dot.
	return "sysctl -w " + word(fmt.Sprintf("net/ipv4/conf/%s/rp_filter=%d", name, mode))
}

func (j *judgement) judgeSources() {
	device := j.Config.Device.Name
	if j.DeviceFilter == netstate.FilterStrict {
		j.find(status.ReversePathFilter, device, "strict reverse-path filtering on "+device+" drops all that the mesh delivers, and mcastd could not relax it",
			run(setFilter(device, pick(j.HostFilter == netstate.FilterOff, netstate.FilterOff, netstate.FilterLoose))))
	}
	for _, address := range j.Unreachable[:min(len(j.Unreachable), mostSources)] {
		route, forHost := j.routeTo(address)
		cure := run(route) + ", or a unicast routing daemon such as babeld on every node"
		switch {
		case address.Is4() && j.DeviceFilter != netstate.FilterOff:
			j.find(status.ReversePathFilter, address, fmt.Sprintf("reverse-path filtering drops the packets of %s, to which this host has no route", address),
				cure+", or "+run(setFilter("all", netstate.FilterOff), setFilter(device, netstate.FilterOff)))
		case forHost:
			j.find(status.NoRouteToSource, address, fmt.Sprintf("this host has no route to the source %s, so applications cannot answer it", address), cure)
		}
	}
}

// routeTo words a route toward a source, and says whether more than LAN ports want its packets.
func (j *judgement) routeTo(address netip.Addr) (command string, forHost bool) {
	next, radio := netip.Addr{}, those(j.Radios, Radio.InUse)[0].Name
	for _, group := range j.Status.Groups {
		for _, source := range those(group.Sources, func(s status.Source) bool { return s.Address == address }) {
			forHost = forHost || slices.Contains(group.JoinedBy, status.ByApplication) || slices.Contains(group.JoinedBy, status.ByOperator)
			for _, n := range j.Status.Neighbors {
				if n.Node == source.Node || !next.IsValid() && slices.Contains(n.Hears, source.Node) {
					next, radio = n.Address, n.Interface
				}
			}
		}
	}
	if address.Is4() && next.IsValid() && next != address {
		return fmt.Sprintf("ip route add %s via %s dev %s onlink", address, next, word(radio)), forHost
	}
	return fmt.Sprintf("ip route add %s dev %s", address, word(radio)), forHost
}
