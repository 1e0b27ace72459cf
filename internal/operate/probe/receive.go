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
	"golang.org/x/net/ipv6"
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
	conn   *net.UDPConn
}

// Listen joins the stream's group.
func Listen(from Stream) (*Receiver, error) {
	const bufferBytes = 4 << 20 // so that a burst is not mistaken for loss on the mesh
	conn, err := net.ListenMulticastUDP(from.network(), from.Interface, net.UDPAddrFromAddrPort(from.Group))
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s (%w): choose another --port or --interface", from.Interface.Name, err)
	}
	r := &Receiver{from, conn}
	if err := errors.Join(conn.SetReadBuffer(bufferBytes), r.askForDestinations()); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return r, nil
}

func (r *Receiver) askForDestinations() error {
	if r.stream.Group.Addr().Is6() {
		return ipv6.NewPacketConn(r.conn).SetControlMessage(ipv6.FlagDst, true)
	}
	return ipv4.NewPacketConn(r.conn).SetControlMessage(ipv4.FlagDst, true)
}

// toGroup reports whether a datagram's control message names the stream's group.
func (r *Receiver) toGroup(control []byte) bool {
	group := r.stream.Group.Addr()
	if group.Is6() {
		var message ipv6.ControlMessage
		return message.Parse(control) == nil && message.Dst.Equal(group.AsSlice())
	}
	var message ipv4.ControlMessage
	return message.Parse(control) == nil && message.Dst.Equal(group.AsSlice())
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
	datagram := make([]byte, MinSize)               // the padding is of no interest
	control := ipv6.NewControlMessage(ipv6.FlagDst) // the longer of the two
	for r.stream.Count == 0 || counts.received < uint64(r.stream.Count) {
		size, controlSize, _, sender, err := r.conn.ReadMsgUDPAddrPort(datagram, control)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			break
		} else if err != nil {
			return Heard{}, err
		}
		// The socket also gets what other sockets have joined on the same port.
		if r.toGroup(control[:controlSize]) {
			counts.add(sender.Addr().Unmap().WithZone(""), datagram[:size])
		}
	}
	return Heard{group.Addr(), group.Port(), r.stream.Interface.Name, counts.sources(), counts.ignored, time.Since(start).Seconds()}, nil
}
