// Package nl80211 reads each neighbour's signal, and how busy the channel is, from
// Linux's Wi-Fi stack. It needs no privilege.
package nl80211

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/mdlayher/wifi"

	"github.com/mcastd/mcastd/pkg/linkmon"
	"github.com/mcastd/mcastd/pkg/wire"
)

// ErrNotWireless means that there is no signal to read: the interface is not a
// Wi-Fi one, its driver lists no stations, or the kernel has no nl80211.
var ErrNotWireless = errors.New("not a Wi-Fi interface")

// replyTimeout bounds the wait for the rest of a list.
const replyTimeout = 2 * time.Second

// client is the part of [wifi.Client] that a Source uses.
type client interface {
	StationInfo(*wifi.Interface) ([]*wifi.StationInfo, error)
	SurveyInfo(*wifi.Interface) ([]*wifi.SurveyInfo, error)
	SetDeadline(time.Time) error
	Close() error
}

// Source reads signals for any interface of the network namespace. It is safe
// for concurrent use, and outlasts a reload of the kernel's Wi-Fi modules.
type Source struct {
	dial func() (client, error)

	mu     sync.Mutex
	client client // nil from a failure until the next dial
	closed bool
}

// Open connects to nl80211. It returns [ErrNotWireless] if the kernel has none.
// A radio that is plugged in later brings the module with it, so call Open again
// whenever an interface appears.
func Open() (*Source, error) {
	return open(func() (client, error) { return wifi.New() })
}

func open(dial func() (client, error)) (*Source, error) {
	s := &Source{dial: dial}
	if err := s.connect(); err != nil {
		return nil, err
	}
	return s, nil
}

// Readings returns the signal of the latest frame from each station that the
// interface knows. The kernel's own average is too slow to route by. A station
// stays listed for a minute after it has gone, so mind its Inactive time.
func (s *Source) Readings(ifindex int) ([]linkmon.Reading, error) {
	stations, err := dump(s, client.StationInfo, ifindex)
	if err != nil {
		return nil, fmt.Errorf("list Wi-Fi stations: %w", err)
	}
	return readings(stations), nil
}

// Survey returns the driver's running totals for the channel that the interface
// is on. They are zero if it does not measure how busy the channel is.
func (s *Source) Survey(ifindex int) (linkmon.Survey, error) {
	channels, err := dump(s, client.SurveyInfo, ifindex)
	if err != nil && !errors.Is(err, ErrNotWireless) {
		return linkmon.Survey{}, fmt.Errorf("survey the Wi-Fi channel: %w", err)
	}
	for _, channel := range channels {
		// Some drivers count the time on a channel, and nothing else.
		if channel.InUse && channel.ChannelTimeBusy > 0 {
			return linkmon.Survey{Active: channel.ChannelTime, Busy: channel.ChannelTimeBusy}, nil
		}
	}
	return linkmon.Survey{}, nil
}

// dump asks for one of an interface's lists.
func dump[T any](s *Source, list func(client, *wifi.Interface) ([]T, error), ifindex int) ([]T, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, os.ErrClosed
	}
	ask := func() ([]T, error) {
		if s.client == nil {
			return nil, syscall.ENOTCONN
		}
		if err := s.client.SetDeadline(time.Now().Add(replyTimeout)); err != nil {
			return nil, err
		}
		items, err := list(s.client, &wifi.Interface{Index: ifindex})
		if errors.Is(err, syscall.ENODEV) || errors.Is(err, syscall.EOPNOTSUPP) {
			return nil, ErrNotWireless
		}
		return items, err
	}
	items, err := ask()
	if err == nil || errors.Is(err, ErrNotWireless) {
		return items, err
	}
	// Reloading the module gives nl80211 another family ID, and a failed dump may
	// leave replies unread. A fresh socket cures both.
	if err := s.connect(); err != nil {
		return nil, err
	}
	return ask()
}

// Close releases the Source's socket.
func (s *Source) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	return s.disconnect()
}

// connect replaces the socket, if there is one, with a fresh one.
func (s *Source) connect() error {
	_ = s.disconnect() // it is of no more use either way
	c, err := s.dial()
	switch {
	case errors.Is(err, os.ErrNotExist), errors.Is(err, syscall.EPROTONOSUPPORT):
		return ErrNotWireless
	case err != nil:
		return fmt.Errorf("connect to nl80211: %w", err)
	}
	s.client = c
	return nil
}

func (s *Source) disconnect() error {
	if s.client == nil {
		return nil
	}
	err := s.client.Close()
	s.client = nil
	return err
}

func readings(stations []*wifi.StationInfo) []linkmon.Reading {
	found := make([]linkmon.Reading, 0, len(stations))
	for _, station := range stations {
		// Zero stands for a signal that the driver has not measured.
		if station.Signal == 0 || len(station.HardwareAddr) != len(wire.MAC{}) {
			continue
		}
		found = append(found, linkmon.Reading{
			MAC:       wire.MAC(station.HardwareAddr),
			SignalDBm: float64(station.Signal),
			Inactive:  station.Inactive,
		})
	}
	return found
}
