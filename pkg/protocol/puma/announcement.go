package puma

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/field"
	"github.com/mcastd/mcastd/pkg/wire"
)

const typeAnnouncement = wire.FirstProtocolType

const (
	// unreachable is the distance of a node with no way there.
	unreachable = math.MaxUint8
	// noWeight is the weight of a core that has no sources, and of every core
	// outside CPUMA.
	noWeight = math.MaxUint16

	ageUnit      = 100 * time.Millisecond
	flagStranded = 1
)

// announcement is the family's only message. With no core it is a probe: it asks
// the neighbours for theirs.
type announcement struct {
	group    netip.Addr
	core     wire.NodeID
	sequence uint32
	// age is how much older the round is than one passed on in the usual time.
	age    time.Duration
	weight uint16
	// distance is to the core: in hops, or SMRA's stable distance.
	distance uint8
	// meshDistance is zero for a member of the mesh. Only CPUMA counts further.
	meshDistance uint8
	parent       wire.NodeID
	// lowestParent caps a member's parents: neighbours with a lower ID are none.
	lowestParent wire.NodeID
	// stranded says that the sender's last next hop has stopped answering.
	stranded bool
}

func (a *announcement) member() bool { return a.meshDistance == 0 }

func (a *announcement) append(b []byte) []byte {
	b = wire.AppendNode(wire.AppendGroup(b, a.group), a.core)
	b = binary.BigEndian.AppendUint32(b, a.sequence)
	b = binary.BigEndian.AppendUint16(b, a.weight)
	b = append(b, a.distance, a.meshDistance)
	b = wire.AppendNode(wire.AppendNode(b, a.parent), a.lowestParent)
	return append(b, byte(min(a.age/ageUnit, math.MaxUint8)), field.Flag(a.stranded, flagStranded))
}

func parseAnnouncement(body []byte) (announcement, error) {
	r := wire.NewReader(body)
	a := announcement{
		group: r.Group(), core: r.Node(), sequence: r.Uint32(), weight: r.Uint16(),
		distance: r.Uint8(), meshDistance: r.Uint8(), parent: r.Node(), lowestParent: r.Node(),
		age: time.Duration(r.Uint8()) * ageUnit, stranded: r.Uint8()&flagStranded != 0,
	}
	return a, r.Err()
}
