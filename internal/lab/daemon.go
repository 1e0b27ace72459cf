package lab

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/internal/lab/ns"
)

const (
	startTimeout = time.Minute
	stopTimeout  = 20 * time.Second
)

// StartDaemons starts mcastd on every node with the same flags.
func (l *Lab) StartDaemons(ctx context.Context, flags ...string) error {
	return l.OnEveryNode(ctx, func(ctx context.Context, node *Node) error { return node.StartDaemon(ctx, flags...) })
}

// OnEveryNode does work on several nodes at a time, until one fails.
func (l *Lab) OnEveryNode(ctx context.Context, work func(context.Context, *Node) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(8 * runtime.NumCPU())
	for _, node := range l.nodes {
		group.Go(func() error { return work(ctx, node) })
	}
	return group.Wait()
}

// StartDaemon runs mcastd and returns when its socket accepts. It uses the
// node's first radio unless the flags have an --interface.
func (n *Node) StartDaemon(ctx context.Context, flags ...string) error {
	return n.StartProgram(ctx, "mcastd", flags...)
}

// StartProgram is StartDaemon for a build of mcastd other than the lab's.
func (n *Node) StartProgram(ctx context.Context, mcastd string, flags ...string) error {
	args := []string{"--socket", n.Socket()}
	if !slices.ContainsFunc(flags, func(flag string) bool { return strings.HasPrefix(flag, "--interface") }) {
		args = append(args, "--interface", RadioName)
	}
	return n.StartAsDaemon(ctx, n.Command(mcastd, append(args, flags...)...), func() bool {
		conn, err := new(net.Dialer).DialContext(ctx, "unix", n.Socket())
		return err == nil && conn.Close() == nil
	})
}

// StartAsDaemon runs any router as the node's daemon, and returns when it is ready.
func (n *Node) StartAsDaemon(ctx context.Context, cmd *exec.Cmd, ready func() bool) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	daemon, err := n.launch(cmd)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for !ready() {
		select {
		case <-time.After(10 * time.Millisecond):
		case <-daemon.Done():
			n.KillDaemon()
			return fmt.Errorf("the daemon of node %d did not start %s", n.Number, n.lastWords(daemon))
		case <-ctx.Done():
			n.KillDaemon()
			return fmt.Errorf("wait for the daemon of node %d: %w", n.Number, ctx.Err())
		}
	}
	return nil
}

// CheckDaemon fails if the node's daemon has ended by itself.
func (n *Node) CheckDaemon() error {
	if daemon := n.Daemon(); daemon != nil && !daemon.Running() {
		return fmt.Errorf("the daemon of node %d ended %s", n.Number, n.lastWords(daemon))
	}
	return nil
}

func (n *Node) lastWords(daemon *ns.Process) string {
	log := strings.TrimSpace(n.Log())
	return fmt.Sprintf("(exit status %d): %s", daemon.ExitCode(), cmp.Or(log[strings.LastIndexByte(log, '\n')+1:], "its log is empty"))
}

func (n *Node) launch(cmd *exec.Cmd) (*ns.Process, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.daemon != nil && n.daemon.Running() {
		return nil, fmt.Errorf("node %d already runs a daemon: stop it first", n.Number)
	}
	log, err := os.OpenFile(n.file("log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	if n.daemon, err = n.Start(cmd); err != nil {
		return nil, fmt.Errorf("start the daemon of node %d: %w", n.Number, err)
	}
	return n.daemon, nil
}

// Daemon returns the daemon's process, or nil if none is meant to run. One that
// is not Running ended by itself.
func (n *Node) Daemon() *ns.Process {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.daemon
}

// StopDaemon ends the daemon with SIGTERM, and fails unless it exits cleanly.
func (n *Node) StopDaemon() error {
	daemon := n.Daemon()
	if daemon == nil {
		return fmt.Errorf("node %d runs no daemon: start it first", n.Number)
	}
	defer n.KillDaemon()
	daemon.Signal(syscall.SIGTERM)
	select {
	case <-daemon.Done():
	case <-time.After(stopTimeout):
		return fmt.Errorf("the daemon of node %d ignored SIGTERM for %s and was killed", n.Number, stopTimeout)
	}
	if err := daemon.Wait(); err != nil {
		return fmt.Errorf("the daemon of node %d ended with %w: see its log", n.Number, err)
	}
	return nil
}

// KillDaemon ends the daemon, if there is one, as a crash would.
func (n *Node) KillDaemon() {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.daemon != nil {
		n.daemon.Signal(syscall.SIGKILL)
		<-n.daemon.Done()
		n.daemon = nil
	}
}

// Log is all that the node's daemons have written.
func (n *Node) Log() string {
	text, _ := os.ReadFile(n.file("log")) // there is none before the first start
	return string(text)
}
