package doctor

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcastd/mcastd/internal/node"
	"github.com/mcastd/mcastd/internal/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// OneWay lists the neighbours that run this node's protocol and, by their hellos, do not hear it.
func OneWay(s status.Status) (nodes []wire.NodeID) {
	for _, n := range s.Neighbors {
		if n.Protocol == s.Protocol && len(n.Hears) < wire.MaxHeard && !serves(s, n.Node) {
			nodes = append(nodes, n.Node)
		}
	}
	return slices.Compact(nodes)
}

// serves reports whether any link to a node works both ways.
func serves(s status.Status, id wire.NodeID) bool {
	return slices.ContainsFunc(s.Neighbors, func(n status.Neighbor) bool { return n.Node == id && n.Symmetric && n.Protocol == s.Protocol })
}

func (j *judgement) judgeNeighbors() {
	// Each of these keeps hellos, or the challenges that keys need, from crossing a link.
	muted := j.found(status.FirewallControlIn, status.FirewallControlOut, status.ReversePathFilter, status.IDClash) ||
		j.Status.Keys > 0 && j.found(status.FirewallFramesIn, status.FirewallFramesOut)
	for _, trouble := range j.Troubles {
		// A notice stands for a while after its cause has gone.
		mended := trouble.Age > j.Watched/2 && serves(j.Status, trouble.Node)
		if !mended && (!muted || trouble.Kind != node.NoticeUnanswered) {
			j.judgeTrouble(trouble)
		}
	}
	switch {
	case muted:
	case !j.Greets:
		j.skip(CheckNeighbors, "link.hello_interval is 0, so neighbours and one-way links can go unseen")
	case len(j.Status.Neighbors) > 0:
		for _, id := range j.Unconfirmed {
			j.findOneWay(id, fmt.Sprintf("this node hears %s, whose hellos do not list it", id))
		}
	case !j.found(status.RadioMissing, status.RadioDown, status.RadioMode, status.RadioNotJoined, status.RadioNoAddress, status.RadioUnusable,
		status.OneWayLink, status.OtherKey, status.OtherVersion, status.OtherProtocol):
		j.findAlone()
	}
}

func (j *judgement) findAlone() {
	radio := those(j.Radios, Radio.InUse)[0]
	var wifi string
	if radio.Mode != "" {
		wifi = fmt.Sprintf("compare `iw dev %s info` on both, and ", word(radio.Name))
	}
	j.find(status.NoNeighbors, "", "no other node is heard on "+some(j.Config.Interfaces),
		fmt.Sprintf("start mcastd on a node in range, with control_group %s and control_port %d; if it runs, %srun `mcastctl doctor` there, "+
			"which finds a link that works only in that direction", j.Config.Wire.ControlGroup, j.Config.Wire.ControlPort, wifi))
}

func (j *judgement) findOneWay(id wire.NodeID, problem string) {
	radio := those(j.Radios, Radio.InUse)[0].Name
	if i := slices.IndexFunc(j.Status.Neighbors, func(n status.Neighbor) bool { return n.Node == id }); i >= 0 {
		radio = j.Status.Neighbors[i].Interface
	}
	j.find(status.OneWayLink, id, problem, fmt.Sprintf("run `mcastctl doctor` on %s; if that finds no cause, move the nodes closer, "+
		"or raise this one's power with `iw dev %s set txpower auto`", id, word(radio)))
}

// judgeTrouble keeps a notice's account of the problem, and makes its cure one to paste.
func (j *judgement) judgeTrouble(t node.Trouble) {
	problem, cure := split(t.Text)
	keyFile := cmp.Or(j.Config.KeyFile, "/etc/mcastd/keys")
	switch t.Kind {
	case node.NoticeIDClash:
		j.find(status.IDClash, t.Node, problem, fmt.Sprintf("on one of the two, change the radio's address or set `node_id = \"%s\"`, "+
			"or another ID that is free, and restart mcastd", j.freeID()))
	case node.NoticeOtherProtocol:
		j.find(status.OtherProtocol, t.Node, problem, fmt.Sprintf("set `protocol = %q` on %s, or its protocol here, and restart that mcastd", j.Status.Protocol, t.Node))
	case node.NoticeUnsigned, node.NoticeOtherKey:
		j.find(status.OtherKey, t.Node, problem,
			fmt.Sprintf("copy %s to %s, set `key_file = %q` there, and run `mcastctl reload` there", keyFile, t.Node, keyFile))
	case node.NoticeKeyless:
		j.find(status.OtherKey, t.Node, problem,
			fmt.Sprintf("copy the key file of %s to %s, set `key_file = %q`, and run `mcastctl reload`", t.Node, keyFile, keyFile))
	case node.NoticeUnanswered:
		j.findOneWay(t.Node, problem+": "+cure)
	case node.NoticeVersion:
		j.find(status.OtherVersion, "", problem, cure)
	default: // It is passed on as a warning.
	}
}

// freeID is like this node's own, and that of no node it knows of.
func (j *judgement) freeID() wire.NodeID {
	id := j.Status.Node + 100
	for slices.ContainsFunc(j.Status.Neighbors, func(n status.Neighbor) bool { return n.Node == id || slices.Contains(n.Hears, id) }) {
		id++
	}
	return id
}
