// Package tap is the local device, through which applications see the mesh as
// one link. It is a persistent TAP: it outlives the daemon, and so do the joins
// that sockets hold on it.
package tap

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/host/netwatch"
)

const (
	clonePath = "/dev/net/tun"
	// alias marks a device as this program's.
	alias = "mcastd"
	// queueLength is how many packets may wait while the daemon has no CPU.
	queueLength = 4096
)

// Device is a claimed TAP. One goroutine may move packets while another
// configures it.
type Device struct {
	name    string
	link    netlink.Link // as it was when claimed
	fd      int
	in, out []byte
	relabel func(group netip.Addr, source *[6]byte)

	mu      sync.Mutex
	dropped uint64 // the kernel's count when last taken
}

// Open claims the device, creating it if need be, and changes nothing else. A
// new device vanishes on Close unless Persist was called.
func Open(name string) (*Device, error) {
	if err := checkOurs(name); err != nil {
		return nil, err
	}
	fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("cannot open %s: %w; run as root, or give this user access to it", clonePath, err)
	} else if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w; load the tun module, or pass the file into the container", clonePath, err)
	}
	link, err := attach(fd, name)
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return &Device{
		name: name, link: link, fd: fd,
		in: make([]byte, maxFrame), out: make([]byte, maxFrame),
		dropped: link.Attrs().Statistics.TxDropped,
	}, nil
}

// checkOurs refuses an interface that serves something else. A bare TAP that an
// administrator has prepared is welcome.
func checkOurs(name string) error {
	link, err := netlink.LinkByName(name)
	if errors.As(err, &netlink.LinkNotFoundError{}) {
		return nil
	} else if err != nil {
		return fmt.Errorf("cannot look up %s: %w", name, err)
	}
	prefixes, err := netwatch.Prefixes(link)
	if err != nil {
		return fmt.Errorf("cannot look up %s: %w", name, err)
	}
	tap, _ := link.(*netlink.Tuntap)
	if tap == nil || tap.Mode != netlink.TUNTAP_MODE_TAP ||
		tap.Alias != alias && (len(prefixes) > 0 || tap.MasterIndex != 0) {
		return fmt.Errorf("interface %s exists and is not mcastd's: remove it, or set device.name to a free name", name)
	}
	return nil
}

func attach(fd int, name string) (netlink.Link, error) {
	request, err := unix.NewIfreq(name)
	if err == nil {
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}
	switch {
	case errors.Is(err, unix.EBUSY):
		return nil, fmt.Errorf("device %s is in use by another mcastd: stop that one, or set device.name to a free name", name)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("no permission to create %s: run as root, or with CAP_NET_ADMIN over this network namespace", name)
	case err != nil:
		return nil, fmt.Errorf("cannot create device %s: %w; check device.name", name, err)
	}
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil, fmt.Errorf("cannot look up %s: %w", name, err)
	}
	return link, nil
}

// Remove deletes the device, and with it its addresses, its routes and the joins
// on it. It reports whether there was one.
func Remove(name string) (bool, error) {
	if _, err := netwatch.Lookup(name); errors.Is(err, netwatch.ErrMissing) {
		return false, nil
	}
	d, err := Open(name)
	if err != nil {
		return false, err
	}
	defer d.Close()
	if err := netlink.LinkDel(d.link); err != nil {
		return false, fmt.Errorf("cannot delete %s: %w", name, err)
	}
	return true, nil
}

// Persist makes the device outlive the process.
func (d *Device) Persist() error {
	if err := unix.IoctlSetInt(d.fd, unix.TUNSETPERSIST, 1); err != nil {
		return fmt.Errorf("cannot make %s persistent: %w", d.name, err)
	}
	return nil
}

// Close gives up the claim.
func (d *Device) Close() error { return os.NewSyscallError("close", unix.Close(d.fd)) }

// Index is the device's interface index.
func (d *Device) Index() int { return d.link.Attrs().Index }

// Gone reports whether somebody has deleted or renamed the device.
func (d *Device) Gone() bool {
	link, err := netwatch.Lookup(d.name)
	return errors.Is(err, netwatch.ErrMissing) || err == nil && link.Index != d.Index()
}

// TakeOverruns returns how many packets have found the device's queue full since
// the last call.
func (d *Device) TakeOverruns() uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	link, err := netlink.LinkByIndex(d.Index())
	if err != nil {
		return 0
	}
	before := d.dropped
	d.dropped = link.Attrs().Statistics.TxDropped
	return d.dropped - before
}
