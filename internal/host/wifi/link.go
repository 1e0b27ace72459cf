package wifi

import (
	"bytes"
	"errors"
	"time"

	"github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Link is what rtnetlink says of an interface.
type Link struct {
	Name    string
	Index   int
	Up      bool
	Carrier bool
	// Joins counts the times that the carrier has come on. It shows a leave and a join
	// that both fell between two readings.
	Joins int

	mtu, maxMTU int
}

// readLink asks rtnetlink itself, since package netlink passes on neither the count nor the highest MTU.
func readLink(name string, deadline time.Time) (Link, error) {
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return Link{}, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(deadline); err != nil {
		return Link{}, err
	}
	byName := attributes{unix.IFLA_IFNAME: nl.ZeroTerminated(name)}
	replies, err := conn.Execute(netlink.Message{
		Header: netlink.Header{Type: unix.RTM_GETLINK, Flags: netlink.Request},
		Data:   append(make([]byte, unix.SizeofIfInfomsg), byName.encode()...),
	})
	if err != nil {
		return Link{}, err
	}
	if len(replies) == 0 || len(replies[0].Data) < unix.SizeofIfInfomsg {
		return Link{}, errors.New("the kernel's answer is too short")
	}
	header := nl.DeserializeIfInfomsg(replies[0].Data)
	found := parseAttributes(replies[0].Data[unix.SizeofIfInfomsg:])
	return Link{
		Name:    string(bytes.TrimRight(found[unix.IFLA_IFNAME], "\x00")),
		Index:   int(header.Index),
		Up:      header.Flags&unix.IFF_UP != 0,
		Carrier: header.Flags&unix.IFF_LOWER_UP != 0,
		Joins:   found.number(unix.IFLA_CARRIER_UP_COUNT),
		mtu:     found.number(unix.IFLA_MTU),
		maxMTU:  found.number(unix.IFLA_MAX_MTU),
	}, nil
}

// driverOf returns an empty name if the driver does not say.
func driverOf(name string) string {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return ""
	}
	defer unix.Close(fd)
	info, err := unix.IoctlGetEthtoolDrvinfo(fd, name)
	if err != nil {
		return ""
	}
	return unix.ByteSliceToString(info.Driver[:])
}
