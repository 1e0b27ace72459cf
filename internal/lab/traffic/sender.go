// Package traffic sends numbered datagrams through ordinary sockets in a lab's
// nodes, and tallies the copies that arrive.
package traffic

import (
	"context"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync/atomic"
	"time"
)

// MinSize is the smallest datagram: a checksum, the sender and a number.
const MinSize = 12

// Host is where sockets are opened: a lab's node.
type Host interface{ Do(func() error) error }

type label struct{ sender, number uint32 }

func (l label) datagram(size int) []byte {
	datagram := make([]byte, max(size, MinSize))
	binary.BigEndian.PutUint32(datagram[4:], l.sender)
	binary.BigEndian.PutUint32(datagram[8:], l.number)
	_, _ = rand.NewChaCha8([32]byte{byte(l.number)}).Read(datagram[MinSize:])
	binary.BigEndian.PutUint32(datagram, crc32.ChecksumIEEE(datagram[4:]))
	return datagram
}

func readLabel(datagram []byte) (_ label, intact bool) {
	if len(datagram) < MinSize || binary.BigEndian.Uint32(datagram) != crc32.ChecksumIEEE(datagram[4:]) {
		return label{}, false
	}
	return label{binary.BigEndian.Uint32(datagram[4:]), binary.BigEndian.Uint32(datagram[8:])}, true
}

// Span is a run of one sender's datagrams, from First up to but not including End.
type Span struct {
	sender     uint32
	First, End uint32
}

// Sender is a socket that names no interface and keeps the default TTL of 1.
type Sender struct {
	Conn  *net.UDPConn
	group netip.AddrPort
	id    uint32
	next  atomic.Uint32
}

// NewSender opens a socket for sending to a group.
func NewSender(host Host, group netip.AddrPort) (*Sender, error) {
	s := &Sender{group: group, id: rand.Uint32()}
	err := host.Do(func() (err error) {
		s.Conn, err = net.ListenUDP(network(group), nil)
		return err
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func network(group netip.AddrPort) string {
	if group.Addr().Is4() {
		return "udp4"
	}
	return "udp6"
}

// Close closes the socket.
func (s *Sender) Close() error { return s.Conn.Close() }

// Next is the number that the next datagram will have.
func (s *Sender) Next() uint32 { return s.next.Load() }

// Since returns the datagrams sent since Next had the given value.
func (s *Sender) Since(first uint32) Span { return Span{s.id, first, s.Next()} }

// Send sends one datagram. If the kernel refuses it, as it does while no daemon
// provides a route, the datagram counts as lost.
func (s *Sender) Send(size int) Span {
	number := s.next.Add(1) - 1
	_, _ = s.Conn.WriteToUDPAddrPort(label{s.id, number}.datagram(size), s.group)
	return Span{s.id, number, number + 1}
}

// Stream sends count datagrams at a steady pace, or fewer if ctx ends.
func (s *Sender) Stream(ctx context.Context, count, size int, interval time.Duration) Span {
	first := s.Next()
	pace := time.NewTicker(interval)
	defer pace.Stop()
	for range count {
		s.Send(size)
		select {
		case <-pace.C:
		case <-ctx.Done():
			return s.Since(first)
		}
	}
	return s.Since(first)
}

// Background streams until stop is called, which returns all that was sent.
func (s *Sender) Background(ctx context.Context, size int, interval time.Duration) (stop func() Span) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	var sent Span
	go func() {
		defer close(done)
		sent = s.Stream(ctx, 1<<31-1, size, interval)
	}()
	return func() Span {
		cancel()
		<-done
		return sent
	}
}
