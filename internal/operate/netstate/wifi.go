package netstate

import (
	"fmt"
	"slices"

	"github.com/mcastd/mcastd/pkg/wire"
)

// The modes in which radios talk without an access point, by iw's words.
const (
	ModeIBSS = "IBSS"
	ModeMesh = "mesh point"
	ModeOCB  = "OCB"
)

// Setting is a setting of a radio, by its name in iw or ip. A switch is 1 when it is on.
type Setting string

// The settings that matter to a mesh.
const (
	MTU         Setting = "mtu"
	PowerSave   Setting = "power_save"
	PeerLimit   Setting = "mesh_max_peer_links"
	PeerTimeout Setting = "mesh_plink_timeout" // in seconds, and zero for never
	NoLearn     Setting = "mesh_nolearn"
	Forwarding  Setting = "mesh_fwding"
	MeshPower   Setting = "mesh_power_mode"
)

const (
	// EthernetMTU is the length of frame that every driver takes, and the longest packet of most applications.
	EthernetMTU = 1500
	// MostPeers is the highest peer limit that nl80211 accepts.
	MostPeers = 255
	// ShortPeerTimeout is in seconds. A peer's beacons, one a second, count as activity,
	// so it does not depend on how often the peer sends hellos.
	ShortPeerTimeout = 60
	// MeshAwake is the value of MeshPower at which a mesh point never sleeps.
	MeshAwake = 1
	// DefaultBroadcastMbps is the multicast rate with which the package's script joins.
	DefaultBroadcastMbps = 6
)

// WiFi is what a Wi-Fi interface has beyond a Link. It is zero for any other.
type WiFi struct {
	Mode   string // iw's word for its type
	Driver string
	MaxMTU int // zero if the driver does not say
	// Settings lacks those that the radio does not have, or that have no effect in its state.
	Settings map[Setting]int
	// Supplicant says that a program such as wpa_supplicant makes and drops the mesh's peer links.
	Supplicant bool
	// Stations has the neighbours of an IBSS, or the established peers of a mesh point.
	Stations []wire.MAC
}

// AdHoc reports whether the radio talks without an access point.
func (w WiFi) AdHoc() bool { return w.Mode == ModeIBSS || w.Mode == ModeMesh || w.Mode == ModeOCB }

// RoomyMTU is the MTU at which a radio carries any packet of the local device in one
// frame. deviceMTU is the configured one, or zero.
func RoomyMTU(deviceMTU int) int {
	if deviceMTU == 0 {
		deviceMTU = EthernetMTU
	}
	return min(deviceMTU, EthernetMTU) + wire.DataOverhead
}

// raspberryPi has the address prefixes that the IEEE has given to Raspberry Pi.
var raspberryPi = [][3]byte{
	{0x28, 0xcd, 0xc1}, {0x2c, 0xcf, 0x67}, {0x88, 0xa2, 0x9e}, {0xb8, 0x27, 0xeb},
	{0xd8, 0x3a, 0xdd}, {0xdc, 0xa6, 0x32}, {0xe4, 0x5f, 0x01},
}

// MTULimit says why the radio should not have an MTU beyond Ethernet's, and is empty if it may.
//
// mac80211 receives long frames whatever its own MTU, but for brcmfmac a closed firmware
// decides. That driver has no mesh mode. In an IBSS nothing on the air names a neighbour's
// driver, so the sign is the address of a Raspberry Pi's own radio.
func (w WiFi) MTULimit(mtu int) string {
	if w.MaxMTU != 0 && mtu > w.MaxMTU {
		return fmt.Sprintf("its driver allows no more than %d", w.MaxMTU)
	}
	for _, station := range w.Stations {
		if mtu > EthernetMTU && w.Mode != ModeMesh && slices.Contains(raspberryPi, [3]byte(station[:3])) {
			return fmt.Sprintf("the neighbour %s is a Raspberry Pi, whose radio may not receive frames of over %d bytes", station, EthernetMTU)
		}
	}
	return ""
}

// Limit is a setting that the daemon leaves as it is, for a reason that no operator can remove.
type Limit struct {
	Interface string
	Setting   Setting
	Reason    string
}
