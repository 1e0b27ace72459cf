// Package gmp reads and writes the group management protocols, IGMP (RFC 1112, 2236
// and 3376) and MLD (RFC 2710 and 3810), in one form for both families.
package gmp

import (
	"net/netip"
	"time"
)

// Version counts as IGMP does: MLDv1 is V2, and MLDv2 is V3.
type Version uint8

// The versions.
const (
	V1 Version = iota + 1 // joins
	V2                    // and leaves
	V3                    // and sources
)

// Name is the version's usual name in the family of group.
func (v Version) Name(group netip.Addr) string {
	if group.Is4() {
		return "IGMPv" + string('0'+rune(v))
	}
	return "MLDv" + string('0'+rune(v)-1)
}

// Query asks hosts for all their groups, or for one, or for some of its sources.
type Query struct {
	Group       netip.Addr // unspecified for all groups
	Sources     []netip.Addr
	MaxResponse time.Duration
	// The rest is zero before V3. Suppress tells other routers to leave their timers alone.
	Suppress   bool
	Robustness int
	Interval   time.Duration
}

// Change is what a record says of its sources.
type Change uint8

// The types of record.
const (
	IsInclude Change = iota + 1
	IsExclude
	ToInclude
	ToExclude
	Allow
	Block
)

// Record is a host's word on one group. An older version's join is IsExclude, and
// its leave ToInclude, with no sources.
type Record struct {
	Version Version
	Change  Change
	Group   netip.Addr
	Sources []netip.Addr
}

// Message is a query or a report. One of another type is empty.
type Message struct {
	Query   *Query
	Records []Record
}

const (
	igmpQuery     = 0x11
	igmpV1Report  = 0x12
	igmpV2Report  = 0x16
	igmpLeave     = 0x17
	igmpV3Report  = 0x22
	igmpRouterAd  = 0x30
	mldQuery      = 130
	mldV1Report   = 131
	mldDone       = 132
	mldV2Report   = 143
	mldRouterAd   = 151
	suppressFlag  = 0x08
	robustnessMax = 0x07

	igmpTick = 100 * time.Millisecond

	// The mantissas of codes of one byte and of two.
	shortMantissa, longMantissa = 4, 12
)

// decode reads a code that is a plain number below its top bit, and floating-point from there.
func decode(code, mantissa int, unit time.Duration) time.Duration {
	if code < 8<<mantissa {
		return time.Duration(code) * unit
	}
	return time.Duration((code&(1<<mantissa-1)|1<<mantissa)<<(code>>mantissa&7+3)) * unit
}

// encode returns the least one-byte code that stands for value or more.
func encode(value, unit time.Duration) (code byte) {
	for code < 0xff && decode(int(code), shortMantissa, unit) < value {
		code++
	}
	return code
}
