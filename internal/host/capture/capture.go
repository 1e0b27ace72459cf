// Package capture serves the sockets that name a radio instead of the local
// device. Traffic-control filters turn what they send aside to the device, and
// pass the frames that Label has marked from the device to the radio.
//
// The filters carry a mark of their own, so no record is needed to find those
// that a crash has left.
package capture

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
)

// Plan says what to capture.
type Plan struct {
	Device int   // the local device's index
	Radios []int // theirs
	// LinkLocal lists the link-local groups that cross the mesh.
	LinkLocal []netip.Addr
	IPv6      bool
}

// Apply makes the device's filters, on all interfaces, those of the plan. It
// changes only the interfaces that differ, and removes too the filters of a
// device that has been deleted.
func Apply(plan Plan) error {
	hooks, err := listHooks()
	if err != nil {
		return fmt.Errorf("cannot list the queueing disciplines: %w", err)
	}
	want := map[int][]rule{}
	for _, radio := range plan.Radios {
		want[radio] = plan.sending()
		want[plan.Device] = append(want[plan.Device], receiving(radio))
	}
	for index, kind := range hooks {
		if _, wanted := want[index]; !wanted && kind == clsact {
			want[index] = nil
		}
	}
	var failure error // one line is enough for a warning
	for _, index := range slices.Sorted(maps.Keys(want)) {
		link, err := netlink.LinkByIndex(index)
		if errors.As(err, &netlink.LinkNotFoundError{}) {
			continue
		} else if err != nil {
			return fmt.Errorf("cannot look up interface %d: %w", index, err)
		}
		if err := (&hook{link: link, kind: hooks[index], device: plan.Device}).set(want[index]); err != nil {
			failure = fmt.Errorf("cannot set the capturing filters of %s: %w", link.Attrs().Name, err)
		}
	}
	return failure
}

// Remove removes the filters of the device with this index, and of any that has
// been deleted. A kernel without traffic control has none.
func Remove(device int) error {
	if err := Apply(Plan{Device: device}); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}
