package daemon

import (
	"time"

	"github.com/mcastd/mcastd/internal/router/node"
)

// describe says what the node should know of the radio. On Wi-Fi the router finds the rates itself.
func (s *radioSlot) describe(wired bool) node.Radio {
	description := node.Radio{Name: s.name, MAC: s.link.MAC, MTU: s.link.MTU, Wired: wired}
	if wired {
		speed := s.host.SpeedMbps(s.link.Index)
		description.BroadcastMbps, description.UnicastMbps = speed, speed
	}
	return description
}

// followSpeed tells the node if a wire has negotiated another speed. The sockets stay open.
func (s *radioSlot) followSpeed() {
	if s.port == nil || !s.port.description.Wired {
		return
	}
	description := s.describe(true)
	if description == s.port.description {
		return
	}
	s.gate.do(func(r *router, now time.Duration) {
		s.port.description = description
		r.node.SetRadio(now, s.index, description)
	})
}
