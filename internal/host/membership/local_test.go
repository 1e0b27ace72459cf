package membership_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcastd/mcastd/internal/host/membership"
)

// writeTable lays out groups as the kernel does, between two other interfaces.
func writeTable(t *testing.T, dir, device string, groups ...string) {
	t.Helper()
	var table strings.Builder
	list := func(name string, groups ...string) {
		fmt.Fprintf(&table, "7\t%-10s: %5d %7s\n", name, len(groups), "V3")
		for _, group := range groups {
			word := binary.NativeEndian.Uint32(netip.MustParseAddr(group).AsSlice())
			fmt.Fprintf(&table, "\t\t\t\t%08X %5d %d:%08X\t\t%d\n", word, 1, 0, 0, 0)
		}
	}
	table.WriteString("Idx\tDevice    : Count Querier\tGroup    Users Timer\tReporter\n")
	list("lo", "239.8.8.8")
	list(device, groups...)
	list(device+"1", "239.9.9.9")
	if err := os.WriteFile(filepath.Join(dir, "igmp"), []byte(table.String()), 0o600); err != nil {
		t.Fatal(err)
	}
}

func ipPacket(protocol byte) []byte {
	packet := make([]byte, 32)
	packet[0], packet[9] = 0x46, protocol
	return packet
}

func TestGroupsAreThoseOfTheDevice(t *testing.T) {
	for _, device := range []string{"mcast0", "a-longer-name0"} {
		dir := t.TempDir()
		writeTable(t, dir, device, "239.1.2.3", "224.0.0.1")
		groups, err := membership.NewLocal(dir, membership.Watched{Device: device, IPv6: true}).Groups()
		if got := fmt.Sprint(groups); err != nil || got != "[224.0.0.1 239.1.2.3]" {
			t.Errorf("%s has %s, %v", device, got, err)
		}
	}
}

func TestIPv6GroupsAndThoseOfRadios(t *testing.T) {
	dir := t.TempDir()
	writeTable(t, dir, "mcast0", "239.1.2.3", "239.9.9.9")
	table := `1    lo              ff050000000000000000000000000008     1 0000000C 0
3    wlan0           ff050000000000000000000000000123     1 00000004 0
5    mcast0          ff050000000000000000000000000123     2 00000004 0
5    mcast0          ff0200000000000000000000000000fb     1 00000004 0
5    mcast0          ff050000000000000000000000000002     1 00000004 0
`
	if err := os.WriteFile(filepath.Join(dir, "igmp6"), []byte(table), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, watched := range map[string]membership.Watched{
		"239.1.2.3@0 239.9.9.9@0 ":                        {Device: "mcast0"},
		"239.1.2.3@0 239.9.9.9@0 ff02::fb@0 ff05::123@0 ": {Device: "mcast0", IPv6: true},
		"239.1.2.3@0 239.9.9.9@7 ff02::fb@0 ff05::123@3 ": {Device: "mcast0", IPv6: true, Radios: []string{"wlan0", "mcast01"}},
	} {
		local, got := membership.NewLocal(dir, watched), ""
		groups, err := local.Groups()
		for _, group := range groups {
			got += fmt.Sprintf("%s@%d ", group, local.RadioFor(group))
		}
		if err != nil || got != want {
			t.Errorf("%+v: got %q, %v, want %q", watched, got, err, want)
		}
	}
}

func TestMLDIsInterceptedButNotDataWithOptions(t *testing.T) {
	local := membership.NewLocal("", membership.Watched{})
	for next, want := range map[byte]bool{58: true, 17: false} {
		packet := make([]byte, 56)
		// The second byte of the source lies where IPv4 would say IGMP.
		packet[0], packet[5], packet[9], packet[40], packet[48] = 0x60, 16, 2, next, 143
		if got := local.Intercept(packet); got != want {
			t.Errorf("protocol %d: intercepted is %t", next, got)
		}
	}
}

func TestIGMPIsIntercepted(t *testing.T) {
	local := membership.NewLocal("", membership.Watched{})
	if local.Intercept(ipPacket(17)) || local.Intercept(ipPacket(2)[:10]) {
		t.Error("intercepted UDP or a cut packet")
	}
	for range 3 { // Nobody follows, and it must not block.
		if !local.Intercept(ipPacket(2)) {
			t.Error("let IGMP pass")
		}
	}
}

func TestFollow(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		writeTable(t, dir, "mcast0", "239.1.1.1")
		local := membership.NewLocal(dir, membership.Watched{Device: "mcast0"})
		events := make(chan string, 100)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go local.Follow(ctx, func(groups []netip.Addr) bool {
			events <- fmt.Sprint(groups)
			return len(groups) < 3
		}, func(error) { events <- "failure" })
		expect := func(when string, wait time.Duration, want string) {
			t.Helper()
			time.Sleep(wait)
			synctest.Wait()
			var got strings.Builder
			for len(events) > 0 {
				got.WriteString(<-events)
			}
			if got.String() != want {
				t.Errorf("%s: got %q, want %q", when, &got, want)
			}
		}

		expect("a join made before the start", 0, "[239.1.1.1]")
		expect("no change", 5*time.Second, "")

		writeTable(t, dir, "mcast0", "239.1.1.1", "239.2.2.2")
		local.Intercept(ipPacket(2))
		expect("a reported join", 50*time.Millisecond, "[239.1.1.1 239.2.2.2]")

		writeTable(t, dir, "mcast0", "239.2.2.2")
		expect("a leave with no report", time.Second, "[239.2.2.2]")

		writeTable(t, dir, "mcast0", "239.1.1.1", "239.2.2.2", "239.3.3.3")
		expect("a join that is refused", 2*time.Second, strings.Repeat("[239.1.1.1 239.2.2.2 239.3.3.3]", 2))

		if err := os.Remove(filepath.Join(dir, "igmp")); err != nil {
			t.Fatal(err)
		}
		expect("no table", 5*time.Second, "failure")
	})
}
