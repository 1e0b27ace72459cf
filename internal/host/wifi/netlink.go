package wifi

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// exchangeTimeout bounds all that is asked on one connection.
const exchangeTimeout = 5 * time.Second

// attributes is a list of netlink attributes, by type. Of two with one type the later stands.
type attributes map[uint16][]byte

// parseAttributes returns those that come before any damage.
func parseAttributes(data []byte) attributes {
	parsed := attributes{}
	list, err := netlink.NewAttributeDecoder(data)
	for err == nil && list.Next() {
		parsed[list.Type()] = list.Bytes()
	}
	return parsed
}

func (a attributes) encode() []byte {
	list := netlink.NewAttributeEncoder()
	for _, kind := range slices.Sorted(maps.Keys(a)) {
		list.Bytes(kind, a[kind])
	}
	data, _ := list.Encode() // It fails only on a value of 64 kB.
	return data
}

func (a attributes) nested(kind uint16) attributes { return parseAttributes(a[kind]) }

// number returns zero for an attribute that is absent.
func (a attributes) number(kind uint16) int {
	value := a[kind]
	switch len(value) {
	case 1:
		return int(value[0])
	case 2:
		return int(binary.NativeEndian.Uint16(value))
	case 4:
		return int(binary.NativeEndian.Uint32(value))
	}
	return 0
}

// only returns the attributes of these types.
func (a attributes) only(kinds ...uint16) attributes {
	kept := maps.Clone(a)
	maps.DeleteFunc(kept, func(kind uint16, _ []byte) bool { return !slices.Contains(kinds, kind) })
	return kept
}

func u16(value int) []byte { return binary.NativeEndian.AppendUint16(nil, uint16(value)) }

func u32(value int) []byte { return binary.NativeEndian.AppendUint32(nil, uint32(value)) }

// nl80211 is a connection about one interface. Each is short-lived, since the family's
// number changes when its module is loaded again.
type nl80211 struct {
	*genetlink.Conn
	family genetlink.Family
	index  int
}

func dial(index int, deadline time.Time) (*nl80211, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, err
	}
	deadlineErr := conn.SetDeadline(deadline)
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err := cmp.Or(deadlineErr, err); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return &nl80211{Conn: conn, family: family, index: index}, nil
}

func (c *nl80211) execute(command uint8, flags netlink.HeaderFlags, arguments attributes) ([]attributes, error) {
	all := attributes{unix.NL80211_ATTR_IFINDEX: u32(c.index)}
	maps.Copy(all, arguments)
	request := genetlink.Message{Header: genetlink.Header{Command: command, Version: c.family.Version}, Data: all.encode()}
	messages, err := c.Execute(request, c.family.ID, netlink.Request|flags)
	var replies []attributes
	for _, message := range messages {
		replies = append(replies, parseAttributes(message.Data))
	}
	return replies, err
}

func (c *nl80211) get(command uint8) (attributes, error) {
	replies, err := c.execute(command, 0, nil)
	if len(replies) == 0 {
		return nil, err
	}
	return replies[0], err
}

// order sends a command that has no reply, on a connection of its own.
func order(index int, command uint8, arguments attributes) error {
	conn, err := dial(index, time.Now().Add(exchangeTimeout))
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = conn.execute(command, netlink.Acknowledge, arguments)
	return err
}
