//go:build wifi

package wifi_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

// The generic netlink interface of mac80211_hwsim.
const (
	hwsimFamily = "MAC80211_HWSIM"

	cmdRegister, cmdFrame, cmdStatus = 1, 2, 3

	attrReceiver, attrTransmitter, attrFrame, attrFlags = 1, 2, 3, 4
	attrRate, attrSignal, attrRates, attrCookie         = 5, 6, 7, 8

	flagAcknowledged = 1 << 2
	// A radio is named by its MAC with this bit set in the first byte.
	radioAddressBit = 0x40
	// noRate ends a frame's list of rates, which is pairs of an index and a count.
	noRate = 0xff
)

// rateMbps is the 2.4 GHz band's bit rates, by index.
var rateMbps = []float64{1, 2, 5.5, 11, 6, 9, 12, 18, 24, 36, 48, 54}

// retryLimit is how often 802.11 tries a unicast frame by default.
const retryLimit = 7

// conditions say how a medium treats frames.
type conditions struct {
	loss  float64 // drawn anew for each transmission at each receiver
	tries int     // the most transmissions of a unicast frame
	// timed makes each data frame take its airtime, during which no other is sent anywhere.
	timed bool
}

// A transmission is one try at sending an 802.11 data frame, whatever it holds.
type transmission struct {
	from    *node
	unicast bool
	bytes   int // with the 802.11 header, without the checksum
	mbps    float64
}

// airtime is how long the channel is held: the wait for it, the frame and any acknowledgement.
func (x transmission) airtime() time.Duration {
	const macBytes, ampleMarginDB = 32, 100
	channel := linkmon.Channel{BroadcastMbps: x.mbps, UnicastMbps: x.mbps}
	if x.unicast {
		return channel.UnicastTime(x.bytes-macBytes, ampleMarginDB)
	}
	return channel.BroadcastTime(x.bytes - macBytes)
}

// A medium carries frames between the radios in the kernel's place, so that it
// can lose and count them. It has no collisions, and loses no acknowledgement.
type medium struct {
	conditions
	conn   *genetlink.Conn
	family genetlink.Family
	radios map[wire.MAC]*node

	mu   sync.Mutex
	sent []transmission
}

// startMedium takes over the mesh's air until the test ends. Every signal is strong
// meanwhile, but no two radios' are alike: the router would take that for a driver's fault.
func (m *mesh) startMedium(tb testing.TB, c conditions) *medium {
	tb.Helper()
	air := &medium{conditions: c, radios: map[wire.MAC]*node{}}
	for _, n := range m.nodes {
		air.radios[n.radioAddress()] = n
	}
	var err error
	air.conn, err = genetlink.Dial(&netlink.Config{MessageBufferSize: 8192})
	must(tb, err)
	var (
		serving sync.WaitGroup
		closed  atomic.Bool
	)
	tb.Cleanup(func() {
		closed.Store(true)
		_ = air.conn.Close()
		serving.Wait()
	})
	must(tb, air.conn.SetReadBuffer(4<<20)) // an emulated processor stalls
	air.family, err = air.conn.GetFamily(hwsimFamily)
	must(tb, err)
	must(tb, air.send(cmdRegister, netlink.NewAttributeEncoder()))
	serving.Go(func() {
		if err := air.serve(); !closed.Load() {
			tb.Errorf("the medium stopped: %v", err)
		}
	})
	return air
}

// take returns the transmissions since it was last called.
func (a *medium) take() (sent []transmission) {
	a.mu.Lock()
	defer a.mu.Unlock()
	sent, a.sent = a.sent, nil
	return sent
}

func (a *medium) serve() error {
	for {
		messages, _, err := a.conn.Receive()
		if err != nil {
			return err
		}
		for _, message := range messages {
			f, err := a.decode(message.Data)
			if err != nil {
				return err
			}
			if err := a.carry(f); err != nil {
				return err
			}
		}
	}
}

// A frame is what a radio wants to send.
type frame struct {
	airFrame
	from          *node
	rates, cookie []byte
	flags         uint32
}

