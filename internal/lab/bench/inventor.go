package bench

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net"
	"net/netip"
	"slices"

	rawsocket "github.com/mdlayher/packet"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	firstOrigin wire.NodeID = 11 << 24
	firstGroup  wire.NodeID = 225 << 24
	// A refused group opens no flow. So one origin in revisitEvery also sends to one
	// of the first revisitedGroups, which the daemon had room for.
	revisitEvery, revisitedGroups = 8, 2000

	inventedHopLimit = 64
)

// An inventor is a neighbour that speaks for origins and groups which do not exist.
type inventor struct {
	transmit func(frame []byte) error
	hop      wire.Control // its Header serves for data too
	target   wire.NodeID
	protocol string

	invented, dataFrames    uint32
	frame, packet, messages []byte
}

func newInventor(protocol protocols.Choice, self, target wire.NodeID, mac wire.MAC, transmit func([]byte) error) *inventor {
	header := wire.Header{Protocol: protocol.ID, Sender: self, Flags: wire.FlagUnicast}
	return &inventor{transmit: transmit, hop: wire.Control{Header: header, Boot: 1, MAC: mac}, target: target, protocol: protocol.Name}
}

// replaceWithInventor stops a node's daemon, and gives its radio to an inventor.
func (t *trial) replaceWithInventor(node, target *lab.Node, protocol string) (*inventor, error) {
	choice, err := protocols.Lookup(protocol)
	if err != nil {
		return nil, err
	}
	if err := node.StopDaemon(); err != nil {
		return nil, err
	}
	var conn *rawsocket.Conn
	err = node.Do(func() error {
		radio, err := net.InterfaceByName(lab.RadioName)
		if err == nil {
			conn, err = rawsocket.Listen(radio, rawsocket.Datagram, int(config.Default().Wire.EtherType), nil)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	t.sockets = append(t.sockets, conn)
	to := &rawsocket.Addr{HardwareAddr: target.Radio.MAC}
	return newInventor(choice, wire.NodeIDFrom(node.Address()), wire.NodeIDFrom(target.Address()), wire.MAC(node.Radio.MAC), func(frame []byte) error {
		_, err := conn.WriteTo(frame, to)
		return err
	}), nil
}

// send makes up count origins, each with a group of its own.
func (v *inventor) send(count int) error {
	// Every protocol that has a note reads this one as a good link to the target.
	hello := wire.Hello{Heard: []wire.NodeID{v.target}, Note: []byte{1, 1, 0}}
	v.messages = wire.Message{Type: wire.TypeHello, Body: hello.Append(nil)}.Append(v.messages)
	for range count {
		n := wire.NodeID(v.invented)
		v.invented++
		err := v.speakFor(firstOrigin+n, (firstGroup + n).Addr())
		if err == nil && n%revisitEvery == revisitEvery-1 {
			err = v.speakFor(firstOrigin+n, (firstGroup + n/revisitEvery%revisitedGroups).Addr())
		}
		if err != nil {
			return err
		}
	}
	return v.flush()
}

// speakFor sends a data frame, and a control message once a packet is full of them.
func (v *inventor) speakFor(origin wire.NodeID, group netip.Addr) error {
	header := wire.Data{Header: v.hop.Header, Origin: origin, Boot: 1, Hops: 1, HopLimit: inventedHopLimit, NextHops: []wire.NodeID{v.target}}
	v.packet = datagram.Append(v.packet[:0], origin.Addr(), group, 0, usual.size)
	v.dataFrames++
	if err := v.write(header.Append(v.frame[:0], v.packet)); err != nil {
		return err
	}
	if v.messages = v.announcement(origin, group).Append(v.messages); len(v.messages) < wire.MaxMessage {
		return nil
	}
	return v.flush()
}

func (v *inventor) flush() error {
	frame := v.hop.Append(v.frame[:0], v.messages)
	v.messages = v.messages[:0]
	return v.write(frame)
}

func (v *inventor) write(frame []byte) error {
	v.frame = frame
	if err := v.transmit(frame); err != nil {
		return fmt.Errorf("send an invented frame: %w", err)
	}
	return nil
}

// announcement is the message by which the protocol learns of a new root, core or source.
// Each protocol's page gives the fields.
func (v *inventor) announcement(origin wire.NodeID, group netip.Addr) wire.Message {
	const sequence, hops = 1, 1
	first, long := wire.FirstProtocolType, binary.BigEndian.AppendUint32
	about := wire.AppendGroup(nil, group)
	round := long(wire.AppendNode(about, origin), sequence)
	switch v.protocol {
	case "adaptive": // an advert of a receiver that is the root's child
		const receiverAndChild = 3
		return wire.Message{Type: first, Body: append(wire.AppendNode(about, origin), 0, sequence, receiverAndChild, 0, 0, 0, 0)}
	case "puma", "cpuma", "smra", "romant": // an announcement of a member next to the core
		return wire.Message{Type: first, Body: append(wire.AppendNode(wire.AppendNode(append(round, 0xff, 0xff, hops, 0), origin), 0), 0, 0)}
	case "odmrp", "lf-odmrp", "r-odmrp": // a Join Query
		return wire.Message{Type: first, Body: append(round, hops, inventedHopLimit, 0xff, 0xff, 0)}
	case "acmp": // a core's advertisement
		return wire.Message{Type: first, Body: wire.AppendNode(round, 0)}
	case "maodv": // a group hello
		return wire.Message{Type: first + 3, Body: wire.AppendNode(append(long(wire.AppendNode(append(about, 0), origin), sequence), hops), origin)}
	case "stm": // an UPDATE, in an envelope of one part
		envelope := append(wire.AppendNodes(long(nil, v.dataFrames), []wire.NodeID{v.target}), 0, 1)
		body := long(wire.AppendNode(envelope, origin), sequence)
		checksum := crc32.ChecksumIEEE(slices.Concat(wire.AppendNode(nil, v.hop.Sender), []byte{byte(first)}, body))
		return wire.Message{Type: first, Body: long(body, checksum)}
	default: // any protocol takes this
		ack := wire.Ack{Group: group, Origin: origin, Boot: 1, Mask: 1}
		return wire.Message{Type: wire.TypeAck, Body: ack.Append(nil)}
	}
}
