package lab

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strconv"
	"syscall"
	"time"
)

const janitorRole = "mcastlab-janitor"

// The janitor is a process that waits for the lab to end, in whatever way, and
// then removes what the kernel would not: the directory, and processes that
// went into the background inside a node.
type janitor struct {
	cmd      *exec.Cmd
	lifeline io.Closer
}

func startJanitor(dir *workDir, nodes []*Node) (*janitor, error) {
	cmd := &exec.Cmd{
		Path: "/proc/self/exe", Args: []string{janitorRole, dir.path, strconv.Itoa(len(nodes))},
		Stderr: os.Stderr, SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	// While it holds the namespaces, no other can take on their identity.
	for _, node := range nodes {
		cmd.ExtraFiles = append(cmd.ExtraFiles, node.File())
	}
	cmd.ExtraFiles = append(cmd.ExtraFiles, dir.lock)
	lifeline, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start the lab's janitor: %w", err)
	}
	return &janitor{cmd, lifeline}, nil
}

func (j *janitor) finish() error {
	_ = j.lifeline.Close()
	if err := j.cmd.Wait(); err != nil {
		return fmt.Errorf("clean up after the lab: %w", err)
	}
	return nil
}

func runJanitor(dir, nodeCount string) error {
	signal.Ignore(syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	lab := os.Getppid()
	nodes, err := strconv.Atoi(nodeCount)
	if err != nil {
		return err
	}
	namespaces := make([]string, nodes)
	for i := range namespaces {
		if namespaces[i], err = os.Readlink(fmt.Sprintf("/proc/self/fd/%d", 3+i)); err != nil {
			return err
		}
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	for deadline := time.Now().Add(stopTimeout); killResidents(namespaces, lab) && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	return os.RemoveAll(dir)
}

// killResidents kills the processes in the namespaces and reports whether there
// were any. It spares the lab, whose threads visit them.
func killResidents(namespaces []string, lab int) (found bool) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil || pid == lab {
			continue
		}
		if home, err := os.Readlink(fmt.Sprintf("/proc/%d/ns/net", pid)); err == nil && slices.Contains(namespaces, home) {
			found = syscall.Kill(pid, syscall.SIGKILL) == nil || found
		}
	}
	return found
}
