package ctl

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/operate/probe"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

func joinedByApplication(g status.Group) bool {
	return slices.Contains(g.JoinedBy, status.ByApplication)
}

func sentTo(g status.Group) bool { return g.Counters.Sent > 0 }

// checkingCarriage does work, and meanwhile warns if the daemon does not take the
// stream up. With no daemon to ask it says nothing.
func (o *options) checkingCarriage(cmd *cobra.Command, stream probe.Stream, takenUp func(status.Group) bool, work func() error) error {
	const patience, pause = 3 * time.Second, 50 * time.Millisecond
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	group, done := stream.Group.Addr(), make(chan struct{})
	go func() {
		defer close(done)
		for deadline := time.Now().Add(patience); ; time.Sleep(pause) {
			late := time.Now().After(deadline)
			state, err := o.client().Status(ctx)
			if err != nil || slices.ContainsFunc(state.Groups, func(g status.Group) bool { return g.Group == group && takenUp(g) }) {
				return
			}
			if late {
				cmd.PrintErrf("%s stays off the mesh: %s.\n", group, likelyCure(group, stream.Interface.Name, state.Device))
				return
			}
		}
	}()
	err := work()
	if err != nil {
		cancel()
	}
	<-done
	return err
}

func likelyCure(group netip.Addr, used, device string) string {
	switch {
	case used != device && group.Is6():
		return "it is on " + used + ", not " + device + "; check --interface, device.ipv6 and device.capture_radios"
	case used != device:
		return "it is on " + used + ", not " + device + "; check --interface and device.capture_radios"
	case !wire.Routable(group):
		return "it is link-local; add it to link_local_groups, and check that no [[rule]] denies it"
	}
	return "check that no [[rule]] denies it, and see 'mcastctl status' and 'mcastctl stats'"
}
