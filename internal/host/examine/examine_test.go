package examine

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/pkg/wire"
)

var (
	addr     = netip.MustParseAddr
	addrPort = netip.MustParseAddrPort
)

func TestAProbeIsSoundToAFirewallAndDamagedToUDP(t *testing.T) {
	for from, to := range map[netip.Addr]netip.AddrPort{addr("10.0.0.1"): addrPort("239.1.2.3:5000"), addr("fe80::1"): addrPort("[ff05::1]:5000")} {
		for number := range 1 << 13 { // more than all the rounds can use
			packet := probePacket(from, to, uint16(number))
			d, ok := parseDatagram(packet)
			if got, marked := probeNumber(packet); !ok || d.to != to || d.Source != from || !marked || got != number {
				t.Fatalf("probe %d reads as %d, %+v", number, got, d)
			}
			sound := func(udp []byte) bool {
				return inet.Checksum(inet.PseudoHeader(from, to.Addr(), inet.UDP, len(udp)), udp) == 0
			}
			if !sound(d.Payload) || sound(d.Payload[:udpHeader]) || binary.BigEndian.Uint16(d.Payload[6:]) == 0 {
				t.Fatalf("probe %d to %s has the wrong checksum: %x", number, to, packet)
			}
		}
	}
}

// word writes an IPv4 address as the table of sockets does on this machine.
func word(text string) string {
	return fmt.Sprintf("%08X", binary.NativeEndian.Uint32(addr(text).AsSlice()))
}

var udpTable = `  sl  local_address rem_address   st
  1: 00000000:1388 00000000:0000 07
  2: ` + word("239.1.1.1") + `:1770 00000000:0000 07
  3: ` + word("10.0.0.1") + `:007B 00000000:0000 07
  4: 00000000:9C40 ` + word("10.0.0.2") + `:0035 01
  5: 00000000000000000000000000000000:14E9 00000000000000000000000000000000:0000 07
`

const (
	filterTable = `Idx Device        MCA        SRC    INC    EXC
  3 mcast0 0xe8010101 0x0a000007      1      0
  3 mcast0 0xef010101 0x0a000008      0      1
  3 mcast0 ff3e0000000000000000000080000001 fd000000000000000000000000000007      1      0
`
	snmpTable = "Ip: Forwarding OutDiscards OutNoRoutes\nIp: 2 17 4\nIcmp: InMsgs\n"
)

func TestTheKernelsTables(t *testing.T) {
	l := parseListeners(udpTable, filterTable)
	for group, want := range map[string][]uint16{"239.1.1.1": {5000, 5353, 6000}, "239.2.2.2": {5000, 5353}, "ff05::1": {5353}} {
		if got := l.ports(addr(group)); !slices.Equal(got, want) {
			t.Errorf("%s has the ports %v, want %v", group, got, want)
		}
	}
	for pair, want := range map[[2]string]bool{
		{"232.1.1.1", "10.0.0.7"}: true, {"232.1.1.1", "10.0.0.8"}: false, {"239.1.1.1", "10.0.0.7"}: true, {"239.1.1.1", "10.0.0.8"}: false,
		{"ff3e::8000:1", "fd00::7"}: true, {"ff3e::8000:1", "fd00::8"}: false,
	} {
		if l.wants(addr(pair[0]), addr(pair[1])) != want {
			t.Errorf("%s from %s: want %t", pair[0], pair[1], want)
		}
	}
	if tests := l.testsOf(addr("239.1.1.1"), addr("10.0.0.7"), nil); len(tests) != 1 || tests[0].To.Port() != 6000 || !tests[0].Certain {
		t.Errorf("a socket is bound to the group, but the tests are %+v", tests)
	}
	if got := parseDiscards(snmpTable); got != 17 {
		t.Errorf("%d discards, want 17", got)
	}
}

func FuzzTables(f *testing.F) {
	for _, table := range []string{udpTable, filterTable, snmpTable} {
		f.Add(table)
	}
	f.Fuzz(func(t *testing.T, table string) {
		parseDiscards(table)
		if ports := parseListeners(table, table).ports(addr("239.1.1.1")); !slices.IsSorted(ports) {
			t.Errorf("the ports are %v", ports)
		}
	})
}

func FuzzWatchedPacket(f *testing.F) {
	control := probePacket(addr("10.0.0.1"), addrPort("224.0.0.254:1021"), 0)
	control = new(wire.Control).Append(control[:len(control)-len(probeMark)-2], nil)
	inet.Seal(control)
	f.Add(control)
	f.Add(probePacket(addr("fe80::1"), addrPort("[ff05::1]:5000"), 7))
	f.Fuzz(func(t *testing.T, packet []byte) {
		probeNumber(packet)
		if d, ok := parseDatagram(packet); ok {
			var w airWatch
			w.heard(d, wire.MAC{2})
			if w.heard(d, wire.MAC{2}); len(w.Speakers) > 1 {
				t.Errorf("one source became %+v", w.Speakers)
			}
		}
	})
}
