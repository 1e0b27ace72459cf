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

	"github.com/mcastd/mcastd/internal/membership"
)

// writeTable lays out groups as the kernel does, between two other interfaces.
func writeTable(t *testing.T, path, device string, groups ...string) {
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
	if err := os.WriteFile(path, []byte(table.String()), 0o600); err != nil {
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
		path := filepath.Join(t.TempDir(), "igmp")
		writeTable(t, path, device, "239.1.2.3", "224.0.0.1")
		groups, err := membership.NewLocal(path, device).Groups()
		if got := fmt.Sprint(groups); err != nil || got != "[224.0.0.1 239.1.2.3]" {
			t.Errorf("%s has %s, %v", device, got, err)
		}
	}
}

func TestOnlyIGMPIsIntercepted(t *testing.T) {
	local := membership.NewLocal("", "mcast0")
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
	path := filepath.Join(t.TempDir(), "igmp")
	synctest.Test(t, func(t *testing.T) {
		writeTable(t, path, "mcast0", "239.1.1.1")
		local := membership.NewLocal(path, "mcast0")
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
			got := ""
			for len(events) > 0 {
				got += <-events
			}
			if got != want {
				t.Errorf("%s: got %q, want %q", when, got, want)
			}
		}

		expect("a join made before the start", 0, "[239.1.1.1]")
		expect("no change", 5*time.Second, "")

		writeTable(t, path, "mcast0", "239.1.1.1", "239.2.2.2")
		local.Intercept(ipPacket(2))
		expect("a reported join", 50*time.Millisecond, "[239.1.1.1 239.2.2.2]")

		writeTable(t, path, "mcast0", "239.2.2.2")
		expect("a leave with no report", time.Second, "[239.2.2.2]")

		writeTable(t, path, "mcast0", "239.1.1.1", "239.2.2.2", "239.3.3.3")
		expect("a join that is refused", 2*time.Second, strings.Repeat("[239.1.1.1 239.2.2.2 239.3.3.3]", 2))

		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
		expect("no table", 5*time.Second, "failure")
	})
}
