package status

import "encoding/json"

// Drop is a reason for which a packet, frame or message went no further.
type Drop int

// The reasons. Explain says what each means.
const (
	DropMalformed Drop = iota
	DropVersion
	DropUnauthenticated
	DropReplayed
	DropUnanswered
	DropUnknownMessage
	DropOtherProtocol
	DropOneWay
	DropIDClash
	DropDuplicate
	DropStale
	DropNotOnPath
	DropNoRoute
	DropHopLimit
	DropTTLZero
	DropLocalGroup
	DropDenied
	DropRateLimit
	DropNotMulticast
	DropQueueFull
	DropOverload
	DropQueueTimeout
	DropFragmentLost
	DropLimit
	DropNoRadio
	DropSendFailed
	DropDeliverFailed
	DropReceiveOverrun
	DropUnrepaired
	DropRefused
	DropLate
	DropPruned
	dropReasons
)

var dropTexts = [dropReasons]struct{ name, meaning string }{
	DropMalformed:       {"malformed", "a frame, message or packet that does not parse"},
	DropVersion:         {"version", "a frame of another major version of the wire format"},
	DropUnauthenticated: {"unauthenticated", "signed with another key, or only one of the two nodes has keys"},
	DropReplayed:        {"replayed", "rightly signed, but not new; a few are normal after a start"},
	DropUnanswered:      {"unanswered", "rightly signed, but its sender answered no challenge in time"},
	DropUnknownMessage:  {"unknown_message", "a kind of frame or message that this release does not know"},
	DropOtherProtocol:   {"other_protocol", "from a neighbour that runs another protocol"},
	DropOneWay:          {"one_way", "a routing message from a neighbour that does not hear this node"},
	DropIDClash:         {"id_clash", "from another node that uses this node's ID"},
	DropDuplicate:       {"duplicate", "a further copy of a packet; normal in a mesh"},
	DropStale:           {"stale", "too far from the rest of its flow to tell whether it is a copy"},
	DropNotOnPath:       {"not_on_path", "overheard, with no receiver here and no duty to relay; normal"},
	DropNoRoute:         {"no_route", "no receiver is known for the group"},
	DropHopLimit:        {"hop_limit", "crossed as many hops as its source allows"},
	DropTTLZero:         {"ttl_zero", "sent with TTL 0, which stays on the host"},
	DropLocalGroup:      {"local_group", "for a link-local group, or of a protocol that stays on its link"},
	DropDenied:          {"denied", "for a group that a rule denies"},
	DropRateLimit:       {"rate_limit", "past the rate that a rule allows its group"},
	DropNotMulticast:    {"not_multicast", "not an IP multicast packet"},
	DropQueueFull:       {"queue_full", "no room among the packets that wait to be sent"},
	DropOverload:        {"overload", "its flow keeps offering more than the radio, or the way onward, can carry"},
	DropQueueTimeout:    {"queue_timeout", "waited for a radio too long to be of use"},
	DropFragmentLost:    {"fragment_lost", "a piece of a split packet never came"},
	DropLimit:           {"limit", "past the limit on neighbours, groups, flows or control packets"},
	DropNoRadio:         {"no_radio", "no radio was up"},
	DropSendFailed:      {"send_failed", "the kernel refused the frame, as when its radio has gone down"},
	DropDeliverFailed:   {"deliver_failed", "the local device refused the packet"},
	DropReceiveOverrun:  {"receive_overrun", "the kernel's receive buffer was full"},
	DropUnrepaired:      {"unrepaired", "missed, and asked for in vain until the repair window closed"},
	DropRefused:         {"refused", "missed, and the neighbour that was asked no longer had it"},
	DropLate:            {"late", "came behind a later packet, in a group whose rule drops those"},
	DropPruned:          {"pruned", "not sent, since the receivers further on have joined only other sources"},
}

func (d Drop) String() string { return dropTexts[d].name }

// Explain describes the reason to an operator.
func (d Drop) Explain() string { return dropTexts[d].meaning }

// Drops has a count for each reason. In JSON it is an object keyed by name.
type Drops [dropReasons]uint64

// MarshalJSON lists every reason, those at zero too.
func (d Drops) MarshalJSON() ([]byte, error) {
	named := make(map[string]uint64, len(d))
	for reason, count := range d {
		named[Drop(reason).String()] = count
	}
	return json.Marshal(named)
}

// UnmarshalJSON skips reasons that only a newer daemon has.
func (d *Drops) UnmarshalJSON(data []byte) error {
	var named map[string]uint64
	if err := json.Unmarshal(data, &named); err != nil {
		return err
	}
	for reason := range d {
		d[reason] = named[Drop(reason).String()]
	}
	return nil
}
