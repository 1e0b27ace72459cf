package daemon

import (
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/host/lan"
	"github.com/mcastd/mcastd/internal/host/lan/socket"
	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// lanSlot is one configured port, whether or not the host has it. It belongs to the supervisor.
type lanSlot struct {
	gate      *gate
	port      *lanPort
	etherType uint16

	socket   *socket.Socket
	openedOn netstate.Link
	logged   string // the obstacle that the log last gave
}

func (s *lanSlot) tend() {
	p := s.port
	link, err := netwatch.Lookup(p.name)
	obstacle := linkObstacle(link, err, "plug in its cable, or start its access point")
	if s.socket != nil {
		outdated := obstacle != "" || link.Index != s.openedOn.Index || link.MAC != s.openedOn.MAC
		s.gate.do(func(*router, time.Duration) { outdated = outdated || p.failed })
		if outdated {
			s.close()
		}
	}
	if s.socket == nil && obstacle == "" {
		if s.socket, err = socket.Open(link.Index, link.MAC, s.etherType); err != nil {
			obstacle = err.Error()
		} else {
			s.openedOn = link
			s.gate.do(func(*router, time.Duration) { p.attach(s.socket) })
			p.log.Info("LAN port in use")
		}
	}
	description := lan.Link{MAC: link.MAC, MTU: link.MTU}
	if len(link.Prefixes) > 0 {
		description.Address = link.Prefixes[0].Addr()
	}
	s.gate.do(func(_ *router, now time.Duration) {
		if p.obstacle = obstacle; obstacle == "" {
			p.Up(now, description)
		}
	})
	if obstacle != "" && obstacle != s.logged {
		p.log.Warn("waiting for the LAN port", zap.String("reason", obstacle))
	}
	s.logged = obstacle
}

// close hands the LAN to another node. It needs the loop.
func (s *lanSlot) close() {
	if s.socket == nil {
		return
	}
	s.gate.do(func(*router, time.Duration) { s.port.detach() })
	_ = s.socket.Close() // It is released even so.
	s.socket = nil
}
