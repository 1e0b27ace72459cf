package air

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mdlayher/socket"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab/ns"
)

// A relay loses and delays frames in user space, for kernels without netem.
type relay struct {
	conn    *socket.Conn
	setting atomic.Pointer[relaySetting]
	held    chan *heldFrame
	cancel  context.CancelFunc
	running sync.WaitGroup
}

type relaySetting struct {
	Quality
	destination int
}

type heldFrame struct {
	frame []byte
	due   time.Time
}

// startRelay reads the frames that arrive on a device.
func startRelay(space *ns.Namespace, device netlink.Link) (*relay, error) {
	r := &relay{held: make(chan *heldFrame, maxHeld)}
	r.setting.Store(&relaySetting{Quality: Quality{Loss: 1}})
	err := space.Do(func() (err error) {
		r.conn, err = socket.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0, "packet", nil)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	if err := r.conn.Bind(&unix.SockaddrLinklayer{Ifindex: device.Attrs().Index, Protocol: everything}); err != nil {
		_ = r.conn.Close()
		return nil, err
	}
	_ = r.conn.SetReadBuffer(4 << 20) // the default is enough for all but bursts
	ctx, cancel := context.WithCancel(context.Background())
	r.cancel = cancel
	r.running.Go(r.receive)
	r.running.Go(func() { r.release(ctx) })
	return r, nil
}

func (r *relay) tune(q Quality, destination netlink.Link) {
	r.setting.Store(&relaySetting{q, destination.Attrs().Index})
}

func (r *relay) stop() {
	r.cancel()
	_ = r.conn.Close()
	r.running.Wait()
}

func (r *relay) receive() {
	defer close(r.held)
	buffer := make([]byte, ethernetHeader+maxMTU)
	for {
		n, err := r.conn.Read(buffer)
		if err != nil {
			return
		}
		setting := r.setting.Load()
		if rand.Float64() < setting.Loss {
			continue
		}
		select {
		case r.held <- &heldFrame{bytes.Clone(buffer[:n]), time.Now().Add(setting.Delay)}:
		default: // full, so lost, as with netem
		}
	}
}

func (r *relay) release(ctx context.Context) {
	for held := range r.held {
		if wait := time.Until(held.due); wait > 0 {
			select {
			case <-time.After(wait):
			case <-ctx.Done():
				return
			}
		}
		// A radio that is down or gone hears nothing, which is no error of the medium's.
		_ = r.conn.Sendto(context.WithoutCancel(ctx), held.frame, 0, &unix.SockaddrLinklayer{Ifindex: r.setting.Load().destination})
	}
}
