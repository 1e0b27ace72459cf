package examine

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/doctor"
)

var modes = map[uint32]string{
	unix.NL80211_IFTYPE_ADHOC: doctor.ModeIBSS, unix.NL80211_IFTYPE_MESH_POINT: doctor.ModeMesh, unix.NL80211_IFTYPE_OCB: doctor.ModeOCB,
	unix.NL80211_IFTYPE_STATION: "managed", unix.NL80211_IFTYPE_AP: "AP", unix.NL80211_IFTYPE_MONITOR: "monitor",
}

// readWiFi fills in a radio's mode and its forwarding, unless it is not Wi-Fi.
func readWiFi(radio *doctor.Radio, deadline time.Time) error {
	err := askWiFi(radio, deadline)
	if err == nil || radio.Mode == "" && (errors.Is(err, os.ErrNotExist) || errors.Is(err, unix.ENODEV) || errors.Is(err, unix.EPROTONOSUPPORT)) {
		return nil
	}
	return fmt.Errorf("cannot read the Wi-Fi settings of %s: %w", radio.Name, err)
}

func askWiFi(radio *doctor.Radio, deadline time.Time) error {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return err
	}
	defer conn.Close()
	deadlineErr := conn.SetDeadline(deadline)
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err = cmp.Or(deadlineErr, err); err != nil {
		return err
	}
	// ask returns the attribute at the end of a path through the answer.
	ask := func(command uint8, size int, path ...uint16) ([]byte, error) {
		request := netlink.NewAttributeEncoder()
		request.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(radio.Index))
		data, _ := request.Encode() // One number always fits.
		replies, err := conn.Execute(genetlink.Message{Header: genetlink.Header{Command: command, Version: family.Version}, Data: data}, family.ID, netlink.Request)
		if err != nil {
			return nil, err
		}
		for _, reply := range replies {
			if value := attribute(reply.Data, path); len(value) == size {
				return value, nil
			}
		}
		return nil, errors.New("the driver does not say")
	}
	kind, err := ask(unix.NL80211_CMD_GET_INTERFACE, 4, unix.NL80211_ATTR_IFTYPE)
	if err != nil {
		return err
	}
	radio.Mode = cmp.Or(modes[binary.NativeEndian.Uint32(kind)], "another")
	if radio.Mode != doctor.ModeMesh || !radio.Carrier { // One that has not joined gives the defaults.
		return nil
	}
	forwarding, err := ask(unix.NL80211_CMD_GET_MESH_CONFIG, 1, unix.NL80211_ATTR_MESH_CONFIG, unix.NL80211_MESHCONF_FORWARDING)
	radio.Forwards = err == nil && forwarding[0] != 0
	return err
}

func attribute(data []byte, path []uint16) []byte {
	if len(path) == 0 {
		return data
	}
	for list, err := netlink.NewAttributeDecoder(data); err == nil && list.Next(); {
		if list.Type() == path[0] {
			return attribute(list.Bytes(), path[1:])
		}
	}
	return nil
}
