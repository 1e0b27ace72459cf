package probe

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/net/ipv4"
)

// Heard is a receiver's report.
type Heard struct {
	Group     netip.Addr `json:"group"`
	Port      uint16     `json:"port"`
	Interface string     `json:"interface"`
	Sources   []Source   `json:"sources"`
	Ignored   uint64     `json:"ignored"` // not from Send, or past what a receiver remembers
	DurationS float64    `json:"duration_s"`
}

// Receiver is a socket that has joined a stream's group.
type Receiver struct {
	stream Stream
	conn   *ipv4.PacketConn
}

// Listen joins the stream's group.
func Listen(from Stream) (*Receiver, error) {
	const bufferBytes = 4 << 20 // so that a burst is not mistaken for loss on the mesh
	conn, err := net.ListenMulticastUDP("udp4", from.Interface, net.UDPAddrFromAddrPort(from.Group))
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s (%w): choose another --port or --interface", from.Interface.Name, err)
	}
	r := &Receiver{from, ipv4.NewPacketConn(conn)}
	if err := errors.Join(conn.SetReadBuffer(bufferBytes), r.conn.SetControlMessage(ipv4.FlagDst, true)); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return r, nil
}

// Close leaves the group.
func (r *Receiver) Close() error { return r.conn.Close() }

// Receive counts until the stream's limit or the end of ctx. It calls announce
// when a source is first heard.
func (r *Receiver) Receive(ctx context.Context, announce func(netip.Addr)) (Heard, error) {
	start := time.Now()
	if r.stream.Duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.stream.Duration)
		defer cancel()
	}
	defer context.AfterFunc(ctx, func() { _ = r.conn.SetReadDeadline(start) })()

	group, counts := r.stream.Group, tally{announce: announce}
	datagram := make([]byte, MinSize) // the padding is of no interest
	for r.stream.Count == 0 || counts.received < uint64(r.stream.Count) {
		size, control, sender, err := r.conn.ReadFrom(datagram)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			break
		} else if err != nil {
			return Heard{}, err
		}
		// The socket also gets what other sockets have joined on the same port.
		if udp, ok := sender.(*net.UDPAddr); ok && control != nil && control.Dst.Equal(group.Addr().AsSlice()) {
			counts.add(udp.AddrPort().Addr().Unmap(), datagram[:size])
		}
	}
	return Heard{group.Addr(), group.Port(), r.stream.Interface.Name, counts.sources(), counts.ignored, time.Since(start).Seconds()}, nil
}
