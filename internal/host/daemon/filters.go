package daemon

import (
	"context"
	"net/netip"

	"github.com/mcastd/mcastd/internal/operate/doctor"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
)

// filterHost says what the host-wide reverse-path filter drops.
type filterHost interface {
	HostWideFilter() (netstate.Filter, error)
	// Unreachable lists the groups' sources to which there is no route, IPv4 first.
	Unreachable(groups []status.Group) []netip.Addr
}

// filterKeeper relaxes the reverse-path filters of single interfaces, and puts them back.
type filterKeeper interface {
	Relax(name string, index int, goal netstate.Filter) error
	Restore(except ...string) error
}

// tendFilters keeps reverse-path filtering from dropping the mesh's packets, and
// returns the trouble that it finds.
func (s *supervisor) tendFilters() []error {
	// No route to a source leads out of the device, so a strict filter drops all.
	trouble := []error{s.filters.Relax(s.cfg.Device.Name, s.device.Index(), netstate.FilterOff), s.checkSources()}
	relaxed := []string{s.cfg.Device.Name}
	for _, slot := range s.radios {
		switch {
		case slot.obstacle != "": // It stays as it is, since it may be back at once.
		case slot.link.Prefixes[0].IsSingleIP(), // There may be no route to a neighbour.
			s.cfg.Device.CaptureRadios: // Distant sources arrive on the radio.
			trouble = append(trouble, s.filters.Relax(slot.name, slot.link.Index, netstate.FilterOff))
		case len(s.radios) > 1: // The route to a neighbour may lead out of another radio.
			trouble = append(trouble, s.filters.Relax(slot.name, slot.link.Index, netstate.FilterLoose))
		default:
			continue
		}
		relaxed = append(relaxed, slot.name)
	}
	return append(trouble, s.filters.Restore(relaxed...))
}

// checkSources names a source whose packets the host-wide filter drops.
func (s *supervisor) checkSources() error {
	mode, err := s.host.HostWideFilter()
	if err != nil || mode == netstate.FilterOff {
		return nil //nolint:nilerr // Relax reports the same error.
	}
	groups, _ := s.gate.groups(context.Background()) // It fails only with the loop, which run reports.
	sources := s.host.Unreachable(groups)
	if len(sources) > 0 && sources[0].Is4() {
		return doctor.FilteredSource(sources[0])
	}
	return nil
}
