package netwatch

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// multicastBits has the prefix lengths of 224.0.0.0/4 and ff00::/8.
var multicastBits = map[uint8]uint8{unix.AF_INET: 4, unix.AF_INET6: 8}

// Watcher hears of changes to interfaces, their addresses and IPv4 settings,
// and the multicast routes.
type Watcher struct {
	conn *netlink.Conn

	mu     sync.Mutex
	gained Gained
}

// Gained has the events that leave no trace in an interface's state.
type Gained struct {
	Indexes map[int]bool // of those that were given an IPv4 address, new or renewed
	Downed  map[int]bool // of those that went down, and may be up again
	Unknown bool         // messages were lost
}

func nothingGained() Gained { return Gained{Indexes: map[int]bool{}, Downed: map[int]bool{}} }

// Has reports whether the interface with this index may have been given an address.
func (g Gained) Has(index int) bool { return g.Unknown || g.Indexes[index] }

// Watch subscribes. No change after it is missed, whenever Run starts.
func Watch() (*Watcher, error) {
	const netconf = 1 << (unix.RTNLGRP_IPV4_NETCONF - 1)
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, &netlink.Config{
		Groups: unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV4_ROUTE | netconf |
			unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV6_ROUTE,
	})
	if err != nil {
		return nil, fmt.Errorf("cannot watch the interfaces: %w", err)
	}
	return &Watcher{conn: conn, gained: nothingGained()}, nil
}

// Close ends the subscription.
func (w *Watcher) Close() error { return w.conn.Close() }

// Run calls changed after each change, until ctx ends.
func (w *Watcher) Run(ctx context.Context, changed func()) error {
	defer context.AfterFunc(ctx, func() { _ = w.Close() })()
	for {
		messages, err := w.conn.Receive()
		lost := errors.Is(err, unix.ENOBUFS)
		if ctx.Err() != nil {
			return nil
		} else if err != nil && !lost {
			return fmt.Errorf("cannot watch the interfaces: %w", err)
		}
		if w.note(messages, lost) {
			changed()
		}
	}
}

// note reports whether the messages matter. A routing daemon's churn does not.
func (w *Watcher) note(messages []netlink.Message, lost bool) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.gained.Unknown = w.gained.Unknown || lost
	matters := lost
	for _, m := range messages {
		switch m.Header.Type {
		case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
			route := nl.DeserializeRtMsg(m.Data)
			matters = matters || route.Dst_len == multicastBits[route.Family]
		case unix.RTM_NEWADDR:
			addr := nl.DeserializeIfAddrmsg(m.Data)
			if addr.Family == unix.AF_INET {
				w.gained.Indexes[int(addr.Index)] = true
			}
			matters = true
		case unix.RTM_NEWLINK:
			link := nl.DeserializeIfInfomsg(m.Data)
			if link.Change&unix.IFF_UP != 0 && link.Flags&unix.IFF_UP == 0 {
				w.gained.Downed[int(link.Index)] = true
			}
			matters = true
		default:
			matters = true
		}
	}
	return matters
}

// TakeGained returns the events since the last call.
func (w *Watcher) TakeGained() Gained {
	w.mu.Lock()
	defer w.mu.Unlock()
	gained := w.gained
	w.gained = nothingGained()
	return gained
}
