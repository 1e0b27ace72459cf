package daemon

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/lan"
	"github.com/mcastd/mcastd/internal/lan/socket"
	"github.com/mcastd/mcastd/internal/netwatch"
)

// lanSupervisor keeps the LAN ports' sockets in step with the host, as supervisor does the radios'.
type lanSupervisor struct {
	gate  *gate
	slots []*lanSlot
	woken chan struct{}
}

// lanSlot is one configured port, whether or not the host has it.
type lanSlot struct {
	port     *lanPort
	socket   *socket.Socket
	openedOn netwatch.Link
	logged   string // the obstacle that the log last gave
}

func newLANSupervisor(g *gate) *lanSupervisor {
	s := &lanSupervisor{gate: g, woken: make(chan struct{}, 1)}
	for _, p := range g.router.lans {
		s.slots = append(s.slots, &lanSlot{port: p})
	}
	return s
}

// wake asks for a pass. Any goroutine may call it.
func (s *lanSupervisor) wake() {
	select {
	case s.woken <- struct{}{}:
	default:
	}
}

func (s *lanSupervisor) run(ctx context.Context) {
	for len(s.slots) > 0 && awaitChange(ctx, s.woken) {
		s.tend()
	}
}

func (s *lanSupervisor) tend() {
	for _, slot := range s.slots {
		s.tendSlot(slot)
	}
}

func (s *lanSupervisor) tendSlot(slot *lanSlot) {
	p := slot.port
	link, err := netwatch.Lookup(p.name)
	obstacle := linkObstacle(link, err, "plug in its cable, or start its access point")
	if slot.socket != nil {
		outdated := obstacle != "" || link.Index != slot.openedOn.Index || link.MAC != slot.openedOn.MAC
		s.gate.do(func(*router, time.Duration) { outdated = outdated || p.failed })
		if outdated {
			s.close(slot)
		}
	}
	if slot.socket == nil && obstacle == "" {
		if slot.socket, err = socket.Open(link.Index, link.MAC, s.gate.router.cfg.Wire.EtherType); err != nil {
			obstacle = err.Error()
		} else {
			slot.openedOn = link
			s.gate.do(func(*router, time.Duration) { p.attach(slot.socket, s.wake) })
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
	if obstacle != "" && obstacle != slot.logged {
		p.log.Warn("waiting for the LAN port", zap.String("reason", obstacle))
	}
	slot.logged = obstacle
}

func (s *lanSupervisor) close(slot *lanSlot) {
	s.gate.do(func(*router, time.Duration) { slot.port.detach() })
	_ = slot.socket.Close() // It is released even so.
	slot.socket = nil
}

// withdraw hands each LAN to another node. It needs the loop.
func (s *lanSupervisor) withdraw() {
	for _, slot := range s.slots {
		if slot.socket != nil {
			s.close(slot)
		}
	}
}
