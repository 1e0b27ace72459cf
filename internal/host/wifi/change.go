package wifi

import (
	"errors"
	"maps"
	"math"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/netstate"
)

// Set changes one setting of an interface.
func (Kernel) Set(index int, setting netstate.Setting, value int) error {
	var encoded []byte
	switch setting {
	case netstate.MTU:
		return netlink.LinkSetMTU(byIndex(index), value)
	case netstate.PowerSave:
		return order(index, unix.NL80211_CMD_SET_POWER_SAVE, attributes{unix.NL80211_ATTR_PS_STATE: u32(value)})
	case netstate.PeerLimit:
		encoded = u16(value)
	case netstate.PeerTimeout:
		encoded = u32(value)
	case netstate.NoLearn:
		encoded = []byte{byte(value)}
	default:
		return errors.ErrUnsupported
	}
	config := attributes{meshSettings[setting]: encoded}
	return order(index, unix.NL80211_CMD_SET_MESH_CONFIG, attributes{unix.NL80211_ATTR_MESH_CONFIG: config.encode()})
}

// SetUp sets an interface up. The error is unix.ERFKILL while the radio is blocked.
func (Kernel) SetUp(index int) error { return netlink.LinkSetUp(byIndex(index)) }

func byIndex(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}

// Join puts an interface back in a cell, with the channel and the mesh parameters of
// last, a state in which it was there. The error is unix.EALREADY if it is in a cell.
func (Kernel) Join(last State, cell Cell) error {
	command, arguments := joinRequest(last, cell)
	return order(last.Index, command, arguments)
}

func joinRequest(last State, cell Cell) (command uint8, arguments attributes) {
	arguments = attributes{}
	if cell.frequency != 0 { // It serves where the driver reports no channel.
		arguments[unix.NL80211_ATTR_WIPHY_FREQ] = u32(cell.frequency)
	}
	maps.Copy(arguments, last.channel)
	if len(cell.basicRates) > 0 {
		arguments[unix.NL80211_ATTR_BSS_BASIC_RATES] = cell.basicRates
	}
	if cell.beaconInterval != 0 {
		arguments[unix.NL80211_ATTR_BEACON_INTERVAL] = u32(cell.beaconInterval)
	}
	if cell.BroadcastMbps != 0 {
		arguments[unix.NL80211_ATTR_MCAST_RATE] = u32(int(math.Round(10 * cell.BroadcastMbps)))
	}
	if last.Mode == netstate.ModeMesh {
		arguments[unix.NL80211_ATTR_MESH_ID] = []byte(cell.Name)
		arguments[unix.NL80211_ATTR_MESH_CONFIG] = last.meshConfig.encode()
		return unix.NL80211_CMD_JOIN_MESH, arguments
	}
	// Linux does not say whether these two were fixed. A radio that is free to choose
	// starts a cell of its own if its scan misses the neighbours.
	arguments[unix.NL80211_ATTR_MAC] = cell.bssid[:]
	arguments[unix.NL80211_ATTR_FREQ_FIXED] = nil
	arguments[unix.NL80211_ATTR_SSID] = []byte(cell.Name)
	return unix.NL80211_CMD_JOIN_IBSS, arguments
}
