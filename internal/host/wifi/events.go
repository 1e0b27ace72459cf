package wifi

import (
	"bytes"
	"errors"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// Events is what has happened that takes a radio out of its cell, though nobody asked it to leave.
type Events struct {
	// Slept says that the host has been suspended, or has tried to.
	Slept bool
	// Switched has the wiphys that rfkill has blocked or unblocked.
	Switched []int
}

// Watcher hears of suspends and of rfkill. It listens to the kernel's uevents, since they
// need neither /dev/rfkill nor a sysfs of this network namespace, and show even a brief block.
type Watcher struct {
	uevents  int
	suspends string
	asleep   time.Duration
}

// Watch starts to listen.
func Watch() (*Watcher, error) {
	const fromKernel = 1
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_KOBJECT_UEVENT)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: fromKernel}); err != nil {
		_ = unix.Close(fd)
		return nil, os.NewSyscallError("bind", err)
	}
	return &Watcher{uevents: fd, suspends: countSuspends(), asleep: timeAsleep()}, nil
}

// Close stops listening.
func (w *Watcher) Close() error { return unix.Close(w.uevents) }

// Take returns the events since the last call. It does not block.
func (w *Watcher) Take() Events {
	// The clocks miss a suspend that failed half way, and the counts miss hibernation.
	suspends, asleep := countSuspends(), timeAsleep()
	events := Events{Slept: suspends != w.suspends || asleep-w.asleep > time.Second}
	w.suspends, w.asleep = suspends, asleep

	buffer := make([]byte, 4096)
	for {
		size, err := unix.Read(w.uevents, buffer)
		if errors.Is(err, unix.ENOBUFS) {
			continue // Some were lost, and the rest are still to be read.
		} else if err != nil {
			return events
		}
		if phy, ok := switchedPhy(buffer[:size]); ok {
			events.Switched = append(events.Switched, phy)
		}
	}
}

// switchedPhy relies on a wiphy's switch keeping its first name when the wiphy is renamed.
func switchedPhy(uevent []byte) (int, bool) {
	if !bytes.HasPrefix(uevent, []byte("change@")) {
		return 0, false
	}
	for variable := range bytes.SplitSeq(uevent, []byte{0}) {
		if number, ok := bytes.CutPrefix(variable, []byte("RFKILL_NAME=phy")); ok {
			phy, err := strconv.Atoi(string(number))
			return phy, err == nil
		}
	}
	return 0, false
}

// countSuspends returns text that changes with each attempt, and is empty if the kernel keeps no count.
func countSuspends() string {
	succeeded, _ := os.ReadFile("/sys/power/suspend_stats/success")
	failed, _ := os.ReadFile("/sys/power/suspend_stats/fail")
	return string(succeeded) + string(failed)
}

func timeAsleep() time.Duration {
	var awake, total unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &awake) // Every kernel that Go supports has both clocks.
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &total)
	return time.Duration(total.Nano() - awake.Nano())
}
