package traffic

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// Receiver is a member of a group that counts the intact datagrams it gets.
type Receiver struct {
	conn *net.UDPConn

	mu     sync.Mutex
	heard  map[label]arrival
	newest map[uint32]uint32 // the highest number that has come from each sender
}

type arrival struct {
	first     time.Time
	copies    int
	overtaken bool // a later datagram of its sender came first
}

// Join joins a group on the named device, or with "" on the one that the
// routing table gives.
func Join(host Host, group netip.AddrPort, device string) (*Receiver, error) {
	conn, err := join(host, group, device)
	if err != nil {
		return nil, err
	}
	return Receive(conn), nil
}

// Receive counts what arrives on a socket whose joins the caller makes.
func Receive(conn *net.UDPConn) *Receiver {
	_ = conn.SetReadBuffer(4 << 20) // the default is enough for all but bursts
	r := &Receiver{conn: conn, heard: map[label]arrival{}, newest: map[uint32]uint32{}}
	go r.listen()
	return r
}

func join(host Host, group netip.AddrPort, device string) (conn *net.UDPConn, err error) {
	err = host.Do(func() (err error) {
		var on *net.Interface
		if device != "" {
			if on, err = net.InterfaceByName(device); err != nil {
				return err
			}
		}
		conn, err = net.ListenMulticastUDP(network(group), on, net.UDPAddrFromAddrPort(group))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("join %s: %w", group.Addr(), err)
	}
	return conn, nil
}

func (r *Receiver) listen() {
	buffer := make([]byte, 1<<16)
	for {
		n, err := r.conn.Read(buffer)
		if err != nil {
			return
		}
		if l, intact := readLabel(buffer[:n]); intact {
			r.record(l)
		}
	}
}

func (r *Receiver) record(l label) {
	r.mu.Lock()
	defer r.mu.Unlock()
	heard := r.heard[l]
	heard.copies++
	if heard.copies == 1 {
		heard.first = time.Now()
		heard.overtaken = l.number < r.newest[l.sender]
		r.newest[l.sender] = max(l.number, r.newest[l.sender])
	}
	r.heard[l] = heard
}

// Close leaves the group. What was received can still be tallied.
func (r *Receiver) Close() error { return r.conn.Close() }

// Tally is what became of a span at one receiver.
type Tally struct {
	Sent       int
	Delivered  int // datagrams of which a copy came
	Duplicates int // further copies
}

// Lost is the number of datagrams that have not come.
func (t Tally) Lost() int { return t.Sent - t.Delivered }

// Plus returns the sum of two tallies.
func (t Tally) Plus(u Tally) Tally {
	return Tally{t.Sent + u.Sent, t.Delivered + u.Delivered, t.Duplicates + u.Duplicates}
}

func (t Tally) String() string {
	return fmt.Sprintf("%d of %d delivered, %d duplicates", t.Delivered, t.Sent, t.Duplicates)
}

// Tally counts what has arrived so far.
func (r *Receiver) Tally(span Span) Tally {
	r.mu.Lock()
	defer r.mu.Unlock()
	tally := Tally{Sent: int(span.End - span.First)}
	for number := span.First; number < span.End; number++ {
		if copies := r.heard[label{span.sender, number}].copies; copies > 0 {
			tally.Delivered++
			tally.Duplicates += copies - 1
		}
	}
	return tally
}

// Arrivals lists when the first copies of a span's datagrams came, earliest first.
func (r *Receiver) Arrivals(span Span) (times []time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for number := span.First; number < span.End; number++ {
		if heard, ok := r.heard[label{span.sender, number}]; ok {
			times = append(times, heard.first)
		}
	}
	slices.SortFunc(times, time.Time.Compare)
	return times
}

// Complete reports whether every receiver has all of a span.
func Complete(span Span, receivers ...*Receiver) bool {
	return !slices.ContainsFunc(receivers, func(r *Receiver) bool { return r.Tally(span).Lost() > 0 })
}
