// Package wifi reads and changes the settings of a Wi-Fi interface, and joins it to an
// IBSS cell or an 802.11s mesh, over nl80211 and rtnetlink. Package keeper decides when.
package wifi

import (
	"cmp"
	"errors"
	"os"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/pkg/wire"
)

// established is NL80211_PLINK_ESTAB, the state of a peer link that carries data.
const established = 4

var modes = map[int]string{
	unix.NL80211_IFTYPE_ADHOC:      netstate.ModeIBSS,
	unix.NL80211_IFTYPE_MESH_POINT: netstate.ModeMesh,
	unix.NL80211_IFTYPE_OCB:        netstate.ModeOCB,
	unix.NL80211_IFTYPE_STATION:    "managed",
	unix.NL80211_IFTYPE_AP:         "AP",
	unix.NL80211_IFTYPE_MONITOR:    "monitor",
}

var meshSettings = map[netstate.Setting]uint16{
	netstate.PeerLimit:   unix.NL80211_MESHCONF_MAX_PEER_LINKS,
	netstate.PeerTimeout: unix.NL80211_MESHCONF_PLINK_TIMEOUT,
	netstate.NoLearn:     unix.NL80211_MESHCONF_NOLEARN,
	netstate.Forwarding:  unix.NL80211_MESHCONF_FORWARDING,
	netstate.MeshPower:   unix.NL80211_MESHCONF_POWER_MODE,
}

// channelAttributes have the same types in a report and in a request.
var channelAttributes = []uint16{
	unix.NL80211_ATTR_WIPHY_FREQ, unix.NL80211_ATTR_WIPHY_FREQ_OFFSET, unix.NL80211_ATTR_CHANNEL_WIDTH,
	unix.NL80211_ATTR_CENTER_FREQ1, unix.NL80211_ATTR_CENTER_FREQ1_OFFSET, unix.NL80211_ATTR_CENTER_FREQ2,
}

// State is an interface at one moment. Its Mode is empty unless it is Wi-Fi.
type State struct {
	Link
	netstate.WiFi
	Phy int // the number of its wiphy

	mac        wire.MAC
	ssid       string
	channel    attributes
	meshConfig attributes
}

// Kernel is the Wi-Fi interfaces of this network namespace. Its methods may block.
type Kernel struct{}

// Read describes the interface called name. The error is unix.ENODEV if there is none.
func (Kernel) Read(name string) (State, error) { return ReadBy(name, time.Now().Add(exchangeTimeout)) }

// ReadBy is [Kernel.Read] with a deadline.
func ReadBy(name string, deadline time.Time) (State, error) {
	link, err := readLink(name, deadline)
	for err == nil {
		state := State{Link: link}
		readErr := state.readWiFi(deadline)
		// A mesh point that has left meanwhile gives the defaults as its settings.
		link, err = readLink(name, deadline)
		if link == state.Link {
			return state, readErr
		}
	}
	return State{}, err
}

func (s *State) readWiFi(deadline time.Time) error {
	conn, err := dial(s.Index, deadline)
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, unix.EPROTONOSUPPORT) {
		return nil // The kernel has no Wi-Fi.
	} else if err != nil {
		return err
	}
	defer conn.Close()
	described, err := conn.get(unix.NL80211_CMD_GET_INTERFACE)
	if errors.Is(err, unix.ENODEV) {
		return nil
	} else if err != nil {
		return err
	}
	s.Mode = cmp.Or(modes[described.number(unix.NL80211_ATTR_IFTYPE)], "another")
	s.Driver = driverOf(s.Name)
	s.MaxMTU = s.maxMTU
	s.Settings = map[netstate.Setting]int{netstate.MTU: s.mtu}
	s.Phy = described.number(unix.NL80211_ATTR_WIPHY)
	s.ssid = string(described[unix.NL80211_ATTR_SSID])
	s.channel = described.only(channelAttributes...)
	copy(s.mac[:], described[unix.NL80211_ATTR_MAC])

	err = s.readPowerSave(conn)
	if err != nil || !s.Carrier || !s.AdHoc() {
		return err
	}
	if s.Mode == netstate.ModeMesh {
		if err := s.readMeshConfig(conn); err != nil {
			return err
		}
	}
	return s.readStations(conn)
}

func (s *State) readPowerSave(conn *nl80211) error {
	reply, err := conn.get(unix.NL80211_CMD_GET_POWER_SAVE)
	if errors.Is(err, unix.EOPNOTSUPP) {
		return nil
	} else if err != nil {
		return err
	}
	state := reply.number(unix.NL80211_ATTR_PS_STATE)
	if state == unix.NL80211_PS_ENABLED {
		// mac80211 saves power only in managed mode. In the others its switch may
		// read as on, but has no effect and cannot be changed.
		inert, err := usesMac80211(conn)
		if inert || err != nil {
			return err
		}
	}
	s.Settings[netstate.PowerSave] = state
	return nil
}

// usesMac80211 goes by a feature that mac80211 claims for all its drivers, and no other driver does.
func usesMac80211(conn *nl80211) (bool, error) {
	parts, err := conn.execute(unix.NL80211_CMD_GET_WIPHY, netlink.Dump, attributes{unix.NL80211_ATTR_SPLIT_WIPHY_DUMP: nil})
	for _, part := range parts {
		if part.number(unix.NL80211_ATTR_FEATURE_FLAGS)&unix.NL80211_FEATURE_USERSPACE_MPM != 0 {
			return true, nil
		}
	}
	return false, err
}

func (s *State) readMeshConfig(conn *nl80211) error {
	reply, err := conn.get(unix.NL80211_CMD_GET_MESH_CONFIG)
	if err != nil {
		return err
	}
	s.meshConfig = reply.nested(unix.NL80211_ATTR_MESH_CONFIG)
	// This one follows the peers, and the kernel reports it in a form that it would refuse.
	delete(s.meshConfig, unix.NL80211_MESHCONF_HT_OPMODE)
	for setting, kind := range meshSettings {
		if _, ok := s.meshConfig[kind]; ok {
			s.Settings[setting] = s.meshConfig.number(kind)
		}
	}
	// The kernel clears this when a program takes the peering over, as it must for SAE.
	s.Supplicant = s.meshConfig.number(unix.NL80211_MESHCONF_AUTO_OPEN_PLINKS) == 0
	return nil
}

func (s *State) readStations(conn *nl80211) error {
	stations, err := conn.execute(unix.NL80211_CMD_GET_STATION, netlink.Dump, nil)
	if errors.Is(err, unix.EOPNOTSUPP) {
		return nil
	}
	for _, station := range stations {
		address := station[unix.NL80211_ATTR_MAC]
		peering := station.nested(unix.NL80211_ATTR_STA_INFO).number(unix.NL80211_STA_INFO_PLINK_STATE)
		if len(address) == len(wire.MAC{}) && (s.Mode != netstate.ModeMesh || peering == established) {
			s.Stations = append(s.Stations, wire.MAC(address))
		}
	}
	return err
}
