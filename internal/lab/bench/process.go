package bench

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// cpuDuring is the time for which a process's threads run while work does.
func cpuDuring(pid int, work func() error) (time.Duration, error) {
	before, err := cpuTime(pid)
	if err != nil {
		return 0, err
	}
	if err := work(); err != nil {
		return 0, err
	}
	after, err := cpuTime(pid)
	return after - before, err
}

// cpuTime reads schedstat, which is exact where stat counts in ticks of 10 ms.
func cpuTime(pid int) (total time.Duration, err error) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid)) // the pattern is sound
	for _, path := range threads {
		text, err := os.ReadFile(path)
		if err != nil {
			return 0, err
		}
		var running time.Duration
		if _, err := fmt.Sscan(string(text), &running); err != nil {
			return 0, fmt.Errorf("read %s: %w", path, err)
		}
		total += running
	}
	if total == 0 {
		return 0, errors.New("/proc gives no schedstat for the router: the kernel needs CONFIG_SCHED_INFO")
	}
	return total, nil
}

// peakResident is the most memory that a process has had, in bytes.
func peakResident(pid int) (int64, error) { return memory(pid, "VmHWM") }

// memory is a field of a process's status, in bytes.
func memory(pid int, field string) (int64, error) {
	path := fmt.Sprintf("/proc/%d/status", pid)
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(text), field+":")
	var kibibytes int64
	if _, err := fmt.Sscan(rest, &kibibytes); err != nil {
		return 0, fmt.Errorf("read %s in %s: %w", field, path, err)
	}
	return kibibytes << 10, nil
}

func countDescriptors(pid int) (int, error) {
	open, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
	return len(open), err
}
