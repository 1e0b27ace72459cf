// Package nl80211 reads each neighbour's signal and rate, and how busy the channel is,
// from Linux's Wi-Fi stack. It needs no privilege.
package nl80211

import (
	"errors"
	"fmt"
	"os"
	"slices"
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

// ErrNoStationList is the [ErrNotWireless] of an interface that is a Wi-Fi one
// after all, but whose driver lists no stations.
var ErrNoStationList error = noStationListError{}

type noStationListError struct{}

func (noStationListError) Error() string { return "the Wi-Fi driver lists no stations" }
func (noStationListError) Unwrap() error { return ErrNotWireless }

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

	mu      sync.Mutex
	client  client // nil from a failure until the next dial
	closed  bool
	surveys map[int]surveyTotals // by the interface's index
}

// Open connects to nl80211. It returns [ErrNotWireless] if the kernel has none.
// A radio that is plugged in later brings the module with it, so call Open again
// whenever an interface appears.
func Open() (*Source, error) {
	return open(func() (client, error) { return wifi.New() })
}

func open(dial func() (client, error)) (*Source, error) {
	s := &Source{dial: dial, surveys: map[int]surveyTotals{}}
	if err := s.connect(); err != nil {
		return nil, err
	}
	return s, nil
}

// Readings is [Source.Stations] without those whose signal the driver has not measured.
func (s *Source) Readings(ifindex int) ([]linkmon.Reading, error) {
	stations, err := s.Stations(ifindex)
	return slices.DeleteFunc(stations, func(station linkmon.Reading) bool { return station.SignalDBm == 0 }), err
}

// Stations returns what the driver says of each station that the interface knows. The
// signal is that of the latest frame, since the kernel's own average is too slow to route
// by. A station stays listed for a minute after it has gone, so mind its Inactive time.
func (s *Source) Stations(ifindex int) ([]linkmon.Reading, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	stations, err := dump(s, client.StationInfo, ifindex)
	if err != nil {
		return nil, fmt.Errorf("list Wi-Fi stations: %w", err)
	}
	return readings(stations), nil
}

// dump asks for one of an interface's lists. The caller holds the lock.
func dump[T any](s *Source, list func(client, *wifi.Interface) ([]T, error), ifindex int) ([]T, error) {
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
		switch {
		case errors.Is(err, syscall.ENODEV):
			return nil, ErrNotWireless
		case errors.Is(err, syscall.EOPNOTSUPP):
			return nil, ErrNoStationList
		}
		return items, err
	}
	items, err := ask()
	if err == nil || errors.Is(err, ErrNotWireless) || errors.Is(err, syscall.EBUSY) {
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
		if len(station.HardwareAddr) != len(wire.MAC{}) {
			continue
		}
		found = append(found, linkmon.Reading{
			MAC:         wire.MAC(station.HardwareAddr),
			SignalDBm:   float64(station.Signal),
			Inactive:    station.Inactive,
			UnicastMbps: unicastMbps(station),
			// Where an int has 32 bits, the kernel's unsigned totals may have turned negative.
			SentFrames: uint64(uint(station.TransmittedPackets)),
			SentBytes:  uint64(uint(station.TransmittedBytes)),
			Retries:    uint64(uint(station.TransmitRetries)),
		})
	}
	return found
}

// unicastMbps is zero until a frame has been sent. Before that mac80211 gives its lowest
// rate, and a router that believed it would never send the unicasts that raise it.
func unicastMbps(station *wifi.StationInfo) float64 {
	if station.TransmittedPackets == 0 {
		return 0
	}
	return float64(uint(station.TransmitBitrate)) / 1e6
}
