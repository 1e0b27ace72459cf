package daemon

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/netwatch"
	"github.com/mcastd/mcastd/internal/rpfilter"
)

// maxSourceChecks bounds the route lookups of one pass.
const maxSourceChecks = 64

// tendFilters keeps reverse-path filtering from dropping the mesh's packets, and
// returns the trouble that it finds.
func (s *supervisor) tendFilters() []error {
	// No route to a source leads out of the device, so a strict filter drops all.
	trouble := []error{s.filters.Relax(s.cfg.Device.Name, s.device.Index(), rpfilter.Off), s.checkSources()}
	for _, slot := range s.radios {
		switch {
		case slot.obstacle != "":
		case slot.link.Prefixes[0].IsSingleIP(), // There may be no route to a neighbour.
			s.cfg.Device.CaptureRadios: // Distant sources arrive on the radio.
			trouble = append(trouble, s.filters.Relax(slot.name, slot.link.Index, rpfilter.Off))
		case len(s.radios) > 1: // The route to a neighbour may lead out of another radio.
			trouble = append(trouble, s.filters.Relax(slot.name, slot.link.Index, rpfilter.Loose))
		}
	}
	return trouble
}

// checkSources names a source whose packets the host-wide filter drops.
func (s *supervisor) checkSources() error {
	if mode, err := rpfilter.HostWide(); err != nil || mode == rpfilter.Off {
		return nil //nolint:nilerr // Relax reports the same error.
	}
	var sources []netip.Addr
	s.gate.do(func(r *router, now time.Duration) { sources = r.wantedSources(now) })
	slices.SortFunc(sources, netip.Addr.Compare)
	sources = slices.Compact(sources)
	for _, source := range sources[:min(len(sources), maxSourceChecks)] {
		if netwatch.Unreachable(source) {
			return fmt.Errorf("the kernel drops packets from %s, to which this host has no route: "+
				"add a route, or set net.ipv4.conf.all.rp_filter to 0", source)
		}
	}
	return nil
}

// wantedSources lists the IPv4 addresses that send to the groups joined here.
func (r *router) wantedSources(now time.Duration) []netip.Addr {
	var sources []netip.Addr
	for _, group := range r.node.Groups(now) {
		for _, source := range group.Sources {
			if group.Member && source.Address.Is4() {
				sources = append(sources, source.Address)
			}
		}
	}
	return sources
}
