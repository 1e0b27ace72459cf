package daemon

import (
	"time"

	"github.com/mcastd/mcastd/internal/host/lan"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
)

// lanHost opens the sockets of LAN ports.
type lanHost interface {
	linkFinder
	OpenLAN(link netstate.Link, etherType uint16) (lanSocket, error)
}

// lanSlot is one configured LAN port.
type lanSlot struct {
	slot
	host      lanHost
	etherType uint16

	port   *lanPort  // outlasts the sockets, and so do its counters
	socket lanSocket // nil while the port waits
}

func (s *lanSlot) tend() {
	var err error
	s.link, err = s.host.LookupLink(s.name)
	s.obstacle = linkObstacle(s.link, err, "plug in its cable, or start its access point")
	s.tendSockets(s)

	description := lan.Link{MAC: s.link.MAC, MTU: s.link.MTU}
	if len(s.link.Prefixes) > 0 {
		description.Address = s.link.Prefixes[0].Addr()
	}
	s.gate.do(func(_ *router, now time.Duration) {
		s.port.obstacle = s.obstacle
		if s.obstacle == "" {
			s.port.Up(now, description)
		}
	})
}

func (s *lanSlot) isOpen() bool { return s.socket != nil }

func (s *lanSlot) stale() (failed bool) {
	s.gate.do(func(*router, time.Duration) { failed = s.port.failed })
	return failed
}

func (s *lanSlot) open() error {
	socket, err := s.host.OpenLAN(s.link, s.etherType)
	if err != nil {
		return err
	}
	s.socket = socket
	s.gate.do(func(*router, time.Duration) { s.port.attach(socket) })
	s.log.Info("LAN port in use")
	return nil
}

// release takes a port that is no longer configured out of use.
func (s *lanSlot) release() {
	s.close()
	s.gate.do(func(r *router, now time.Duration) {
		r.joins.set(now, status.ByPort(s.name), nil)
		r.joins.setFilters(now, status.ByPort(s.name), nil)
	})
	s.log.Info("LAN port no longer in use")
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
