package netfilter

import (
	"bytes"
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"
)

// Fate is what rules do to a packet.
type Fate int

// The fates, from best to worst.
const (
	Passes Fate = iota
	// Unknown means that it depends on more than this package understands.
	Unknown
	Dropped
)

type expression struct {
	name string
	attributes
}

type rule struct {
	conditions []expression
	decides    bool
	fate       Fate
	target     string // the chain to which it jumps
	returns    bool
}

func parseRule(list attributes) (r rule) {
	for _, item := range list {
		fields := parse(item.Data)
		e := expression{fields.text(unix.NFTA_EXPR_NAME), fields.within(unix.NFTA_EXPR_DATA)}
		switch {
		case e.name == "counter", e.name == "log":
		case e.name == "immediate" && e.number(unix.NFTA_IMMEDIATE_DREG) == unix.NFT_REG_VERDICT:
			verdict := e.within(unix.NFTA_IMMEDIATE_DATA).within(unix.NFTA_DATA_VERDICT)
			r.decides, r.fate, r.target = true, Unknown, verdict.text(unix.NFTA_VERDICT_CHAIN)
			switch verdict.number(unix.NFTA_VERDICT_CODE) {
			case verdictDrop:
				r.fate = Dropped
			case verdictAccept:
				r.fate = Passes
			case unix.NFT_RETURN, unix.NFT_CONTINUE:
				r.decides = false
				r.returns = verdict.number(unix.NFTA_VERDICT_CODE) == unix.NFT_RETURN
			}
		case e.name == "reject", e.name == "target" && e.text(unix.NFTA_TARGET_NAME) == "REJECT":
			r.decides, r.fate = true, Dropped
		case e.name == "queue", e.name == "lookup" && e.bytes(unix.NFTA_LOOKUP_DREG) != nil && e.number(unix.NFTA_LOOKUP_DREG) == unix.NFT_REG_VERDICT:
			r.decides, r.fate = true, Unknown
		default:
			r.conditions = append(r.conditions, e)
		}
	}
	return r
}

// Frame is an Ethernet frame that holds no IP packet.
type Frame struct {
	Device    string
	EtherType uint16
}

// FateOf says what a chain does to a frame that arrives. It is for an idle mesh,
// where there is no frame to watch.
func (c *Chain) FateOf(frame Frame) Fate {
	if c.Family != "netdev" || c.Hook != Ingress || !c.Filters(frame.Device, false) {
		return Passes
	}
	byDefault := Passes
	if c.DropsByDefault {
		byDefault = Dropped
	}
	// From the last rule back, fate is what becomes of a frame that gets past this one.
	fate := byDefault
	for _, r := range slices.Backward(c.rules) {
		if r.returns {
			r.decides, r.fate = true, byDefault
		}
		switch may, must := r.matches(frame); {
		case !r.decides || !may:
		case must:
			fate = r.fate
		case r.fate != fate:
			fate = Unknown
		}
	}
	return fate
}

func (r *rule) matches(frame Frame) (may, must bool) {
	must = true
	var loaded []byte
	for _, e := range r.conditions {
		switch operator := e.number(unix.NFTA_CMP_OP); {
		case e.needsIP():
			return false, false
		case e.name == "cmp" && loaded != nil && (operator == unix.NFT_CMP_EQ || operator == unix.NFT_CMP_NEQ):
			if bytes.HasPrefix(loaded, e.within(unix.NFTA_CMP_DATA).bytes(unix.NFTA_DATA_VALUE)) != (operator == unix.NFT_CMP_EQ) {
				return false, false
			}
		default:
			loaded = e.load(frame)
			must = must && loaded != nil
		}
	}
	return true, must
}

func (e expression) needsIP() bool {
	return e.name == "meta" && e.number(unix.NFTA_META_KEY) == unix.NFT_META_L4PROTO ||
		e.name == "payload" && e.number(unix.NFTA_PAYLOAD_BASE) == unix.NFT_PAYLOAD_TRANSPORT_HEADER
}

// load returns what the expression reads from the frame, or nil if that is not known.
func (e expression) load(frame Frame) []byte {
	const etherTypeOffset = 12
	meta := func(key int32) bool { return e.name == "meta" && e.number(unix.NFTA_META_KEY) == key }
	switch {
	case meta(unix.NFT_META_PROTOCOL), e.name == "payload" && e.number(unix.NFTA_PAYLOAD_BASE) == unix.NFT_PAYLOAD_LL_HEADER &&
		e.number(unix.NFTA_PAYLOAD_OFFSET) == etherTypeOffset && e.number(unix.NFTA_PAYLOAD_LEN) == 2:
		return binary.BigEndian.AppendUint16(nil, frame.EtherType)
	case meta(unix.NFT_META_IIFTYPE):
		return binary.NativeEndian.AppendUint16(nil, unix.ARPHRD_ETHER)
	case meta(unix.NFT_META_IIFNAME):
		return append([]byte(frame.Device), make([]byte, unix.IFNAMSIZ)...)
	}
	return nil
}
