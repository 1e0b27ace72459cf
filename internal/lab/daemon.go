package lab

import (
	"context"
	"fmt"
	"net"
	"os"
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
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(8 * runtime.NumCPU())
	for _, node := range l.nodes {
		group.Go(func() error { return node.StartDaemon(ctx, flags...) })
	}
	return group.Wait()
}

// StartDaemon runs mcastd and returns when its socket accepts. It uses the
// node's first radio unless the flags have an --interface.
func (n *Node) StartDaemon(ctx context.Context, flags ...string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	daemon, err := n.launch(flags)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		if conn, err := new(net.Dialer).DialContext(ctx, "unix", n.Socket()); err == nil {
			return conn.Close()
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-daemon.Done():
			n.KillDaemon()
			lines := strings.Split(strings.TrimSpace(n.Log()), "\n")
			return fmt.Errorf("the daemon of node %d did not start (%w): %s", n.Number, daemon.Wait(), lines[len(lines)-1])
		case <-ctx.Done():
			n.KillDaemon()
			return fmt.Errorf("wait for the daemon of node %d: %w", n.Number, ctx.Err())
		}
	}
}

func (n *Node) launch(flags []string) (*ns.Process, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.daemon != nil && n.daemon.Running() {
		return nil, fmt.Errorf("node %d already runs a daemon: stop it first", n.Number)
	}
	args := []string{"--socket", n.Socket()}
	if !slices.ContainsFunc(flags, func(flag string) bool { return strings.HasPrefix(flag, "--interface") }) {
		args = append(args, "--interface", RadioName)
	}
	log, err := os.OpenFile(n.file("log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := n.Command("mcastd", append(args, flags...)...)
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
