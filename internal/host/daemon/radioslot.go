package daemon

import (
	"fmt"
	"net/netip"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/host/radio"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
)

// radioHost opens what a radio needs. The sockets go to the loop. Whatever may block,
// as Wi-Fi's readings do, is opened apart from them and stays with the slot.
type radioHost interface {
	linkFinder
	// OpenRadio returns sockets that count their losses in drops.
	OpenRadio(link netstate.Link, settings radio.Config, drops *status.Drops) (radioSockets, error)
	// OpenWiFi returns nl80211.ErrNotWireless if the host has no Wi-Fi.
	OpenWiFi() (wifiSource, error)
	// SpeedMbps is a wire's, or zero if its driver does not say.
	SpeedMbps(ifindex int) float64
}

// radioSlot is one configured radio.
type radioSlot struct {
	slot
	host  radioHost
	wire  config.Wire
	index int // the node's number for the radio

	port    *port         // nil while the radio waits
	signals *signalPoller // nil unless the port is on Wi-Fi
}

func (s *radioSlot) survey() {
	var err error
	s.link, err = s.host.LookupLink(s.name)
	s.obstacle = obstacle(s.link, err)
}

// obstacle says why a link cannot serve as a radio, and what would help.
func obstacle(link netstate.Link, lookupErr error) string {
	reason := linkObstacle(link, lookupErr, "join the IBSS or mesh")
	switch {
	case reason != "":
		return reason
	case len(link.Prefixes) == 0:
		return "it has no IPv4 address: give it one"
	case link.MTU < node.MinMTU:
		return fmt.Sprintf("its MTU is %d: raise it to %d or more", link.MTU, node.MinMTU)
	}
	return ""
}

func (s *radioSlot) tend() {
	s.tendSockets(s)
	s.followSpeed()
}

func (s *radioSlot) isOpen() bool { return s.port != nil }

// stale counts a new MTU, since that sizes the buffers and the node's frames.
func (s *radioSlot) stale() bool {
	var failed bool
	s.gate.do(func(*router, time.Duration) { failed = s.port.failed })
	return failed || s.link.MTU != s.openedOn.MTU
}

func (s *radioSlot) open() error {
	link := s.link
	link.Name = s.name // The configuration may use one of its alternative names.
	settings := radio.Config{EtherType: s.wire.EtherType, Control: netip.AddrPortFrom(s.wire.ControlGroup, s.wire.ControlPort)}
	sockets, err := s.host.OpenRadio(link, settings, &s.gate.router.stats.Drops)
	if err != nil {
		return err
	}
	source, wired := s.openStations()
	s.port = &port{radioSockets: sockets, description: s.describe(wired)}
	s.gate.do(func(r *router, now time.Duration) { r.attach(now, s.index, s.port) })
	s.signals = s.pollSignals(source)
	s.log.Info("radio in use", zap.Stringer("address", link.Prefixes[0]), zap.Bool("wifi", !wired))
	return nil
}

// close first takes the sockets from the loop, unless that has stopped.
func (s *radioSlot) close() {
	if s.port == nil {
		return
	}
	s.gate.do(func(r *router, now time.Duration) { r.detach(now, s.index) })
	if s.signals != nil {
		s.signals.stop()
	}
	_ = s.port.Close() // The sockets are released even so.
	s.port, s.signals = nil, nil
}

// release takes a radio that is no longer configured out of use.
func (s *radioSlot) release() {
	s.close()
	s.log.Info("radio no longer in use")
}

func (s *radioSlot) report() status.Interface {
	report := status.Interface{Name: s.name, State: status.Waiting, Reason: s.obstacle, MAC: s.link.MAC, MTU: s.link.MTU}
	if len(s.link.Prefixes) > 0 {
		report.Address = s.link.Prefixes[0]
	}
	if s.port != nil {
		report.State, report.StabilityFrom = status.Running, status.FromLoss
	}
	if s.signals != nil {
		report.StabilityFrom = status.FromSignal
	}
	return report
}
