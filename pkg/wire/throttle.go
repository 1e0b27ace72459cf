package wire

import (
	"encoding/binary"
	"net/netip"
)

// FeatureThrottle says that the node reads a Throttle.
const FeatureThrottle Features = 1 << 2

// TypeThrottle is the type of a Throttle's message.
const TypeThrottle MessageType = 5

// Throttle tells the previous hop of a flow how much of it the sender can pass on.
type Throttle struct {
	Group  netip.Addr
	Origin NodeID
	Boot   uint32
	Class  Class
	// Rate is in bytes of IP packets a second, and is never zero.
	Rate uint32
}

// Append adds the message body to b.
func (t *Throttle) Append(b []byte) []byte {
	b = AppendNode(AppendGroup(b, t.Group), t.Origin)
	b = binary.BigEndian.AppendUint32(b, t.Boot)
	b = append(b, byte(t.Class))
	return binary.BigEndian.AppendUint32(b, t.Rate)
}

// Parse fills t from a message body.
func (t *Throttle) Parse(body []byte) error {
	r := NewReader(body)
	*t = Throttle{Group: r.Group(), Origin: r.Node(), Boot: r.Uint32(), Class: Class(r.Uint8()), Rate: r.Uint32()}
	if t.Class >= ClassControl || t.Rate == 0 {
		return ErrMalformed
	}
	return r.Err()
}
