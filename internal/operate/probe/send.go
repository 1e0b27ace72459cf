package probe

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// Shape is what a sender's datagrams are like.
type Shape struct {
	Rate float64 // a second
	Size int     // from MinSize to MaxSize
	TTL  int
}

// Sent is a sender's report.
type Sent struct {
	Group     netip.Addr `json:"group"`
	Port      uint16     `json:"port"`
	Interface string     `json:"interface"`
	Sent      uint32     `json:"sent"`
	Size      int        `json:"size"`
	DurationS float64    `json:"duration_s"`
}

// Send sends until the stream's limit or the end of ctx.
func Send(ctx context.Context, to Stream, shape Shape) (Sent, error) {
	conn, err := net.ListenUDP(to.network(), nil)
	if err != nil {
		return Sent{}, err
	}
	defer conn.Close()
	if err := aim(conn, to, shape.TTL); err != nil {
		return Sent{}, fmt.Errorf("cannot send on %s: %w", to.Interface.Name, err)
	}

	run, datagram, start := rand.Uint32(), make([]byte, shape.Size), time.Now()
	sent, err := pace(ctx, to, shape.Rate, func(number uint32) error {
		header{run, number}.put(datagram)
		_, err := conn.WriteToUDPAddrPort(datagram, to.Group)
		return err
	})
	if err != nil {
		return Sent{}, fmt.Errorf("datagram %d was refused (%w): check that %s is up and that no firewall is in the way",
			sent+1, err, to.Interface.Name)
	}
	return Sent{to.Group.Addr(), to.Group.Port(), to.Interface.Name, sent, shape.Size, time.Since(start).Seconds()}, nil
}

func aim(conn *net.UDPConn, to Stream, ttl int) error {
	if to.Group.Addr().Is6() {
		options := ipv6.NewPacketConn(conn)
		return cmp.Or(options.SetMulticastInterface(to.Interface), options.SetMulticastHopLimit(ttl))
	}
	options := ipv4.NewPacketConn(conn)
	return cmp.Or(options.SetMulticastInterface(to.Interface), options.SetMulticastTTL(ttl))
}

// pace calls send on a schedule fixed at the start, so that a late wake-up does
// not lower the rate, and returns how many calls succeeded.
func pace(ctx context.Context, limits Stream, rate float64, send func(number uint32) error) (uint32, error) {
	start, count := time.Now(), cmp.Or(limits.Count, math.MaxUint32)
	for sent := range count {
		due := time.Duration(float64(sent) * float64(time.Second) / rate)
		if limits.Duration > 0 && max(due, time.Since(start)) >= limits.Duration {
			return sent, nil
		}
		select {
		case <-ctx.Done():
			return sent, nil
		case <-time.After(due - time.Since(start)):
		}
		if err := send(sent + 1); err != nil {
			return sent, err
		}
	}
	return count, nil
}
