package daemon

import (
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/host/lan"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// reachInterval is how often the LAN ports learn how well their node is connected.
const reachInterval = 500 * time.Millisecond

// lanSocket is the open socket of a LAN port. None of its methods but Close blocks.
type lanSocket interface {
	FD() int
	// Read hands over one batch. An error means that the interface has been down or away.
	Read(handle func(lan.Frame)) error
	Write(to wire.MAC, etherType uint16, payload []byte) bool
	TakeOverruns() uint64
	Close() error
}

// lanPort joins a LAN port to the router and to its socket. It belongs to the loop.
type lanPort struct {
	*lan.Port
	router *router
	log    *zap.Logger
	name   string

	socket   lanSocket // nil while the port waits
	obstacle string    // why it does
	// failed says that the socket has reported an error, and may never work again.
	failed bool
	// forwarding is what the node's joins were last made for.
	forwarding bool
}

// newLANPort needs no turn of the loop, since it reads nothing of the router that changes.
func newLANPort(r *router, cfg *config.Config, name string) *lanPort {
	p := &lanPort{router: r, log: r.log.With(zap.String("port", name)), name: name}
	p.Port = lan.NewPort(cfg.Wire.EtherType, lanSettings(cfg), p, &r.stats.Drops)
	return p
}

func (p *lanPort) attach(s lanSocket) {
	p.socket, p.failed = s, false
	// A closure that passes through an interface escapes, so it is made once and not in each turn.
	var arrived time.Duration
	receive := func(frame lan.Frame) { p.Receive(arrived, frame) }
	p.router.loop.Watch(s.FD(), func(now time.Duration) {
		arrived = now
		if err := s.Read(receive); err != nil {
			p.failed = true
			p.router.troubled()
		}
	})
}

func (p *lanPort) detach() {
	p.Down()
	p.countOverruns()
	p.router.loop.Unwatch(p.socket.FD())
	p.socket = nil
}

func (p *lanPort) countOverruns() {
	if p.socket != nil {
		lost := p.socket.TakeOverruns()
		p.Counters.Overruns += lost
		p.router.stats.Drops[status.DropReceiveOverrun] += lost
	}
}

// join has the node receive what the port needs. The node runs a hold time of its own after
// a leave, so the port lets go of a group when its members do. A node that is new to the
// port, though, must first be told of the groups that are being held.
func (p *lanPort) join(now time.Duration, afresh bool) {
	if afresh {
		p.router.joins.set(now, status.ByPort(p.name), p.Groups(true))
	}
	p.router.joins.set(now, status.ByPort(p.name), p.Groups(false))
	p.router.joins.setFilters(now, status.ByPort(p.name), p.Filters())
}

func (p *lanPort) endTurn(now time.Duration) {
	if p.Deadline() <= now {
		p.Advance(now)
	}
	elected := p.Forwarding() != p.forwarding
	p.forwarding = p.Forwarding()
	if elected && p.forwarding {
		p.log.Info("forwarding for the LAN")
	} else if elected {
		p.log.Info("no longer forwarding for the LAN")
	}
	if p.TakeChanged() || elected {
		p.join(now, elected)
	}
}

// Transmit is part of lan.Host.
func (p *lanPort) Transmit(to wire.MAC, etherType uint16, payload []byte) bool {
	return p.socket.Write(to, etherType, payload)
}

// Accept is part of lan.Host.
func (p *lanPort) Accept(now time.Duration, packet []byte) bool {
	if !p.router.node.Send(now, packet) {
		return false
	}
	p.router.deliverToDevice(packet)
	p.router.deliverToLANs(now, packet, p)
	return true
}

// Warn is part of lan.Host.
func (p *lanPort) Warn(text string) { p.log.Warn(text) }

// deliverToLANs offers a packet that the node has admitted to each port but the one it came from.
func (r *router) deliverToLANs(now time.Duration, packet []byte, from *lanPort) {
	ip, packet, _ := wire.ParseIP(packet)
	for _, p := range r.lans {
		if p != from {
			p.Deliver(now, ip, packet)
		}
	}
}

// endLANTurn does what is due on the ports, and returns when more will be.
func (r *router) endLANTurn(now time.Duration) time.Duration {
	if now >= r.nextReach {
		r.nextReach = now + reachInterval
		reach := r.reach(now)
		for _, p := range r.lans {
			p.SetNode(now, r.node.ID(), reach)
		}
	}
	deadline := protocol.Never
	for _, p := range r.lans {
		p.endTurn(now)
		deadline = min(deadline, p.Deadline())
	}
	return deadline
}

func (r *router) reach(now time.Duration) wire.Reach {
	ours := r.cfg.Choice().Name
	serves := func(n status.Neighbor) bool { return n.Symmetric && n.Protocol == ours }
	switch {
	case !slices.ContainsFunc(r.ports, func(p *port) bool { return p != nil }):
		return wire.ReachNone
	case slices.ContainsFunc(r.node.Neighbors(now), serves):
		return wire.ReachNeighbor
	}
	return wire.ReachRadio
}

func (r *router) reportLANs(now time.Duration) (ports []status.Port, warnings []string) {
	ports = []status.Port{}
	for _, p := range r.lans {
		p.countOverruns()
		report, texts := p.Report(now)
		report.Name, report.Reason = p.name, p.obstacle
		ports = append(ports, report)
		for _, text := range texts {
			warnings = append(warnings, p.name+": "+text)
		}
	}
	return ports, warnings
}

func lanSettings(cfg *config.Config) lan.Settings {
	return lan.Settings{Interval: cfg.LAN.QueryInterval, Groups: cfg.LAN.Groups, HostGroups: cfg.LAN.HostGroups, Policy: &cfg.Policy}
}
