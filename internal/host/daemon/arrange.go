package daemon

import (
	"slices"
	"time"

	"go.uber.org/zap"
)

// arrangeSlots gives each configured radio and LAN port a slot, in the configured order.
// One that had a slot keeps it, and so its sockets, neighbours and members.
func (s *supervisor) arrangeSlots() {
	s.radios = arrange(s.radios, s.cfg.Interfaces, s.newRadioSlot)
	s.lans = arrange(s.lans, s.cfg.LAN.Interfaces, s.newLANSlot)
	var ports []*lanPort
	for _, slot := range s.lans {
		ports = append(ports, slot.port)
	}
	s.gate.do(func(r *router, _ time.Duration) { r.lans = ports })
}

// namedSlot is a radio's slot or a LAN port's.
type namedSlot interface {
	interfaceName() string
	release()
}

// arrange returns a slot for each name. It releases the old ones that are not named
// before it creates any, and tells create which slots there are so far.
func arrange[S namedSlot](old []S, names []string, create func(name string, others []S) S) []S {
	var slots []S
	for _, slot := range old {
		if slices.Contains(names, slot.interfaceName()) {
			slots = append(slots, slot)
		} else {
			slot.release()
		}
	}
	for _, name := range names {
		if !slices.ContainsFunc(slots, func(slot S) bool { return slot.interfaceName() == name }) {
			slots = append(slots, create(name, slots))
		}
	}
	slices.SortFunc(slots, func(a, b S) int {
		return slices.Index(names, a.interfaceName()) - slices.Index(names, b.interfaceName())
	})
	return slots
}

// newRadioSlot takes the lowest index that is free, so that reloads do not grow the node's tables.
func (s *supervisor) newRadioSlot(name string, others []*radioSlot) *radioSlot {
	index := 0
	for slices.ContainsFunc(others, func(other *radioSlot) bool { return other.index == index }) {
		index++
	}
	return &radioSlot{
		slot: slot{kind: "radio", name: name, log: s.log.With(zap.String("interface", name)), gate: s.gate},
		host: s.host, wire: s.cfg.Wire, index: index,
	}
}

func (s *supervisor) newLANSlot(name string, _ []*lanSlot) *lanSlot {
	port := newLANPort(s.gate.router, s.cfg, name)
	return &lanSlot{
		slot: slot{kind: "LAN port", name: name, log: port.log, gate: s.gate},
		host: s.host, etherType: s.cfg.Wire.EtherType, port: port,
	}
}
