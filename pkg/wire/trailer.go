package wire

import "encoding/binary"

const (
	// TagSize is the length of one key's tag.
	TagSize     = 16
	stampSize   = 16
	counterBits = 48
)

// Stamp is the part of a signed frame's trailer that makes the frame unique. The tags follow it.
type Stamp struct {
	// Index is random for each run of the sender.
	Index uint64
	// Counter has 48 bits, and counts all the frames of that run.
	Counter uint64
	// Lane is the same for frames that keep their order on the way.
	Lane     uint8
	TagCount uint8
}

// TrailerSize is what signing with so many keys adds to a frame.
func TrailerSize(keys int) int {
	if keys == 0 {
		return 0
	}
	return stampSize + keys*TagSize
}

// Append marks a frame as signed, and adds the stamp.
func (s Stamp) Append(frame []byte) []byte {
	frame[flagsOffset] |= byte(FlagSigned)
	frame = binary.BigEndian.AppendUint64(frame, s.Index)
	return binary.BigEndian.AppendUint64(frame, s.Counter<<(64-counterBits)|uint64(s.Lane)<<8|uint64(s.TagCount))
}

// Signed is a frame as its trailer divides it.
type Signed struct {
	Header
	Stamp
	// Covered is the frame and its stamp, and Tags what vouches for them.
	Covered, Tags []byte
}

// Parse reads a frame of any kind. Only its Header is set unless that has FlagSigned.
func (s *Signed) Parse(frame []byte) error {
	kind, err := Classify(frame)
	if err != nil {
		return err
	}
	if _, _, err = s.parse(frame, kind); err != nil || !s.Flags.Has(FlagSigned) {
		return err
	}
	length := int(binary.BigEndian.Uint16(frame[2:]))
	r := NewReader(frame[length:])
	s.Index = r.Uint64()
	rest := r.Uint64()
	s.Counter, s.Lane, s.TagCount = rest>>(64-counterBits), uint8(rest>>8), uint8(rest)
	if s.Tags = r.Bytes(int(s.TagCount) * TagSize); r.Err() == nil {
		s.Covered = frame[:length+stampSize]
	}
	return r.Err()
}

// IsSigned reports whether a frame that Classify has accepted claims to have a trailer.
func IsSigned(frame []byte) bool { return Flags(frame[flagsOffset]).Has(FlagSigned) }

// Challenge asks a neighbour to prove that its frames are of the present, or answers that.
type Challenge struct {
	Header
	IsAnswer bool
	Nonce    [16]byte
	// Since is, in a question, how many milliseconds back the asker wants frames from.
	// In an answer it is the counter of the first frame that was sent since then.
	Since uint64
}

// Append adds the frame to b.
func (c *Challenge) Append(b []byte) []byte {
	b = c.append(b, KindChallenge, commonSize, 1+len(c.Nonce)+8)
	var flags byte
	if c.IsAnswer {
		flags = 1
	}
	b = append(b, flags)
	return binary.BigEndian.AppendUint64(append(b, c.Nonce[:]...), c.Since)
}

// Parse fills c.
func (c *Challenge) Parse(frame []byte) error {
	_, body, err := c.parse(frame, KindChallenge)
	if err != nil {
		return err
	}
	r := NewReader(body)
	c.IsAnswer = r.Uint8()&1 != 0
	copy(c.Nonce[:], r.Bytes(len(c.Nonce)))
	c.Since = r.Uint64()
	return r.Err()
}
