package stm

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/mcastd/mcastd/pkg/wire"
)

// Nothing refreshes a settled tree, so one damaged serial, round or census would
// stand for ever. Each message therefore ends in a checksum.

func checksum(sender wire.NodeID, m wire.Message) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(append(wire.AppendNode(nil, sender), byte(m.Type))), crc32.IEEETable, m.Body)
}

func withChecksum(sender wire.NodeID, m wire.Message) wire.Message {
	m.Body = binary.BigEndian.AppendUint32(m.Body, checksum(sender, m))
	return m
}

// verified returns a message without its checksum.
func verified(sender wire.NodeID, m wire.Message) (wire.Message, error) {
	end := len(m.Body) - crc32.Size
	if end < 0 {
		return m, wire.ErrMalformed
	}
	stated := binary.BigEndian.Uint32(m.Body[end:])
	if m.Body = m.Body[:end]; checksum(sender, m) != stated {
		return m, wire.ErrMalformed
	}
	return m, nil
}
