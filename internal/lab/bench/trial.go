package bench

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

// flight is time enough for a packet to cross a mesh, resends included.
const flight = 700 * time.Millisecond

var group = netip.MustParseAddrPort("239.1.2.3:5000")

// A trial is one run of one case with one router, on a mesh of its own.
type trial struct {
	*lab.Lab
	router    Router
	random    *rand.Rand
	duration  time.Duration
	senders   []*traffic.Sender
	receivers []*traffic.Receiver
	flows     []flow
	bulk      flow // of overload, and silent while the mesh settles
	sockets   []io.Closer
	figures   Figures
}

// try gives every router the same mesh and the same times for the same seed.
func (p Plan) try(ctx context.Context, c Case, router Router, seed int) (_ Figures, err error) {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	layout := p.layoutOf(c, random)
	mesh, err := lab.New(layout.Topology, lab.Options{Mcastd: p.Mcastd})
	if err != nil {
		return nil, err
	}
	t := &trial{Lab: mesh, router: router, random: random, duration: cmp.Or(p.Duration, c.duration), figures: Figures{}}
	defer func() { err = errors.Join(err, t.close()) }()
	if err := mesh.OnEveryNode(ctx, router.start); err != nil {
		return nil, err
	}
	if err := t.open(layout); err != nil {
		return nil, err
	}
	if c.prepare != nil {
		if err := c.prepare(t); err != nil {
			return nil, err
		}
	}
	if c.settle > 0 {
		// Runs would otherwise all meet a router's timers in the same phase.
		settle := time.Duration(float64(cmp.Or(p.Settle, c.settle)) * (1 + random.Float64()/4))
		if err := t.settle(ctx, settle); err != nil {
			return nil, err
		}
	}
	err = c.measure(ctx, t)
	for _, node := range mesh.Nodes() {
		if ended := node.CheckDaemon(); ended != nil {
			return nil, ended // the cause of any other error
		}
	}
	return t.figures, err
}

func (p Plan) layoutOf(c Case, random *rand.Rand) layout {
	if c.onTable {
		return castOn(*p.Links, random)
	}
	return c.layout(random)
}

func (t *trial) settle(ctx context.Context, duration time.Duration) (err error) {
	if len(t.flows) > 0 {
		_, err = playTogether(ctx, t.flows, duration)
	} else {
		_, err = t.stream(ctx, usual, duration)
	}
	return err
}

func (t *trial) open(l layout) error {
	for _, node := range l.receivers {
		if _, err := t.join(node); err != nil {
			return err
		}
	}
	for _, node := range l.senders {
		sender, err := t.newSender(node, group)
		if err != nil {
			return err
		}
		t.senders = append(t.senders, sender)
	}
	return nil
}

func (t *trial) newSender(node int, to netip.AddrPort) (*traffic.Sender, error) {
	sender, err := traffic.NewSender(t.Node(node), to)
	if err != nil {
		return nil, err
	}
	t.sockets = append(t.sockets, sender)
	return sender, ipv4.NewPacketConn(sender.Conn).SetMulticastTTL(t.router.ttl)
}

func (t *trial) join(node int) (*traffic.Receiver, error) {
	receiver, err := traffic.Join(t.Node(node), group, "")
	if err == nil {
		t.receivers, t.sockets = append(t.receivers, receiver), append(t.sockets, receiver)
	}
	return receiver, err
}

func (t *trial) close() error {
	closeAll(t.sockets)
	return t.Close()
}

func closeAll(sockets []io.Closer) {
	for _, socket := range sockets {
		_ = socket.Close()
	}
}

func (t *trial) record(f figure, value float64) { t.figures[f.key] = Value(value) }

// A pace is the datagrams of all senders together.
type pace struct {
	interval time.Duration
	size     int
}

var usual = pace{time.Second / 20, 600}

type packet struct {
	traffic.Span
	sent time.Time
}

// stream sends from each sender in turn. With no sender, it only waits.
func (t *trial) stream(ctx context.Context, p pace, duration time.Duration) (packets []packet, err error) {
	if len(t.senders) == 0 {
		return nil, lab.Sleep(ctx, duration)
	}
	start := time.Now()
	for i := 0; err == nil && time.Duration(i)*p.interval < duration; i++ {
		sent := time.Now()
		packets = append(packets, packet{t.senders[i%len(t.senders)].Send(p.size), sent})
		err = lab.Sleep(ctx, time.Until(start.Add(time.Duration(i+1)*p.interval)))
	}
	return packets, err
}

// tally waits for the packets to arrive, and records their delivery to all receivers.
func (t *trial) tally(ctx context.Context, packets []packet) (total traffic.Tally, err error) {
	if err := lab.Sleep(ctx, flight); err != nil {
		return total, err
	}
	for _, receiver := range t.receivers {
		for _, p := range packets {
			total = total.Plus(receiver.Tally(p.Span))
		}
	}
	t.record(delivery, float64(total.Delivered)/float64(total.Sent))
	t.record(duplicates, float64(total.Duplicates))
	return total, nil
}
