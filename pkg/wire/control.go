package wire

import "encoding/binary"

const (
	// ControlSize is the length of a control packet with no messages.
	ControlSize = commonSize + 10
	// MaxMessage is the longest message body. With it a control packet still
	// fits an MTU of 1,280 bytes.
	MaxMessage = 1150

	messageHeaderSize = 3
)

// Control is the header in front of a run of messages.
type Control struct {
	Header
	// Boot tells a restart, or a second node with this ID, from the sender.
	Boot uint32
	// MAC is the sending radio's, which a UDP socket does not show.
	MAC MAC
}

// Append adds the packet to b. Messages is what Message.Append wrote.
func (c *Control) Append(b, messages []byte) []byte {
	b = c.append(b, KindControl, ControlSize, len(messages))
	b = binary.BigEndian.AppendUint32(b, c.Boot)
	b = append(b, c.MAC[:]...)
	return append(b, messages...)
}

// Parse fills c and returns the messages, which are part of packet. It checks
// their framing, so that a packet is acted on whole or not at all.
func (c *Control) Parse(packet []byte) (messages []byte, err error) {
	r, messages, err := c.parse(packet, KindControl)
	if err != nil {
		return nil, err
	}
	c.Boot = r.Uint32()
	copy(c.MAC[:], r.Bytes(len(c.MAC)))
	for rest := messages; len(rest) > 0 && err == nil; {
		_, rest, err = NextMessage(rest)
	}
	if err != nil || r.Err() != nil {
		return nil, ErrMalformed
	}
	return messages, nil
}

// ControlMAC reads the sending radio out of a control packet, and nothing else. A tag
// covers that address, so it is needed before the packet can be trusted.
func ControlMAC(packet []byte) (MAC, error) {
	kind, err := Classify(packet)
	if err != nil {
		return MAC{}, err
	}
	if kind != KindControl || len(packet) < ControlSize {
		return MAC{}, ErrMalformed
	}
	return MAC(packet[ControlSize-len(MAC{}):]), nil
}

// MessageType says what a message is. Types below FirstProtocolType mean the
// same under every protocol; each protocol numbers its own from there.
type MessageType uint8

// The messages that all protocols share.
const (
	TypeHello         MessageType = 1
	TypeAck           MessageType = 2
	TypeEchoReply     MessageType = 3
	FirstProtocolType MessageType = 32
)

// Message is one item of a control packet. A reader ignores bytes after the
// fields it knows, so a later release can add some.
type Message struct {
	Type MessageType
	Body []byte
}

// Size is the length of the message in a packet.
func (m Message) Size() int { return messageHeaderSize + len(m.Body) }

// Append adds the message to b.
func (m Message) Append(b []byte) []byte {
	b = append(b, byte(m.Type))
	b = binary.BigEndian.AppendUint16(b, uint16(len(m.Body)))
	return append(b, m.Body...)
}

// NextMessage takes the first message off a run of them.
func NextMessage(messages []byte) (m Message, rest []byte, err error) {
	r := NewReader(messages)
	m.Type = MessageType(r.Uint8())
	m.Body = r.Bytes(int(r.Uint16()))
	return m, r.rest, r.Err()
}
