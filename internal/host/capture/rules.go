package capture

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// rule is one u32 filter with a mirred action.
type rule struct {
	parent   uint32
	protocol uint16
	keys     []netlink.TcU32Key
	action   netlink.MirredAct
	to       int
}

func (r rule) equal(other rule) bool {
	return r.parent == other.parent && r.protocol == other.protocol && r.action == other.action && r.to == other.to &&
		slices.Equal(r.keys, other.keys)
}

// Offsets count from the IP header.
const (
	sourceMAC    = -8
	protocol4    = 9
	destination4 = 16
	nextHeader6  = 6
	destination6 = 24
	extension6   = ipv6.HeaderLen
	// mldType follows the router alert that every MLD message has.
	mldType = extension6 + 8
)

// sending lists a radio's rules. They name what is taken and never what is left,
// since a u32 rule cannot pass a packet without hiding it from later filters.
func (p Plan) sending() []rule {
	var rules []rule
	add := func(protocol uint16, action netlink.MirredAct, keys ...[]netlink.TcU32Key) {
		rules = append(rules, rule{netlink.HANDLE_MIN_EGRESS, protocol, slices.Concat(keys...), action, p.Device})
	}
	for _, groups := range p.groups() {
		switch {
		case groups.Addr().Is4():
			add(unix.ETH_P_IP, netlink.TCA_EGRESS_REDIR, bitsAt(destination4, groups.Addr().AsSlice(), groups.Bits()), byteAt(protocol4, unix.IPPROTO_UDP))
		case p.IPv6:
			to := bitsAt(destination6, groups.Addr().AsSlice(), groups.Bits())
			if !groups.IsSingleIP() {
				to[0].Mask &^= 0x00f0_0000 // the flags, which lie before the scope
			}
			add(unix.ETH_P_IPV6, netlink.TCA_EGRESS_REDIR, to, byteAt(nextHeader6, unix.IPPROTO_UDP))
			add(unix.ETH_P_IPV6, netlink.TCA_EGRESS_REDIR, to, byteAt(nextHeader6, unix.IPPROTO_FRAGMENT), byteAt(extension6, unix.IPPROTO_UDP))
		}
	}
	// A copy of each report tells the daemon at once that the joins have changed.
	add(unix.ETH_P_IP, netlink.TCA_EGRESS_MIRROR, byteAt(protocol4, unix.IPPROTO_IGMP))
	if p.IPv6 {
		for _, kind := range []ipv6.ICMPType{
			ipv6.ICMPTypeMulticastListenerReport, ipv6.ICMPTypeMulticastListenerDone, ipv6.ICMPTypeVersion2MulticastListenerReport,
		} {
			add(unix.ETH_P_IPV6, netlink.TCA_EGRESS_MIRROR,
				byteAt(nextHeader6, unix.IPPROTO_HOPOPTS), byteAt(extension6, unix.IPPROTO_ICMPV6), byteAt(mldType, byte(kind)))
		}
	}
	return rules
}

// groups covers those of more than link scope, and the link-local ones that cross.
func (p Plan) groups() []netip.Prefix {
	var all []netip.Prefix
	// 224.0.0.0/4 less 224.0.0.0/24: what differs from that first at each further bit.
	for bits := 5; bits <= 24; bits++ {
		var first [4]byte
		binary.BigEndian.PutUint32(first[:], 224<<24|1<<(32-bits))
		all = append(all, netip.PrefixFrom(netip.AddrFrom4(first), bits))
	}
	for _, scopes := range []string{"ff03::/16", "ff04::/14", "ff08::/13"} {
		all = append(all, netip.MustParsePrefix(scopes))
	}
	for _, group := range p.LinkLocal {
		all = append(all, netip.PrefixFrom(group, group.BitLen()))
	}
	return all
}

// Label returns the source MAC that sends a frame on from the device to a radio.
func Label(radio int) (mac [6]byte) {
	mac[0] = 0x06 // locally administered, and unlike the device's usual sources
	binary.BigEndian.PutUint32(mac[2:], uint32(radio))
	return mac
}

// receiving is the device's rule for a radio.
func receiving(radio int) rule {
	label := Label(radio)
	return rule{netlink.HANDLE_MIN_INGRESS, unix.ETH_P_ALL, bitsAt(sourceMAC, label[:], 8*len(label)), netlink.TCA_INGRESS_REDIR, radio}
}

// bitsAt matches the first bits of value, at an offset that is a multiple of four.
func bitsAt(offset int32, value []byte, bits int) (keys []netlink.TcU32Key) {
	for ; bits > 0; offset, bits = offset+4, bits-32 {
		var word [4]byte
		value = value[copy(word[:], value):]
		keys = append(keys, netlink.TcU32Key{Off: offset, Val: binary.BigEndian.Uint32(word[:]), Mask: ^uint32(0) << max(32-bits, 0)})
	}
	return keys
}

func byteAt(offset int32, value byte) []netlink.TcU32Key {
	shift := 24 - offset%4*8
	return []netlink.TcU32Key{{Off: offset &^ 3, Val: uint32(value) << shift, Mask: 0xff << shift}}
}
