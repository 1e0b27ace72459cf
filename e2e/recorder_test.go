package e2e

import (
	"bytes"
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/config"
	"github.com/mcastd/mcastd/internal/lab"
)

// The offsets in an Ethernet frame, with IPv4 and UDP behind it.
const (
	sourceMACAt, etherTypeAt, etherPayloadAt = 6, 12, 14
	udpAt, udpPayloadAt                      = etherPayloadAt + 20, udpAt + 8
)

// recorder keeps the frames that a node's daemon sends, to send them again from its radio.
type recorder struct {
	conn          *packet.Conn
	listening     sync.WaitGroup
	data, control [][]byte
}

func (m *mesh) record(node int) *recorder {
	m.t.Helper()
	r := new(recorder)
	var radio *net.Interface
	must(m.t, m.Node(node).Do(func() (err error) {
		if radio, err = net.InterfaceByName(lab.RadioName); err == nil {
			r.conn, err = packet.Listen(radio, packet.Raw, unix.ETH_P_ALL, nil)
		}
		return err
	}))
	m.t.Cleanup(func() { _ = r.conn.Close() })
	r.listening.Go(func() { r.listen(radio.HardwareAddr) })
	return r
}

func (r *recorder) listen(own net.HardwareAddr) {
	numbers, buffer := config.Default().Wire, make([]byte, 1<<16)
	for {
		size, _, err := r.conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		switch frame := buffer[:size]; {
		case !bytes.Equal(frame[sourceMACAt:etherTypeAt], own):
		case binary.BigEndian.Uint16(frame[etherTypeAt:]) == numbers.EtherType:
			r.data = append(r.data, slices.Clone(frame))
		case isIPv4(frame) && size > udpPayloadAt && binary.BigEndian.Uint16(frame[udpAt+2:]) == numbers.ControlPort:
			r.control = append(r.control, slices.Clone(frame))
		}
	}
}

func (r *recorder) stop() {
	_ = r.conn.SetReadDeadline(time.Now())
	r.listening.Wait()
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
