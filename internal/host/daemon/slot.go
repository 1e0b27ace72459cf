package daemon

import (
	"errors"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/pkg/wire"
)

// linkFinder describes the host's interfaces.
type linkFinder interface {
	// LookupLink returns netwatch.ErrMissing if no interface has the name.
	LookupLink(name string) (netstate.Link, error)
}

// slot is what radios and LAN ports have in common: a configured interface, whether or
// not the host has it, with sockets for as long as it is usable. It belongs to the supervisor.
type slot struct {
	kind string // "radio" or "LAN port", for the log
	name string
	log  *zap.Logger
	gate *gate

	link     netstate.Link // at the last survey
	obstacle string        // why the slot waits; empty if the link is usable
	logged   string        // the obstacle that the log last gave
	openedOn netstate.Link // the link as it was when the sockets were opened
}

// slotSockets is the part in which radios and LAN ports differ.
type slotSockets interface {
	isOpen() bool
	// stale reports whether open sockets must be replaced, though their interface is the same.
	stale() bool
	open() error
	close()
}

func (s *slot) interfaceName() string { return s.name }

// tendSockets opens, replaces or closes the sockets to match the last survey.
func (s *slot) tendSockets(sockets slotSockets) {
	replaced := s.link.Index != s.openedOn.Index || s.link.MAC != s.openedOn.MAC
	if sockets.isOpen() && (s.obstacle != "" || replaced || sockets.stale()) {
		sockets.close()
	}
	if !sockets.isOpen() && s.obstacle == "" {
		s.openedOn = s.link
		if err := sockets.open(); err != nil {
			s.obstacle = err.Error()
		}
	}
	if s.obstacle != "" && s.obstacle != s.logged {
		s.log.Warn("waiting for the "+s.kind, zap.String("reason", s.obstacle))
	}
	s.logged = s.obstacle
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
