package bench

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/ns"
	"github.com/mcastd/mcastd/internal/operate/ctl"
)

// Router is a program, with its settings, that every node of a mesh runs.
type Router struct {
	Name  string
	ttl   int // what applications must give their packets
	start func(context.Context, *lab.Node) error
	peer  bool   // it is not mcastd
	open  string // if it has keys, the name of the same router without
}

// Mcastd is the daemon with some flags.
func Mcastd(name string, flags ...string) Router {
	return Router{Name: name, ttl: 1, start: func(ctx context.Context, node *lab.Node) error { return node.StartDaemon(ctx, flags...) }}
}

// McastdWithKeys is Mcastd with a new key, which lies in a file of each lab.
func McastdWithKeys(name string, flags ...string) Router {
	key := ctl.NewKeyLine()
	return Router{Name: name + "-keys", ttl: 1, open: name, start: func(ctx context.Context, node *lab.Node) error {
		path := node.Socket() + ".keys"
		if err := os.WriteFile(path, []byte(key), 0o600); err != nil {
			return err
		}
		return node.StartDaemon(ctx, slices.Concat(flags, []string{"--key-file", path})...)
	}}
}

// FindMcastd returns the daemon beside this program or on the PATH, or "" if there is none.
func FindMcastd() string {
	self, _ := os.Executable() // without it, the PATH is left
	for _, name := range []string{filepath.Join(filepath.Dir(self), "mcastd"), "mcastd"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

// isBuiltIn also sees through a link to this program, such as a lab puts on the PATH.
func isBuiltIn(mcastd string) bool {
	self, _ := os.Stat("/proc/self/exe") // a missing file is the same as no other
	daemon, _ := os.Stat(mcastd)
	return mcastd == "" || os.SameFile(self, daemon)
}

const (
	peerDevice = "smf0"
	// peerTTL is ample: nrlsmf spends one on each hop.
	peerTTL = 64
	// peerSetup is time for nrlsmf to configure its device. It does not say when it has.
	peerSetup = 300 * time.Millisecond
	// baseline is the router with which the others' costs are compared.
	baseline = "nrlsmf-flood"
)

// NrlsmfModes lists the ways in which nrlsmf can be run.
func NrlsmfModes() []string { return []string{"flood", "elastic", "reliable"} }

// Nrlsmf is the peer at path in one of NrlsmfModes.
func Nrlsmf(path, mode string) (Router, error) {
	// With shadow it sends from the radio's MAC. Acknowledgements to any other would reach no node.
	args := []string{"boost", "off", "device", peerDevice + "," + lab.RadioName + ",shadow", "add", "mesh,cf," + peerDevice}
	switch mode {
	case "flood":
	case "elastic":
		args = append(args, "elastic", "mesh")
	case "reliable":
		args = append(args, "elastic", "mesh", "reliable", peerDevice)
	default:
		return Router{}, fmt.Errorf("unknown mode of nrlsmf %q: choose one of %s", mode, strings.Join(NrlsmfModes(), ", "))
	}
	return Router{Name: "nrlsmf-" + mode, ttl: peerTTL, peer: true, start: func(ctx context.Context, node *lab.Node) error {
		// The instance's name is the path of its socket, which thus goes when the lab does.
		return startPeer(ctx, node, node.Command(path, slices.Concat([]string{"instance", node.Socket()}, args)...))
	}}, nil
}

// startPeer also does what mcastd does for itself: it routes multicast to the router's device.
func startPeer(ctx context.Context, node *lab.Node, cmd *exec.Cmd) error {
	if err := node.Radio.CountBareIP(group.Addr()); err != nil {
		return err
	}
	var device netlink.Link
	err := node.StartAsDaemon(ctx, cmd, func() bool {
		var err error
		device, err = node.Netlink.LinkByName(peerDevice)
		return err == nil && device.Attrs().Flags&net.FlagUp != 0
	})
	if err != nil {
		return err
	}
	if err := lab.Sleep(ctx, peerSetup); err != nil {
		return err
	}
	if err := node.CheckDaemon(); err != nil {
		return err
	}
	if err := node.Netlink.AddrReplace(device, &netlink.Addr{IPNet: ns.IPNet(node.Radio.Address)}); err != nil {
		return fmt.Errorf("give %s an address: %w", peerDevice, err)
	}
	multicast := ns.IPNet(netip.MustParsePrefix("224.0.0.0/4"))
	if err := node.Netlink.RouteReplace(&netlink.Route{LinkIndex: device.Attrs().Index, Dst: multicast, Scope: netlink.SCOPE_LINK}); err != nil {
		return fmt.Errorf("route multicast to %s: %w", peerDevice, err)
	}
	return nil
}
