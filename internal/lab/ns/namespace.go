// Package ns makes anonymous network namespaces, runs code and programs in
// them, and gains the privilege to do so.
package ns

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// Namespace is a network namespace with no name. The kernel removes it, and
// its devices, when the last descriptor and process that use it have gone.
type Namespace struct {
	file *os.File
	// Netlink configures the namespace's links, addresses and routes.
	Netlink *netlink.Handle
}

// New makes a namespace whose loopback device is up.
func New() (*Namespace, error) {
	n := new(Namespace)
	err := visit(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		if n.file, err = os.Open(threadNamespace); err != nil {
			return err
		}
		if n.Netlink, err = netlink.NewHandleAt(netns.None(), unix.NETLINK_ROUTE); err != nil {
			return err
		}
		return n.Netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}})
	})
	if err != nil {
		n.Close()
		return nil, fmt.Errorf("make a network namespace: %w", err)
	}
	return n, nil
}

// File is the descriptor that keeps the namespace alive.
func (n *Namespace) File() *os.File { return n.file }

// Close gives up this hold on the namespace.
func (n *Namespace) Close() {
	if n.Netlink != nil {
		n.Netlink.Close()
	}
	_ = n.file.Close()
}

// Do calls work inside the namespace. Sockets that it opens stay there;
// goroutines that it starts do not.
func (n *Namespace) Do(work func() error) error {
	return visit(func() error { return enter(n.file) }, work)
}

// Sysctl sets a kernel parameter, named like "net/ipv4/conf/all/rp_filter".
func (n *Namespace) Sysctl(name, value string) error {
	return n.Do(func() error { return os.WriteFile(filepath.Join("/proc/sys", name), []byte(value), 0) })
}

// IPNet is a prefix as Netlink takes it.
func IPNet(prefix netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())}
}

func enter(namespace *os.File) error { return unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET) }

// visit runs work on this thread between a move and the move back.
func visit(move, work func() error) error {
	runtime.LockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer home.Close()
	// A thread that could leave but not return would be lost to the program.
	if err = enter(home); err == nil {
		err = move()
	}
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		if enter(home) == nil {
			runtime.UnlockOSThread()
		}
	}()
	return work()
}