func (a *medium) decode(attributes []byte) (f frame, _ error) {
	decoder, err := netlink.NewAttributeDecoder(attributes)
	if err != nil {
		return f, err
	}
	for decoder.Next() {
		switch decoder.Type() {
		case attrTransmitter:
			f.from = a.radios[wire.MAC(decoder.Bytes())]
		case attrFrame:
			f.airFrame = decoder.Bytes()
		case attrRates:
			f.rates = decoder.Bytes()
		case attrCookie:
			f.cookie = decoder.Bytes()
		case attrFlags:
			f.flags = decoder.Uint32()
		}
	}
	if f.from == nil {
		return f, errors.New("a frame came from a radio outside the mesh")
	}
	return f, decoder.Err()
}

// carry tries a frame at the rates that its radio chose, and tells the radio how it went.
func (a *medium) carry(f frame) error {
	used := slices.Repeat([]byte{noRate, 0}, len(f.rates)/2)
	left := 1
	if f.unicast() {
		left = a.tries
	}
	for i := 0; i < len(f.rates) && f.rates[i] != noRate && left > 0; i += 2 {
		used[i] = f.rates[i]
		for ; used[i+1] < max(f.rates[i+1], 1) && left > 0; left-- {
			used[i+1]++
			heard, err := a.transmit(f, f.rates[i])
			if err != nil {
				return err
			}
			if heard && f.unicast() {
				f.flags |= flagAcknowledged
				return a.report(f, used)
			}
		}
	}
	return a.report(f, used)
}

func (a *medium) transmit(f frame, rate byte) (heard bool, _ error) {
	if int(rate) >= len(rateMbps) {
		return false, fmt.Errorf("node %d chose the unknown rate %d", f.from.Number, rate)
	}
	if f.isData() {
		a.count(transmission{f.from, f.unicast(), len(f.airFrame), rateMbps[rate]})
	}
	for address, to := range a.radios {
		inRange := to != f.from && to.links&f.from.links != 0
		if !inRange || f.unicast() && f.receiver() != to.mac || rand.Float64() < a.loss {
			continue
		}
		heard = true
		encoder := netlink.NewAttributeEncoder()
		encoder.Bytes(attrReceiver, address[:])
		encoder.Bytes(attrFrame, f.airFrame)
		encoder.Uint32(attrRate, uint32(rate))
		encoder.Int32(attrSignal, int32(strongDBm+f.from.Number))
		if err := a.send(cmdFrame, encoder); err != nil {
			return false, err
		}
	}
	return heard, nil
}

func (a *medium) count(x transmission) {
	a.mu.Lock()
	a.sent = append(a.sent, x)
	a.mu.Unlock()
	if a.timed {
		// Go's own timers may be a millisecond late.
		rest := unix.NsecToTimespec(int64(x.airtime()))
		for errors.Is(unix.Nanosleep(&rest, &rest), unix.EINTR) {
		}
	}
}

func (a *medium) report(f frame, usedRates []byte) error {
	address := f.from.radioAddress()
	encoder := netlink.NewAttributeEncoder()
	encoder.Bytes(attrTransmitter, address[:])
	encoder.Uint32(attrFlags, f.flags)
	encoder.Int32(attrSignal, strongDBm)
	encoder.Bytes(attrRates, usedRates)
	encoder.Bytes(attrCookie, f.cookie)
	return a.send(cmdStatus, encoder)
}

// send does not wait for an answer. A refusal comes to serve.
func (a *medium) send(command uint8, attributes *netlink.AttributeEncoder) error {
	data, err := attributes.Encode()
	if err != nil {
		return err
	}
	header := genetlink.Header{Command: command, Version: a.family.Version}
	_, err = a.conn.Send(genetlink.Message{Header: header, Data: data}, a.family.ID, netlink.Request)
	return err
}

func (n *node) radioAddress() wire.MAC {
	address := n.mac
	address[0] |= radioAddressBit
	return address
}
