package wire

import (
	"encoding/binary"
	"math"
	"slices"
	"time"
)

// Features says what a node can do beyond the first release. A node uses a new thing
// only toward neighbours that have announced it.
type Features uint16

const (
	// FeaturePacing says that the node keeps a neighbour for as long as its Report.Interval asks.
	FeaturePacing Features = 1 << 0
	// FeatureRepair says that it asks for what it misses of any flow that it relays, and reads refusals.
	FeatureRepair Features = 1 << 1
)

// Has reports whether feature is among them.
func (f Features) Has(feature Features) bool { return f&feature != 0 }

// Report is the part of a hello that differs from radio to radio, and that lets the
// neighbours measure their links to its sender.
type Report struct {
	Features Features
	// Measuring asks the neighbours to pad every other hello, since the sender is measuring the channel's rate.
	Measuring bool
	// Active asks them for frequent hellos, since data has lately passed the sender.
	Active bool
	// Interval is the longest time to the next hello, if that is longer than usual.
	Interval time.Duration
	// Airtime is the share of the time in which the sender has lately transmitted.
	Airtime Share
	// SentAt is the sender's clock in microseconds. It wraps.
	SentAt uint32
	Echoes []Echo
	// Losses is empty, or has for each node in Hello.Heard the share of its broadcasts
	// that this radio misses. It is Whole for a node that this radio does not hear.
	Losses []Share
	// OneWay lists radios of neighbours that the sender hears, and that do not hear it.
	// Only a neighbour with another link can be told so.
	OneWay []MAC
}

// Echo returns a neighbour's timestamp, from which it has a round-trip time (as in RFC 9616).
type Echo struct {
	// Heard is the neighbour's place in Hello.Heard.
	Heard uint8
	// SentAt is that of its latest hello, plus the time for which this node has had it.
	SentAt uint32
	// Size is the length of the packet in which that hello came.
	Size uint16
}

// Share is a fraction in 255ths.
type Share uint8

// Whole is the share of all.
const Whole Share = math.MaxUint8

// ShareOf rounds a fraction from 0 to 1 down.
func ShareOf(fraction float64) Share { return Share(min(max(fraction, 0), 1) * float64(Whole)) }

// Fraction is from 0 to 1.
func (s Share) Fraction() float64 { return float64(s) / float64(Whole) }

const (
	reportMeasuring = 1 << iota
	reportHasLosses
	reportHasOneWay
	reportActive

	intervalUnit = 100 * time.Millisecond
)

// append adds the report behind its length, so that a later release can add fields.
func (p *Report) append(b []byte) []byte {
	var flags byte
	if p.Measuring {
		flags |= reportMeasuring
	}
	if p.Active {
		flags |= reportActive
	}
	if len(p.Losses) > 0 {
		flags |= reportHasLosses
	}
	if len(p.OneWay) > 0 {
		flags |= reportHasOneWay
	}
	b = append(b, 0, 0)
	start := len(b)
	b = binary.BigEndian.AppendUint16(b, uint16(p.Features))
	b = append(b, flags, byte(p.Airtime))
	units := (p.Interval + intervalUnit - 1) / intervalUnit
	b = binary.BigEndian.AppendUint16(b, uint16(min(units, math.MaxUint16)))
	b = binary.BigEndian.AppendUint32(b, p.SentAt)
	b = append(b, byte(len(p.Echoes)))
	for _, echo := range p.Echoes {
		b = append(b, echo.Heard)
		b = binary.BigEndian.AppendUint32(b, echo.SentAt)
		b = binary.BigEndian.AppendUint16(b, echo.Size)
	}
	for _, loss := range p.Losses {
		b = append(b, byte(loss))
	}
	if len(p.OneWay) > 0 {
		b = append(b, byte(len(p.OneWay)))
		for _, mac := range p.OneWay {
			b = append(b, mac[:]...)
		}
	}
	binary.BigEndian.PutUint16(b[start-2:], uint16(len(b)-start))
	return b
}

// parse fills an empty report, for a hello that lists so many nodes.
func (p *Report) parse(fields []byte, heard int) error {
	r := NewReader(fields)
	p.Features = Features(r.Uint16())
	flags := r.Uint8()
	p.Measuring = flags&reportMeasuring != 0
	p.Active = flags&reportActive != 0
	p.Airtime = Share(r.Uint8())
	p.Interval = time.Duration(r.Uint16()) * intervalUnit
	p.SentAt = r.Uint32()
	for range r.Uint8() {
		echo := Echo{Heard: r.Uint8(), SentAt: r.Uint32(), Size: r.Uint16()}
		if int(echo.Heard) >= heard {
			return ErrMalformed
		}
		p.Echoes = append(p.Echoes, echo)
	}
	if flags&reportHasLosses != 0 {
		for _, loss := range r.Bytes(heard) {
			p.Losses = append(p.Losses, Share(loss))
		}
	}
	if flags&reportHasOneWay != 0 {
		for mac := range slices.Chunk(r.Bytes(int(r.Uint8())*len(MAC{})), len(MAC{})) {
			p.OneWay = append(p.OneWay, MAC(mac))
		}
	}
	return r.Err()
}
