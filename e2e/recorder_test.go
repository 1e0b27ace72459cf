package e2e

import (
	"bytes"
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/operate/config"
)

// The offsets in an Ethernet frame, with IPv4 and UDP behind it.
const (
	sourceMACAt, etherTypeAt, etherPayloadAt = 6, 12, 14
	udpAt, udpPayloadAt                      = etherPayloadAt + 20, udpAt + 8
)

const maxFrame = 1 << 16

var wireNumbers = config.Default().Wire

// recorder keeps the frames that a node's daemon sends, to send them again from its radio.
type recorder struct {
	t             *testing.T
	own           net.HardwareAddr
	conn          *packet.Conn
	listening     sync.WaitGroup
	data, control [][]byte
}

func (m *mesh) record(node int) *recorder {
	m.t.Helper()
	r := &recorder{t: m.t}
	var radio *net.Interface
	must(m.t, m.Node(node).Do(func() (err error) {
		if radio, err = net.InterfaceByName(lab.RadioName); err == nil {
			r.conn, err = packet.Listen(radio, packet.Raw, unix.ETH_P_ALL, nil)
		}
		return err
	}))
	m.t.Cleanup(func() { _ = r.conn.Close() })
	r.own = radio.HardwareAddr
	r.listening.Go(r.listen)
	return r
}

func (r *recorder) listen() {
	buffer := make([]byte, maxFrame)
	for {
		size, _, err := r.conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		r.keep(buffer[:size])
	}
}

func (r *recorder) keep(frame []byte) {
	switch {
	case !bytes.Equal(frame[sourceMACAt:etherTypeAt], r.own):
	case binary.BigEndian.Uint16(frame[etherTypeAt:]) == wireNumbers.EtherType:
		r.data = append(r.data, slices.Clone(frame))
	case isIPv4(frame) && len(frame) > udpPayloadAt && binary.BigEndian.Uint16(frame[udpAt+2:]) == wireNumbers.ControlPort:
		r.control = append(r.control, slices.Clone(frame))
	}
}

// stop also takes what still waits in the socket, since a burst can reach its receiver
// before the recorder has had a turn.
func (r *recorder) stop() {
	r.t.Helper()
	must(r.t, r.conn.SetReadDeadline(time.Now()))
	r.listening.Wait()
	socket, err := r.conn.SyscallConn()
	must(r.t, err)
	must(r.t, socket.Control(func(fd uintptr) {
		buffer := make([]byte, maxFrame)
		for {
			size, _, err := unix.Recvfrom(int(fd), buffer, unix.MSG_DONTWAIT)
			if err != nil {
				return
			}
			r.keep(buffer[:size])
		}
	}))
}

func isIPv4(frame []byte) bool { return binary.BigEndian.Uint16(frame[etherTypeAt:]) == unix.ETH_P_IP }

// send puts a frame on the air. UDP goes with no checksum, since a recorded one was left for the device to finish.
func (r *recorder) send(frame []byte) error {
	if isIPv4(frame) {
		binary.BigEndian.PutUint16(frame[udpAt+6:], 0)
	}
	_, err := r.conn.WriteTo(frame, &packet.Addr{HardwareAddr: frame[:sourceMACAt]})
	return err
}
