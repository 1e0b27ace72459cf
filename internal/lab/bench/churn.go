package bench

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
	"github.com/mcastd/mcastd/internal/operate/control"
)

// How many steps pass between changes of each kind.
const (
	groupEvery   = 4
	cutEvery     = 40
	restartEvery = 120
)

const (
	liveGroups = 10
	// churnSize is small, to keep the load light.
	churnSize = 200
)

// The nodes around the middle of a 3x3 grid.
var soakNeighbors = []int{2, 4, 6, 8}

// churn keeps changing the mesh around soakWatched.
type churn struct {
	*trial
	groups   []*passingGroup // oldest first
	cut      *lab.Link
	restarts int
}

// A passingGroup has an address that is never used again, so that state kept for it shows as growth.
type passingGroup struct {
	address netip.AddrPort
	sender  *traffic.Sender
	held    []io.Closer // the sockets of its applications, and of a control client that never ends its request
	joined  bool        // through the watched daemon's control socket
}

func (c *churn) step(ctx context.Context, step int) (err error) {
	if step%groupEvery == 0 {
		err = errors.Join(c.endGroup(ctx), c.beginGroup(ctx, step/groupEvery))
	}
	if step%cutEvery == cutEvery-1 {
		err = errors.Join(err, c.moveCut())
	}
	if step%restartEvery == restartEvery-1 {
		err = errors.Join(err, c.restartNeighbor(ctx))
	}
	for _, g := range c.groups {
		if g.sender != nil {
			g.sender.Send(churnSize)
		}
	}
	return err
}

func (c *churn) anyNode() *lab.Node { return c.Nodes()[c.random.IntN(len(c.Nodes()))] }

func (c *churn) operator() *control.Client { return control.NewClient(c.Node(soakWatched).Socket()) }

func (c *churn) beginGroup(ctx context.Context, number int) (err error) {
	address := netip.AddrFrom4([4]byte{239, 128 + byte(number>>16), byte(number >> 8), byte(number)})
	g := &passingGroup{address: netip.AddrPortFrom(address, group.Port()+1)}
	c.groups = append(c.groups, g)
	if g.sender, err = traffic.NewSender(c.anyNode(), g.address); err != nil {
		return err
	}
	g.held = append(g.held, g.sender)
	for range 2 {
		receiver, err := traffic.Join(c.anyNode(), g.address, "")
		if err != nil {
			return err
		}
		g.held = append(g.held, receiver)
	}
	if g.joined = number%2 == 0; g.joined {
		return c.operator().Join(ctx, address)
	}
	stuck, err := new(net.Dialer).DialContext(ctx, "unix", c.Node(soakWatched).Socket())
	if err != nil {
		return err
	}
	g.held = append(g.held, stuck)
	if _, err := io.WriteString(stuck, "GET /v1/status"); err != nil {
		return err
	}
	_, err = c.operator().Status(ctx)
	return err
}

// endGroup makes room for a new one.
func (c *churn) endGroup(ctx context.Context) error {
	if len(c.groups) < liveGroups {
		return nil
	}
	g := c.groups[0]
	c.groups = c.groups[1:]
	closeAll(g.held)
	if g.joined {
		return c.operator().Leave(ctx, g.address.Addr())
	}
	return nil
}

// moveCut leaves one of the watched node's links cut at any time.
func (c *churn) moveCut() error {
	if c.cut != nil {
		if err := c.cut.Restore(); err != nil {
			return err
		}
	}
	c.cut = new(c.Link(soakWatched, soakNeighbors[c.random.IntN(len(soakNeighbors))]))
	return c.cut.Cut()
}

// restartNeighbor alternates between a crash and a clean stop.
func (c *churn) restartNeighbor(ctx context.Context) error {
	node := c.Node(soakNeighbors[c.random.IntN(len(soakNeighbors))])
	if err := node.CheckDaemon(); err != nil {
		return err
	}
	if c.restarts++; c.restarts%2 == 1 {
		node.KillDaemon()
	} else if err := node.StopDaemon(); err != nil {
		return err
	}
	return c.router.start(ctx, node)
}

func (c *churn) close() {
	for _, g := range c.groups {
		closeAll(g.held)
	}
}
