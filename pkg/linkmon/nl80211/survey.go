package nl80211

import (
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/mdlayher/wifi"

	"github.com/mcastd/mcastd/pkg/linkmon"
)

// Survey returns running totals for the channel that the interface is on, even if its
// driver clears its counters at each reading. They are zero if the driver does not
// measure how busy the channel is, or cannot while the interface is in use.
func (s *Source) Survey(ifindex int) (linkmon.Survey, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	channels, err := dump(s, client.SurveyInfo, ifindex)
	switch {
	// brcmfmac surveys by visiting each channel, so it refuses once it has joined a cell.
	case errors.Is(err, ErrNotWireless), errors.Is(err, syscall.EBUSY):
		delete(s.surveys, ifindex)
		return linkmon.Survey{}, nil
	case err != nil:
		return linkmon.Survey{}, fmt.Errorf("survey the Wi-Fi channel: %w", err)
	}
	inUse := slices.IndexFunc(channels, func(channel *wifi.SurveyInfo) bool { return channel.InUse })
	if inUse < 0 {
		return linkmon.Survey{}, nil
	}
	totals := s.surveys[ifindex]
	totals.add(time.Now(), channels[inUse])
	s.surveys[ifindex] = totals
	// Some drivers count the time on a channel, and nothing else.
	if totals.busy == 0 {
		return linkmon.Survey{}, nil
	}
	return linkmon.Survey{Active: totals.active, Busy: totals.busy}, nil
}

// surveyTotals adds up the readings of one interface.
type surveyTotals struct {
	active, busy time.Duration
	latest       *wifi.SurveyInfo
	latestAt     time.Time
}

func (t *surveyTotals) add(now time.Time, reading *wifi.SurveyInfo) {
	before, elapsed := t.latest, now.Sub(t.latestAt)
	t.latest, t.latestAt = reading, now
	if before == nil {
		t.active, t.busy = reading.ChannelTime, reading.ChannelTimeBusy
		return
	}
	if reading.Frequency != before.Frequency {
		return // Each channel has its own counters.
	}
	active, busy := reading.ChannelTime-before.ChannelTime, reading.ChannelTimeBusy-before.ChannelTimeBusy
	// Older kernels' rt2800 counts from the last reading, and nothing says so. The
	// clock tells: of the count and its growth, one is the time that has passed.
	cleared := (reading.ChannelTime - elapsed).Abs() < (active - elapsed).Abs()
	if cleared || active < 0 || busy < 0 {
		active, busy = reading.ChannelTime, reading.ChannelTimeBusy
	}
	t.active += active
	t.busy += busy
}
