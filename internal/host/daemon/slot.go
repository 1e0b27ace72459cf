package daemon

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/host/radio"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// radioSlot is one configured radio, whether or not the host has it. It belongs
// to the supervisor.
type radioSlot struct {
	wire  config.Wire
	log   *zap.Logger
	gate  *gate
	index int
	name  string

	link     netstate.Link
	obstacle string // why the radio waits; empty if it is usable
	logged   string // the obstacle that the log last gave

	port     *port
	openedOn int           // the interface index of the port's sockets
	signals  *signalPoller // nil unless the port is on Wi-Fi
}

func (s *radioSlot) survey() {
	var err error
	s.link, err = netwatch.Lookup(s.name)
	s.obstacle = obstacle(s.link, err)
}

// linkObstacle says why a link can carry no frames, and what would help.
func linkObstacle(link netstate.Link, lookupErr error, forCarrier string) string {
	switch {
	case errors.Is(lookupErr, netwatch.ErrMissing):
		return "no such interface: check its name, or plug it in"
	case lookupErr != nil:
		return lookupErr.Error()
	case link.MAC == wire.MAC{}:
		return "it carries no Ethernet frames: name a Wi-Fi or Ethernet interface"
	case !link.Up:
		return "it is down: set it up"
	case !link.Carrier:
		return "it has no carrier: " + forCarrier
	}
	return ""
}

// obstacle says why a link cannot serve as a radio, and what would help.
func obstacle(link netstate.Link, lookupErr error) string {
	switch reason := linkObstacle(link, lookupErr, "join the IBSS or mesh"); {
	case reason != "":
		return reason
	case len(link.Prefixes) == 0:
		return "it has no IPv4 address: give it one"
	case link.MTU < node.MinMTU:
		return fmt.Sprintf("its MTU is %d: raise it to %d or more", link.MTU, node.MinMTU)
	}
	return ""
}

// tend opens or closes the sockets to match the last survey.
func (s *radioSlot) tend() {
	description := node.Radio{Name: s.name, MAC: s.link.MAC, MTU: s.link.MTU}
	if s.port != nil {
		outdated := s.obstacle != "" || s.openedOn != s.link.Index || s.port.description != description
		s.gate.do(func(r *router, now time.Duration) {
			if outdated = outdated || s.port.failed; outdated {
				r.detach(now, s.index)
			}
		})
		if outdated {
			s.close()
		}
	}
	if s.port == nil && s.obstacle == "" {
		if err := s.open(description); err != nil {
			s.obstacle = err.Error()
		}
	}
	if s.obstacle != "" && s.obstacle != s.logged {
		s.log.Warn("waiting for the radio", zap.String("reason", s.obstacle))
	}
	s.logged = s.obstacle
}

func (s *radioSlot) open(description node.Radio) error {
	sockets, err := radio.Open(
		&net.Interface{Index: s.link.Index, Name: s.name, MTU: s.link.MTU, HardwareAddr: description.MAC[:]},
		radio.Config{EtherType: s.wire.EtherType, Control: netip.AddrPortFrom(s.wire.ControlGroup, s.wire.ControlPort)},
		&s.gate.router.stats.Drops)
	if err != nil {
		return err
	}
	s.port, s.openedOn = &port{Radio: sockets, description: description}, s.link.Index
	s.gate.do(func(r *router, now time.Duration) { r.attach(now, s.index, s.port) })
	s.signals = pollSignals(s.gate, s.log, s.port, s.index, s.link.Index)
	s.log.Info("radio in use", zap.Stringer("address", s.link.Prefixes[0]), zap.Bool("wifi", s.signals != nil))
	return nil
}

// release takes a radio that is no longer configured out of use.
func (s *radioSlot) release() {
	if s.port != nil {
		s.gate.do(func(r *router, now time.Duration) { r.detach(now, s.index) })
	}
	s.close()
	s.log.Info("radio no longer in use")
}

// close is for a port that the loop no longer uses.
func (s *radioSlot) close() {
	if s.signals != nil {
		s.signals.stop()
	}
	if s.port != nil {
		_ = s.port.Close() // The sockets are released even so.
	}
	s.port, s.signals = nil, nil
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
