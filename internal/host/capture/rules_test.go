package capture

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/internal/router/policy"
)

// taken applies the rules as u32 does.
func taken(rules []rule, packet []byte) bool {
	protocol := map[byte]uint16{4: unix.ETH_P_IP, 6: unix.ETH_P_IPV6}[packet[0]>>4]
	differs := func(key netlink.TcU32Key) bool {
		return (binary.BigEndian.Uint32(packet[key.Off:])^key.Val)&key.Mask != 0
	}
	return slices.ContainsFunc(rules, func(r rule) bool {
		return r.protocol == protocol && r.action == netlink.TCA_EGRESS_REDIR && !slices.ContainsFunc(r.keys, differs)
	})
}

func TestExactlyTheUDPOfTheMeshsGroupsIsTaken(t *testing.T) {
	groups := policy.Default()
	rules := Plan{LinkLocal: groups.LinkLocal, IPv6: true}.sending()
	addrs := slices.Clone(groups.LinkLocal)
	for i := range 256 {
		b := byte(i)
		for _, octets := range [][]byte{
			{b, 0, 0, 1}, {224, b, 0, 1}, {224, 0, b, 1}, {224, 0, 0, b},
			{0: 0xff, 1: b, 15: 0xfb}, {0: 0xff, 1: 2, 15: b}, {0: b, 1: 5, 15: 1},
		} {
			addr, _ := netip.AddrFromSlice(octets)
			addrs = append(addrs, addr)
		}
	}
	for _, addr := range addrs {
		packet := datagram.Append(nil, netip.MustParseAddr("10.0.0.1"), addr, 1, 100)
		if got := taken(rules, packet); got != groups.InScope(addr) {
			t.Errorf("UDP to %s: taken is %t", addr, got)
		}
		if addr.Is4() {
			packet[protocol4] = unix.IPPROTO_IGMP
		} else {
			packet[nextHeader6] = unix.IPPROTO_ICMPV6
		}
		if taken(rules, packet) {
			t.Errorf("signalling to %s is taken", addr)
		}
	}
}
