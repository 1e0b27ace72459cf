package daemon

import (
	"time"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/host/netwatch"
	"github.com/mcastd/mcastd/internal/host/wifi/keeper"
	"github.com/mcastd/mcastd/internal/operate/config"
)

// unsettledInterval replaces recheckInterval while a radio is on its way back into its cell.
const unsettledInterval = 500 * time.Millisecond

// tendingHost reaches the settings and the cells of Wi-Fi radios.
type tendingHost interface {
	WiFiKernel() keeper.Kernel
	WatchWiFi() (keeper.Watcher, error)
}

func loadKeeper(h tendingHost, cfg *config.Config, log *zap.Logger) (*keeper.Keeper, error) {
	return keeper.Load(cfg.Socket+wifiSuffix, h.WiFiKernel(), h.WatchWiFi, log)
}

// restoreWiFi puts back the settings that a killed daemon has left.
func restoreWiFi(h tendingHost, cfg *config.Config, log *zap.Logger) error {
	loaded, err := loadKeeper(h, cfg, log)
	if err != nil {
		return err
	}
	return loaded.Close()
}

// tendWiFi comes before the survey, so that sockets are opened with the MTU that it sets.
func (s *supervisor) tendWiFi(events netwatch.Gained) {
	var interfaces []keeper.Interface
	if s.cfg.WiFi.Tend {
		for _, slot := range s.radios {
			slot.survey()
			index := slot.link.Index
			if index != 0 {
				interfaces = append(interfaces, keeper.Interface{Name: slot.name, Index: index, Downed: events.Downed[index]})
			}
		}
	}
	policy := keeper.Policy{DeviceMTU: s.cfg.Device.MTU, BroadcastMbps: s.cfg.Link.BroadcastMbps}
	s.tending = s.keeper.Tend(time.Now(), interfaces, policy)
}

// recheckAfter is how long the supervisor may wait for an event.
func (s *supervisor) recheckAfter() time.Duration {
	if s.tending.Unsettled {
		return unsettledInterval
	}
	return recheckInterval
}

// releaseWiFi only warns, since a driver's refusal is no reason for the stop to fail.
func (s *supervisor) releaseWiFi() {
	if s.keeper == nil {
		return
	}
	if err := s.keeper.Close(); err != nil {
		s.log.Warn(err.Error())
	}
}
