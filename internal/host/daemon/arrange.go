package daemon

import (
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/router/status"
)

// arrangeSlots gives each configured radio and LAN port a slot, in the configured order.
// One that had a slot keeps it, and so its sockets, neighbours and members.
func (s *supervisor) arrangeSlots() {
	s.arrangeRadios()
	s.arrangeLANs()
}

func (s *supervisor) arrangeRadios() {
	named, taken := map[string]*radioSlot{}, map[int]bool{}
	for _, slot := range s.radios {
		if slices.Contains(s.cfg.Interfaces, slot.name) {
			named[slot.name], taken[slot.index] = slot, true
		} else {
			slot.release()
		}
	}
	s.radios = nil
	for _, name := range s.cfg.Interfaces {
		slot := named[name]
		if slot == nil {
			slot = &radioSlot{wire: s.cfg.Wire, log: s.log.With(zap.String("interface", name)), gate: s.gate, name: name}
			for taken[slot.index] {
				slot.index++
			}
			taken[slot.index] = true
		}
		s.radios = append(s.radios, slot)
	}
}

func (s *supervisor) arrangeLANs() {
	named := map[string]*lanSlot{}
	for _, slot := range s.lans {
		if name := slot.port.name; slices.Contains(s.cfg.LAN.Interfaces, name) {
			named[name] = slot
		} else {
			slot.close()
			s.gate.do(func(r *router, now time.Duration) { r.joins.set(now, status.ByPort(name), nil) })
			slot.port.log.Info("LAN port no longer in use")
		}
	}
	s.gate.do(func(r *router, _ time.Duration) {
		s.lans, r.lans = nil, nil
		for _, name := range s.cfg.LAN.Interfaces {
			slot := named[name]
			if slot == nil {
				slot = &lanSlot{gate: s.gate, port: r.newLANPort(name), etherType: s.cfg.Wire.EtherType}
			}
			s.lans, r.lans = append(s.lans, slot), append(r.lans, slot.port)
		}
	})
}
