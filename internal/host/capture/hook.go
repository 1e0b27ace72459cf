package capture

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	clsact = "clsact"
	// A class ID has no effect on these filters, and serves as their mark. It says
	// too whether the qdisc was made for them, and should go with them.
	markGuest = 0x6d63_0001
	markOwner = 0x6d63_0002
	// firstPriority is early, but leaves free those that other programs insist on.
	firstPriority = 7
)

// listHooks gives the kind of the qdisc in each interface's place for clsact.
func listHooks() (map[int]string, error) {
	qdiscs, err := netlink.QdiscList(nil)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil, err
	}
	kinds := map[int]string{}
	for _, qdisc := range qdiscs {
		if qdisc.Attrs().Parent == netlink.HANDLE_CLSACT {
			kinds[qdisc.Attrs().LinkIndex] = qdisc.Type()
		}
	}
	return kinds, nil
}

// hook is an interface's clsact qdisc, which other programs may use too.
type hook struct {
	link   netlink.Link
	kind   string // empty if there is no qdisc yet
	device int

	ours   []*netlink.U32
	others []netlink.Filter
}

// set makes the device's filters here those of want.
func (h *hook) set(want []rule) error {
	if h.kind != "" && h.kind != clsact {
		return fmt.Errorf("it has an %s qdisc, which excludes clsact: move its filters to a clsact one", h.kind)
	}
	if err := h.list(); err != nil {
		return err
	}
	missing := func(r rule) bool {
		return !slices.ContainsFunc(h.ours, func(f *netlink.U32) bool { return ruleOf(f).equal(r) })
	}
	if len(h.ours) == len(want) && !slices.ContainsFunc(want, missing) {
		return nil
	}
	owner := h.kind == "" || slices.ContainsFunc(h.ours, func(f *netlink.U32) bool { return f.ClassId == markOwner })
	if err := h.clear(); err != nil {
		return err
	}
	var err error
	if len(want) > 0 {
		if err = h.add(want, owner); err == nil {
			return nil
		}
		err = fmt.Errorf("%w; load the modules sch_ingress, cls_u32 and act_mirred, or set device.capture_radios to false", err)
	}
	if owner && len(h.others) == 0 {
		if failure := netlink.QdiscDel(h.qdisc()); err == nil {
			return failure
		}
	}
	return err
}

func (h *hook) qdisc() netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: h.link.Attrs().Index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0),
	}}
}

// list tells this device's filters from the rest, which may be another daemon's.
func (h *hook) list() error {
	for _, parent := range []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS} {
		filters, err := netlink.FilterList(h.link, parent)
		if err != nil {
			return err
		}
		for _, filter := range filters {
			f, _ := filter.(*netlink.U32)
			marked := f != nil && (f.ClassId == markGuest || f.ClassId == markOwner)
			// The kernel gives the index zero for a target that has been deleted.
			if marked && (f.LinkIndex == h.device || f.RedirIndex == h.device || f.RedirIndex == 0) {
				h.ours = append(h.ours, f)
			} else {
				h.others = append(h.others, filter)
			}
		}
	}
	return nil
}

func ruleOf(f *netlink.U32) rule {
	r := rule{parent: f.Parent, protocol: f.Protocol, keys: f.Sel.Keys, to: f.RedirIndex}
	for _, action := range f.Actions {
		if mirred, ok := action.(*netlink.MirredAction); ok {
			r.action = mirred.MirredAction
		}
	}
	return r
}

func (h *hook) othersUse(parent uint32, priority uint16) bool {
	return slices.ContainsFunc(h.others, func(f netlink.Filter) bool { return f.Attrs().Parent == parent && f.Attrs().Priority == priority })
}

// clear deletes whole priorities where it can, since an emptied one would stay.
func (h *hook) clear() error {
	done := map[netlink.FilterAttrs]bool{}
	for _, f := range h.ours {
		place := netlink.FilterAttrs{LinkIndex: f.LinkIndex, Parent: f.Parent, Priority: f.Priority, Protocol: f.Protocol}
		if h.othersUse(f.Parent, f.Priority) {
			place.Handle = f.Handle
		}
		if done[place] {
			continue
		}
		done[place] = true
		if err := netlink.FilterDel(&netlink.GenericFilter{FilterAttrs: place, FilterType: f.Type()}); err != nil && !errors.Is(err, unix.ENOENT) {
			return err
		}
	}
	return nil
}

// add gives each protocol a free priority, as the kernel requires.
func (h *hook) add(rules []rule, owner bool) error {
	if h.kind == "" {
		if err := netlink.QdiscAdd(h.qdisc()); err != nil {
			return err
		}
	}
	mark := uint32(markGuest)
	if owner {
		mark = markOwner
	}
	priorities, next := map[uint16]uint16{}, uint16(firstPriority)
	for _, r := range rules {
		for ; priorities[r.protocol] == 0; next++ {
			if !h.othersUse(r.parent, next) {
				priorities[r.protocol] = next
			}
		}
		action := netlink.NewMirredAction(r.to)
		if action.MirredAction = r.action; r.action == netlink.TCA_EGRESS_MIRROR {
			action.Action = netlink.TC_ACT_UNSPEC // The original goes on to the next filter.
		}
		err := netlink.FilterAdd(&netlink.U32{
			FilterAttrs: netlink.FilterAttrs{LinkIndex: h.link.Attrs().Index, Parent: r.parent, Priority: priorities[r.protocol], Protocol: r.protocol},
			ClassId:     mark,
			// The library sends as many keys as the slice has room for.
			Sel:     &netlink.TcU32Sel{Flags: netlink.TC_U32_TERMINAL, Keys: slices.Clip(r.keys)},
			Actions: []netlink.Action{action},
		})
		if err != nil {
			return err
		}
	}
	return nil
}
