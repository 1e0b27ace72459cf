package daemon

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/capture"
	"github.com/mcastd/mcastd/internal/host/eventloop"
	"github.com/mcastd/mcastd/internal/host/examine"
	"github.com/mcastd/mcastd/internal/host/lan/socket"
	"github.com/mcastd/mcastd/internal/host/membership"
	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/host/radio"
	"github.com/mcastd/mcastd/internal/host/rpfilter"
	"github.com/mcastd/mcastd/internal/host/tap"
	"github.com/mcastd/mcastd/internal/host/wifi"
	"github.com/mcastd/mcastd/internal/host/wifi/keeper"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/operate/doctor"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/linkmon/nl80211"
)

// linux is the real host. It decides nothing, since only the end-to-end tests run it.
// With an error, a method may return an interface that holds a nil pointer.
type linux struct{}

func (linux) Capabilities() (uint32, error) {
	var held [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &held[0])
	return held[0].Effective, os.NewSyscallError("capget", err)
}

func (linux) FirstUnprivilegedPort() int {
	text, _ := os.ReadFile("/proc/sys/net/ipv4/ip_unprivileged_port_start")
	port, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		return 1024
	}
	return port
}

func (linux) Hangups() <-chan os.Signal {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	return hangups
}

func (linux) Notify(state string) error {
	_, err := systemd.SdNotify(false, state)
	return err
}

func (linux) WatchdogTimeout() (time.Duration, error) { return systemd.SdWatchdogEnabled(false) }

func (linux) NewLoop() (eventLoop, error) { return eventloop.New() }

func (linux) ListenControl(path string) (controlSocket, error) { return control.Listen(path) }

func (linux) ListenTCP(address netip.AddrPort) (net.Listener, error) {
	network := "tcp"
	if address.Addr().Is4() {
		network = "tcp4"
	}
	freeBind := func(_, _ string, conn syscall.RawConn) error {
		return conn.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) })
	}
	listener, err := (&net.ListenConfig{Control: freeBind}).Listen(context.Background(), network, address.String())
	if cause, ok := errors.AsType[*os.SyscallError](err); ok {
		return nil, cause.Err // The caller names the address.
	}
	return listener, err
}

func (linux) LookupLink(name string) (netstate.Link, error) { return netwatch.Lookup(name) }

func (linux) WatchLinks() (linkWatcher, error) { return netwatch.Watch() }

func (linux) OpenDevice(name string) (device, error) { return tap.Open(name) }

func (linux) RemoveDevice(name string) (bool, error) { return tap.Remove(name) }

func (linux) HasIPv6() bool { return tap.HostHasIPv6() }

func (linux) Memberships(watched membership.Watched) *membership.Local {
	return membership.NewLocal(membership.KernelTables, watched)
}

func (linux) OpenRadio(link netstate.Link, settings radio.Config, drops *status.Drops) (radioSockets, error) {
	return radio.Open(&net.Interface{Index: link.Index, Name: link.Name, MTU: link.MTU, HardwareAddr: link.MAC[:]}, settings, drops)
}

func (linux) OpenWiFi() (wifiSource, error) { return nl80211.Open() }

func (linux) SpeedMbps(ifindex int) float64 { return radio.SpeedMbps(ifindex) }

func (linux) WiFiKernel() keeper.Kernel { return wifi.Kernel{} }

func (linux) WatchWiFi() (keeper.Watcher, error) { return wifi.Watch() }

func (linux) OpenLAN(link netstate.Link, etherType uint16) (lanSocket, error) {
	return socket.Open(link.Index, link.MAC, etherType)
}

func (linux) LoadFilters(path string, warn func(string)) (filterKeeper, error) {
	return rpfilter.Load(path, warn)
}

func (linux) HostWideFilter() (netstate.Filter, error) { return rpfilter.HostWide() }

func (linux) Unreachable(groups []status.Group) []netip.Addr { return examine.Unreachable(groups) }

func (linux) ApplyCapture(plan capture.Plan) error { return capture.Apply(plan) }

func (linux) RemoveCapture(device int) error { return capture.Remove(device) }

func (linux) Examine(ctx context.Context, daemon examine.Daemon) (*doctor.Facts, error) {
	return examine.Node(ctx, daemon)
}
