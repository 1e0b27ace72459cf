package examine

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"

	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/host/rpfilter"
	"github.com/mcastd/mcastd/internal/host/tap"
	"github.com/mcastd/mcastd/internal/host/wifi"
	"github.com/mcastd/mcastd/internal/operate/doctor"
	"github.com/mcastd/mcastd/internal/operate/doctor/netfilter"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
)

// mostLookups bounds the questions about routes, of each kind.
const mostLookups = 256

func (e *examination) carriesIPv6() bool { return e.Config.Device.IPv6 && tap.HostHasIPv6() }

func (e *examination) readRadios() {
	e.Radios = nil
	for _, reported := range e.Status.Interfaces {
		link, err := netwatch.Lookup(reported.Name)
		radio := doctor.Radio{Link: link, Missing: errors.Is(err, netwatch.ErrMissing), Waiting: reported.Reason}
		if radio.Name = reported.Name; err == nil {
			e.note(doctor.CheckRadios, e.readWiFi(&radio))
			radio.Filter, err = rpfilter.Effective(radio.Name)
			e.note(doctor.CheckFilters, err)
		} else if !radio.Missing {
			e.note(doctor.CheckRadios, err)
			continue
		}
		e.Radios = append(e.Radios, radio)
	}
}

func (e *examination) readWiFi(radio *doctor.Radio) error {
	state, err := wifi.ReadBy(radio.Name, e.began.Add(readTimeout))
	radio.WiFi = state.WiFi
	if err != nil {
		return fmt.Errorf("cannot read the Wi-Fi settings of %s: %w", radio.Name, err)
	}
	return nil
}

func (e *examination) readFilters() {
	var hostErr, deviceErr error
	e.HostFilter, hostErr = rpfilter.HostWide()
	e.DeviceFilter, deviceErr = rpfilter.Effective(e.Config.Device.Name)
	e.note(doctor.CheckFilters, cmp.Or(hostErr, deviceErr))
}

// passesAsSource reports whether the kernel takes packets from an address on the device.
func (e *examination) passesAsSource(source netip.Addr) bool {
	path, _ := netwatch.PathTo(source)
	return path.Interface != "lo" && (path.Interface != "" || source.Is6() || e.DeviceFilter == netstate.FilterOff)
}

func (e *examination) readChains() {
	var err error
	e.Chains, err = netfilter.Read(e.began.Add(readTimeout))
	e.note(doctor.CheckFirewall, err)
	if _, err := os.Stat("/usr/sbin/iptables-legacy"); err == nil {
		e.LegacySuffix = "-legacy"
	}
}

func (e *examination) readJoins() error {
	links, err := net.Interfaces()
	if err != nil {
		return err
	}
	var others []string
	for _, link := range links {
		if link.Flags&net.FlagLoopback == 0 {
			others = append(others, link.Name)
		}
	}
	watch := func(watched membership.Watched) (*membership.Local, []netip.Addr) {
		watched.IPv6 = e.carriesIPv6()
		joins := membership.NewLocal(membership.KernelTables, watched)
		groups, readErr := joins.Groups()
		err = cmp.Or(err, readErr)
		return joins, groups
	}
	device := e.Config.Device.Name
	anywhere, groups := watch(membership.Watched{Device: device, Radios: others})
	radios, _ := watch(membership.Watched{Radios: e.Config.Interfaces})
	_, onDevice := watch(membership.Watched{Device: device})
	if err != nil {
		return err
	}
	for _, group := range groups {
		join := doctor.Join{Group: group}
		_, join.OnDevice = slices.BinarySearchFunc(onDevice, group, netip.Addr.Compare)
		index := cmp.Or(radios.RadioFor(group), anywhere.RadioFor(group))
		if i := slices.IndexFunc(links, func(link net.Interface) bool { return link.Index == index }); i >= 0 {
			join.Elsewhere = links[i].Name
		}
		e.Joins = append(e.Joins, join)
	}
	return nil
}

// readRouting asks the kernel about each group that is in use, and about some of
// those that each route and rule covers.
func (e *examination) readRouting(all netip.Prefix, usual ...string) error {
	routes, routesErr := netwatch.RoutesWithin(all)
	rules, err := netwatch.Rules(all.Addr())
	if err = cmp.Or(routesErr, err); err != nil {
		return err
	}
	var groups []netip.Addr
	for _, route := range routes {
		groups = append(groups, samples(route.To)...)
	}
	for _, rule := range rules {
		groups = append(groups, samples(rule.To)...)
	}
	for _, text := range usual {
		groups = append(groups, netip.MustParseAddr(text))
	}
	groups = append(groups, e.Config.LinkLocal...)
	for _, join := range e.Joins {
		groups = append(groups, join.Group)
	}
	groups = slices.DeleteFunc(groups, func(g netip.Addr) bool { return !all.Contains(g) || !e.Config.Carries(g) })

	routing := doctor.Routing{All: all, Routes: routes, Rules: rules}
	for _, group := range groups[:min(len(groups), mostLookups)] {
		path, err := netwatch.PathTo(group)
		if err != nil {
			return err
		}
		routing.Lookups = append(routing.Lookups, doctor.Lookup{Group: group, Path: path})
	}
	e.Routing = append(e.Routing, routing)
	return nil
}

// samples returns the first and the last address of a prefix.
func samples(prefix netip.Prefix) []netip.Addr {
	if !prefix.IsValid() {
		return nil
	}
	octets := prefix.Addr().AsSlice()
	for bit := prefix.Bits(); bit < 8*len(octets); bit++ {
		octets[bit/8] |= 0x80 >> (bit % 8)
	}
	last, _ := netip.AddrFromSlice(octets)
	return []netip.Addr{prefix.Addr(), last}
}

// Unreachable lists the sources of the groups joined here to which the host has no route.
func Unreachable(groups []status.Group) []netip.Addr {
	var sources []netip.Addr
	for _, group := range groups {
		for _, source := range group.Sources {
			// No route serves a link-local IPv6 address.
			if group.Member && source.Hops > 0 && (source.Address.Is4() || source.Address.IsGlobalUnicast()) {
				sources = append(sources, source.Address)
			}
		}
	}
	slices.SortFunc(sources, netip.Addr.Compare)
	sources = slices.Compact(sources)
	return slices.DeleteFunc(sources[:min(len(sources), mostLookups)], func(source netip.Addr) bool { return !netwatch.Unreachable(source) })
}
