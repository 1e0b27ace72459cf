package wifi

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/pkg/wire"
)

// The information elements of IEEE 802.11, 9.4.2, by their IDs.
const (
	elementRates         = 1
	elementRSN           = 48
	elementExtendedRates = 50
	elementMeshID        = 114
)

const (
	privacyBit   = 0x10 // of the capability field
	basicRateBit = 0x80 // of a rate, which is in units of 500 kb/s
	fastestRate  = 108  // A higher value is a membership selector.

	// probeTimeout is how long a mesh's peers may take to answer.
	probeTimeout = 500 * time.Millisecond
	probePoll    = 50 * time.Millisecond
)

// ErrNoPeer says that a mesh cannot be identified yet.
var ErrNoPeer = errors.New("the kernel does not report a mesh's ID, and no peer has told it")

// Cell is an IBSS cell or an 802.11s mesh.
type Cell struct {
	Name string // the SSID or the mesh ID
	// Foreign says that only another program can join it: it is encrypted, or a supplicant makes its peer links.
	Foreign bool
	// BroadcastMbps is the multicast rate. Linux does not report it, so it is often zero.
	BroadcastMbps float64

	bssid          wire.MAC
	frequency      int    // in MHz
	beaconInterval int    // in time units
	basicRates     []byte // empty for the band's defaults
}

// Identify finds which cell an interface is in. For a mesh it may send a probe
// request on the mesh's own channel, and wait up to half a second.
func (Kernel) Identify(state State) (Cell, error) {
	if state.Supplicant {
		return Cell{Foreign: true}, nil
	}
	record, recorded := readRecord(recordDirectory, state)
	if state.Mode == netstate.ModeMesh && recorded {
		return record, nil
	}
	if state.Mode == netstate.ModeMesh && len(state.Stations) == 0 {
		return Cell{}, ErrNoPeer
	}
	conn, err := dial(state.Index, time.Now().Add(exchangeTimeout))
	if err != nil {
		return Cell{}, err
	}
	defer conn.Close()
	if state.Mode == netstate.ModeMesh {
		return probePeers(conn, state)
	}
	cell, found, err := findBSS(conn, func(bss attributes) bool {
		return bss.number(unix.NL80211_BSS_STATUS) == unix.NL80211_BSS_STATUS_IBSS_JOINED
	})
	if !found {
		return Cell{}, cmp.Or(err, errors.New("the driver does not say which cell it is in"))
	}
	cell.Name = state.ssid
	cell.BroadcastMbps = record.BroadcastMbps
	return cell, nil
}

// probePeers learns the mesh from a peer, with which it shares its ID and its basic rates.
func probePeers(conn *nl80211, state State) (Cell, error) {
	began := time.Now()
	// A mesh point answers only a probe with a mesh ID, and an empty one stands for any.
	_, err := conn.execute(unix.NL80211_CMD_TRIGGER_SCAN, netlink.Acknowledge, attributes{
		unix.NL80211_ATTR_SCAN_FREQUENCIES: attributes{1: state.channel[unix.NL80211_ATTR_WIPHY_FREQ]}.encode(),
		unix.NL80211_ATTR_SCAN_SSIDS:       attributes{1: nil}.encode(),
		unix.NL80211_ATTR_IE:               {elementMeshID, 0},
	})
	// An older result could be of a mesh that both have left since.
	isAnswer := func(bss attributes) bool {
		const jiffy = 10 * time.Millisecond
		age := time.Duration(bss.number(unix.NL80211_BSS_SEEN_MS_AGO)) * time.Millisecond
		return age <= time.Since(began)+jiffy && slices.Contains(state.Stations, addressOf(bss))
	}
	for err == nil && time.Since(began) < probeTimeout {
		time.Sleep(probePoll)
		cell, found, findErr := findBSS(conn, isAnswer)
		if found && cell.Name != "" {
			return cell, nil
		}
		err = findErr
	}
	return Cell{}, cmp.Or(err, errors.New("no peer answered a probe for the mesh's ID"))
}

// findBSS searches the results of scans, which include an IBSS that is joined.
func findBSS(conn *nl80211, wanted func(bss attributes) bool) (cell Cell, found bool, err error) {
	results, err := conn.execute(unix.NL80211_CMD_GET_SCAN, netlink.Dump, nil)
	for _, result := range results {
		bss := result.nested(unix.NL80211_ATTR_BSS)
		if wanted(bss) {
			return parseBSS(bss), true, nil
		}
	}
	return Cell{}, false, err
}

func addressOf(bss attributes) (address wire.MAC) {
	copy(address[:], bss[unix.NL80211_BSS_BSSID])
	return address
}

// parseBSS reads what came over the air, so it trusts no length.
func parseBSS(bss attributes) Cell {
	cell := Cell{
		Foreign:        bss.number(unix.NL80211_BSS_CAPABILITY)&privacyBit != 0,
		bssid:          addressOf(bss),
		frequency:      bss.number(unix.NL80211_BSS_FREQUENCY),
		beaconInterval: bss.number(unix.NL80211_BSS_BEACON_INTERVAL),
	}
	rest := bss[unix.NL80211_BSS_INFORMATION_ELEMENTS]
	for len(rest) >= 2 && len(rest) >= 2+int(rest[1]) {
		id, body := rest[0], rest[2:2+int(rest[1])]
		rest = rest[2+len(body):]
		switch id {
		case elementMeshID:
			cell.Name = string(body)
		case elementRSN:
			cell.Foreign = true
		case elementRates, elementExtendedRates:
			cell.addBasicRates(body)
		}
	}
	return cell
}

func (c *Cell) addBasicRates(rates []byte) {
	for _, marked := range rates {
		rate := marked &^ basicRateBit
		if marked&basicRateBit != 0 && rate <= fastestRate && !slices.Contains(c.basicRates, rate) {
			c.basicRates = append(c.basicRates, rate)
		}
	}
}
