package gmp

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/host/ippacket"
)

var host4, host6 = netip.MustParseAddr("10.0.0.9"), netip.MustParseAddr("fe80::9")

const (
	group6  = "ff050000000000000000000000000007"
	source6 = "fd000000000000000000000000000001"
	refused = "refused"
)

var messages = []struct {
	from      netip.Addr
	hex, want string
}{
	{host4, "1100 0000 01020304", "{0.0.0.0 [] 10s false 0 0s}"},
	{host4, "11c8 0000 ef010101", "{239.1.1.1 [] 20s false 0 0s}"},
	{host4, "1189 0000 ef010101 0b92 0001 0a000001", "{239.1.1.1 [10.0.0.1] 20s true 3 4m48s}"},
	{host4, "1200 0000 ef010101", "[{1 2 239.1.1.1 []}]"},
	{host4, "1600 0000 ef010101 ffff", "[{2 2 239.1.1.1 []}]"},
	{host4, "1700 0000 ef010101", "[{2 3 239.1.1.1 []}]"},
	{host4, "2200 0000 0000 0002 0901 0000 ef010102 aaaaaaaa 0500 0001 ef010101 0a000001", "[{3 5 239.1.1.1 [10.0.0.1]}]"},
	{host4, "3014 0000 007d 0002", "[]"},
	{host6, "8200 0000 9000 0000" + group6, "{ff05::7 [] 36.864s false 0 0s}"},
	{host6, "8200 0000 9000 0000" + group6 + "027d 0001" + source6, "{ff05::7 [fd00::1] 1m5.536s false 2 2m5s}"},
	{host6, "8300 0000 0000 0000" + group6, "[{2 2 ff05::7 []}]"},
	{host6, "8400 0000 0000 0000" + group6, "[{2 3 ff05::7 []}]"},
	{netip.IPv6Unspecified(), "8f00 0000 0000 0001 0600 0001" + group6 + source6, "[{3 6 ff05::7 [fd00::1]}]"},

	{host4, "1600 0000 ef01", refused},
	{host4, "1600 0000 0a000001", refused},
	{host4, "1164 0000 00000000 0000", refused},
	{host4, "1164 0000 00000000 027d 0001 0a000001", refused},
	{host4, "2200 0000 0000 0002 0400 0000 ef010101", refused},
	{host4, "2200 0000 0000 0001 0100 ffff ef010101 0a000001", refused},
	{host6, "8300 0000 0000 0000 00000000000000000000ffffef010101", refused},
	{netip.MustParseAddr("fd00::9"), "8300 0000 0000 0000" + group6, refused},
	{netip.IPv6Unspecified(), "8200 0000 0000 0000" + group6, refused},
}

func unhex(text string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return b
}

func read(packet []byte) (Message, string) {
	p, err := ippacket.Parse(packet)
	if err != nil || !Is(p) {
		return Message{}, "not one"
	}
	switch m, err := Parse(p); {
	case err != nil:
		return m, refused
	case m.Query != nil:
		return m, fmt.Sprint(*m.Query)
	default:
		return m, fmt.Sprint(m.Records)
	}
}

func enclose(from netip.Addr, message []byte) []byte {
	if from.Is4() {
		return Enclose(from, allHosts4, message)
	}
	return Enclose(from, allSnoopers6, message)
}

func TestParse(t *testing.T) {
	for _, c := range messages {
		packet := enclose(c.from, unhex(c.hex))
		if _, got := read(packet); got != c.want {
			t.Errorf("%s: got %s, want %s", c.hex, got, c.want)
		}
		packet[len(packet)-1] ^= 1
		if _, got := read(packet); got != refused {
			t.Errorf("%s with a wrong checksum: got %s", c.hex, got)
		}
	}
}

func TestAQueryReadsBack(t *testing.T) {
	for from, group := range map[netip.Addr]netip.Addr{host4: allSnoopers4, host6: allSnoopers6} {
		q := Query{Group: group, Sources: []netip.Addr{from}, MaxResponse: 10 * time.Second, Suppress: true, Robustness: 2, Interval: time.Hour}
		packet := q.Packet(from)
		q.Interval = 3712 * time.Second // the next that has a code
		if _, got := read(packet); got != fmt.Sprint(q) {
			t.Errorf("got %s, want %v", got, q)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range messages {
		f.Add(c.from.Is4(), unhex(c.hex))
	}
	f.Fuzz(func(t *testing.T, is4 bool, message []byte) {
		if len(message) < 4 {
			return
		}
		m, _ := read(enclose(map[bool]netip.Addr{true: host4, false: host6}[is4], message))
		for _, r := range m.Records {
			if !r.Group.IsMulticast() || r.Group.Is4() != is4 || 4*len(r.Sources) > len(message) {
				t.Errorf("accepted %+v", r)
			}
		}
	})
}
