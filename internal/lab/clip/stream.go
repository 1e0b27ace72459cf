package clip

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"syscall"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/ns"
)

// silence ends a viewer that is short of frames. It must cover the sender's start on a busy machine.
const silence = 10 * time.Second

// Stream sends the clip in real time to an IPv4 group, and returns the number of frames
// that the viewer decoded exactly. No other socket of the viewer's node may have the port.
func (c *Clip) Stream(ctx context.Context, from, to *lab.Node, group netip.AddrPort, ttl int) (exact int, err error) {
	viewer, err := start(to, decode(fmt.Sprintf("udp://%s?timeout=%d", group, silence.Microseconds()), c.Frames()))
	if err != nil {
		return 0, err
	}
	defer viewer.kill()
	if err := viewer.awaitSocket(ctx, group.Port()); err != nil {
		return 0, fmt.Errorf("start the viewer: %w", err)
	}
	sender, err := start(from, []string{"-re", "-i", c.path, "-c", "copy", "-f", "mpegts", fmt.Sprintf("udp://%s?ttl=%d", group, ttl)})
	if err != nil {
		return 0, err
	}
	defer sender.kill()
	if err := sender.awaitEnd(ctx); err != nil {
		return 0, err
	}
	if err := sender.Wait(); err != nil {
		return 0, fmt.Errorf("send the clip: %w", failure(err, &sender.complaints))
	}
	// A viewer fails if it can make nothing of the stream, which is a result and no error.
	if err := viewer.awaitEnd(ctx); err != nil {
		return 0, err
	}
	return c.exact(viewer.output.String()), nil
}

// An ffmpeg runs in a node. What it wrote may be read once it has ended.
type ffmpeg struct {
	*ns.Process
	output, complaints bytes.Buffer
}

func start(node *lab.Node, args []string) (f *ffmpeg, err error) {
	f = new(ffmpeg)
	cmd := node.Command(program, quiet(args)...)
	cmd.Stdout = &f.output
	cmd.Stderr = &f.complaints
	f.Process, err = node.Start(cmd)
	return f, err
}

func (f *ffmpeg) kill() {
	f.Signal(syscall.SIGKILL)
	<-f.Done()
}

func (f *ffmpeg) awaitEnd(ctx context.Context) error {
	select {
	case <-f.Done():
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// awaitSocket asks the kernel, because only some routers can say who listens.
func (f *ffmpeg) awaitSocket(ctx context.Context, port uint16) error {
	bound := fmt.Appendf(nil, ":%04X ", port)
	for f.Running() {
		sockets, _ := os.ReadFile(fmt.Sprintf("/proc/%d/net/udp", f.PID())) // fails only if it has just ended
		if bytes.Contains(sockets, bound) {
			return nil
		}
		if err := lab.Sleep(ctx, 20*time.Millisecond); err != nil {
			return err
		}
	}
	return failure(cmp.Or(f.Wait(), errors.New("too early")), &f.complaints)
}
