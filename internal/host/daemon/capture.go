package daemon

import (
	"net/netip"

	"github.com/mcastd/mcastd/internal/host/capture"
	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/operate/config"
)

// captureHost sets the traffic-control filters that divert a radio's multicast.
type captureHost interface {
	ApplyCapture(plan capture.Plan) error
	// RemoveCapture removes the filters of the device with this index, and of any deleted one.
	RemoveCapture(device int) error
}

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
		radio := r.applications.RadioFor(group)
		if radio != 0 {
			*source = capture.Label(radio)
		}
	})
}

// tendCapture keeps the usable radios captured or, with that off, removes what a
// crash has left.
func (s *supervisor) tendCapture() error {
	if !s.cfg.Device.CaptureRadios {
		return s.sweepCapture()
	}
	s.captured, s.swept = true, false
	plan := capture.Plan{Device: s.device.Index(), LinkLocal: s.cfg.LinkLocal, IPv6: s.carriesIPv6()}
	for _, slot := range s.radios {
		if slot.obstacle == "" {
			plan.Radios = append(plan.Radios, slot.link.Index)
		}
	}
	return s.host.ApplyCapture(plan)
}

func (s *supervisor) sweepCapture() error {
	if s.swept {
		return nil
	}
	if err := s.host.RemoveCapture(s.device.Index()); err != nil {
		return err
	}
	s.captured, s.swept = false, true
	return nil
}

// releaseRadios also removes the filters that a reload turned off but could not remove.
func (s *supervisor) releaseRadios() error {
	if !s.cfg.Device.CaptureRadios && !s.captured {
		return nil
	}
	return s.host.RemoveCapture(s.device.Index())
}
