package replay

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/sim"
)

const (
	firstPort = 5000
	// maxCopies bounds the memory of the receivers, which remember each datagram.
	maxCopies = 10e6
)

func checkTraffic(setup *sim.Setup) error {
	if len(setup.Flows) == 0 {
		return errors.New("the scenario has no traffic to play: add a [[traffic]] table, or leave out --traffic")
	}
	joins, copies := map[netip.Addr]int{}, 0.0
	for _, action := range setup.Actions {
		if action.Verb == sim.Join {
			joins[action.Group]++
		}
	}
	for _, flow := range setup.Flows {
		packets := flow.Rate * (flow.Stop - flow.Start).Seconds()
		if flow.Pattern == sim.Once {
			packets = float64(len(flow.Senders))
		}
		copies += packets * float64(min(joins[flow.Group], len(setup.Tracks)))
	}
	if copies > maxCopies {
		return fmt.Errorf("the traffic would deliver %.0f packets, past the lab's limit of %.0f: send fewer, or run it with `mcastlab sim`", copies, float64(maxCopies))
	}
	return nil
}

// applications are the sockets that a scenario's nodes send and join with. They
// count as the simulator does: a packet is owed to the other members that are up.
type applications struct {
	mesh    *lab.Lab
	device  string
	groups  map[netip.Addr]*group
	failed  map[int]bool
	members []*member // those that have left too
	packets int
}

// A group's sockets go by the scenario's node numbers.
type group struct {
	address netip.AddrPort
	senders map[int]*traffic.Sender
	members map[int]*member
}

type member struct {
	*traffic.Receiver
	owed map[*traffic.Sender][]traffic.Span
}

func newApplications(mesh *lab.Lab, device string) *applications {
	return &applications{mesh: mesh, device: device, groups: map[netip.Addr]*group{}, failed: map[int]bool{}}
}

func (a *applications) take(s step) error {
	switch s.Verb {
	case sim.Fail, sim.Recover:
		a.failed[s.Node] = s.Verb == sim.Fail
		return nil
	case sim.Join:
		return a.join(s.Node, a.group(s.Group))
	case sim.Leave:
		return a.group(s.Group).leave(s.Node)
	default:
		return a.send(s.Node, a.group(s.Group), s.size)
	}
}

// group gives each a port of its own, since a socket gets all that its host has joined on its port.
func (a *applications) group(address netip.Addr) *group {
	if a.groups[address] == nil {
		port := uint16(firstPort + len(a.groups))
		a.groups[address] = &group{netip.AddrPortFrom(address, port), map[int]*traffic.Sender{}, map[int]*member{}}
	}
	return a.groups[address]
}

func (a *applications) join(node int, g *group) error {
	if g.members[node] != nil {
		return nil
	}
	// Naming the device lets a node join while its daemon is down.
	receiver, err := traffic.Join(a.mesh.Nodes()[node], g.address, a.device)
	if err != nil {
		return err
	}
	g.members[node] = &member{receiver, map[*traffic.Sender][]traffic.Span{}}
	a.members = append(a.members, g.members[node])
	return nil
}

func (g *group) leave(node int) error {
	m := g.members[node]
	if m == nil {
		return nil
	}
	delete(g.members, node)
	return m.Close()
}

func (a *applications) send(node int, g *group, size int) error {
	if a.failed[node] {
		return nil
	}
	if g.senders[node] == nil {
		sender, err := traffic.NewSender(a.mesh.Nodes()[node], g.address)
		if err != nil {
			return err
		}
		g.senders[node] = sender
	}
	sender := g.senders[node]
	sent := sender.Send(size)
	a.packets++
	for other, m := range g.members {
		if other != node && !a.failed[other] {
			m.owe(sender, sent)
		}
	}
	return nil
}

func (m *member) owe(sender *traffic.Sender, sent traffic.Span) {
	if spans := m.owed[sender]; len(spans) > 0 && spans[len(spans)-1].End == sent.First {
		spans[len(spans)-1].End = sent.End
	} else {
		m.owed[sender] = append(spans, sent)
	}
}

func (a *applications) tally() (total traffic.Tally) {
	for _, m := range a.members {
		for _, spans := range m.owed {
			for _, span := range spans {
				total = total.Plus(m.Tally(span))
			}
		}
	}
	return total
}

func (a *applications) close() {
	for _, g := range a.groups {
		for _, sender := range g.senders {
			_ = sender.Close()
		}
		for _, m := range g.members {
			_ = m.Close()
		}
	}
}
