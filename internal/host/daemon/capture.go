package daemon

import (
	"net/netip"

	"github.com/mcastd/mcastd/internal/host/capture"
	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/host/tap"
	"github.com/mcastd/mcastd/internal/operate/config"
)

// watchedBy counts the joins on the radios too if they are captured.
func watchedBy(cfg *config.Config) membership.Watched {
	watched := membership.Watched{Device: cfg.Device.Name, IPv6: cfg.Device.IPv6}
	if cfg.Device.CaptureRadios {
		watched.Radios = cfg.Interfaces
	}
	return watched
}

// steer has a group that is joined on a radio arrive there alone. A socket gets a
// group from any interface unless it asks otherwise, so a second arrival would be
// a second copy.
func (r *router) steer() {
	if !r.cfg.Device.CaptureRadios {
		r.device.Relabel(nil)
		return
	}
	r.device.Relabel(func(group netip.Addr, source *[6]byte) {
		if radio := r.applications.RadioFor(group); radio != 0 {
			*source = capture.Label(radio)
		}
	})
}

// tendCapture keeps the usable radios captured or, with that off, removes what a
// crash has left.
func (s *supervisor) tendCapture() (err error) {
	if !s.cfg.Device.CaptureRadios {
		if !s.swept {
			err = capture.Remove(s.device.Index())
			s.swept = err == nil
		}
		return err
	}
	s.swept = false
	plan := capture.Plan{Device: s.device.Index(), LinkLocal: s.cfg.LinkLocal, IPv6: s.carriesIPv6()}
	for _, slot := range s.radios {
		if slot.obstacle == "" {
			plan.Radios = append(plan.Radios, slot.link.Index)
		}
	}
	return capture.Apply(plan)
}

func (s *supervisor) releaseRadios() error {
	if !s.cfg.Device.CaptureRadios {
		return nil
	}
	return capture.Remove(s.device.Index())
}

// removeDeviceAndFilters reports whether there was a device.
func removeDeviceAndFilters(name string) (bool, error) {
	removed, err := tap.Remove(name)
	if err != nil {
		return false, err
	}
	return removed, capture.Remove(0)
}
