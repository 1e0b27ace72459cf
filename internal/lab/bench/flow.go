package bench

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

// linger is time enough for repair to end, and for what waited behind it to be delivered.
const linger = 2 * time.Second

// A flow is one sender's steady stream, and those who should get it.
type flow struct {
	pace
	sender    *traffic.Sender
	receivers []*traffic.Receiver
}

// A take is what a flow sent in some time.
type take struct {
	flow
	sent []traffic.Departure
}

// oneFlow gives a pace to the layout's sender and receivers.
func oneFlow(p pace) func(*trial) error {
	return func(t *trial) error {
		t.flows = []flow{{p, t.senders[0], t.receivers}}
		return nil
	}
}

// newFlow joins two nodes by the nth group after the usual one. It has a port of its
// own too, because a socket gets every group that its node has joined on its port.
func (t *trial) newFlow(n, from, to int, p pace) (flow, error) {
	address := group.Addr().As4()
	address[3] += byte(n)
	own := netip.AddrPortFrom(netip.AddrFrom4(address), group.Port()+uint16(n))
	receiver, err := traffic.Join(t.Node(to), own, "")
	if err != nil {
		return flow{}, err
	}
	t.sockets = append(t.sockets, receiver)
	sender, err := t.newSender(from, own)
	return flow{p, sender, []*traffic.Receiver{receiver}}, err
}

// play sends at least one datagram, unless ctx has ended.
func (f flow) play(ctx context.Context, duration time.Duration) take {
	count := max(int(duration/f.interval), 1)
	return take{f, f.sender.Play(ctx, count, f.size, f.interval)}
}

// playTogether spreads the flows over an interval, so that they do not send in bursts.
func playTogether(ctx context.Context, flows []flow, duration time.Duration) ([]take, error) {
	takes := make([]take, len(flows))
	var playing sync.WaitGroup
	for i, f := range flows {
		playing.Go(func() {
			_ = lab.Sleep(ctx, f.interval*time.Duration(i)/time.Duration(len(flows))) // play heeds ctx too
			takes[i] = f.play(ctx, duration)
		})
	}
	playing.Wait()
	return takes, ctx.Err()
}

// playbacks lists what each receiver of each take has seen so far.
func playbacks(takes []take) (all []traffic.Playback) {
	for _, k := range takes {
		for _, receiver := range k.receivers {
			all = append(all, receiver.Playback(k.sent))
		}
	}
	return all
}
