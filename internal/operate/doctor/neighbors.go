package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// settled is by how much a good frame must follow a bad one to show that its sender is
// mended. The ages of the two are read at different moments.
const settled = 100 * time.Millisecond

// Unconfirmed lists the neighbours of this node's protocol that are not known to hear it on any link.
func (r *Report) Unconfirmed() (nodes []wire.NodeID) {
	for _, n := range r.Status.Neighbors {
		if n.Protocol == r.Status.Protocol && !r.hasLink(n.Node, func(link status.Neighbor) bool { return link.Symmetric }) {
			nodes = append(nodes, n.Node)
		}
	}
	return slices.Compact(nodes)
}

// hasLink reports whether a node runs this one's protocol, on a link that meets a condition.
func (r *Report) hasLink(id wire.NodeID, meets func(status.Neighbor) bool) bool {
	return slices.ContainsFunc(r.Status.Neighbors, func(n status.Neighbor) bool { return n.Node == id && n.Protocol == r.Status.Protocol && meets(n) })
}

func (j *judgement) judgeNeighbors() {
	// Each of these keeps hellos, or the challenges that keys need, from crossing a link.
	muted := j.found(status.FirewallControlIn, status.FirewallControlOut, status.IDClash) || j.filtersControl ||
		j.Status.Keys > 0 && j.found(status.FirewallFramesIn, status.FirewallFramesOut)
	for _, trouble := range j.Troubles {
		// A notice stands for a while after its cause has gone.
		mended := j.hasLink(trouble.Node, func(link status.Neighbor) bool { return link.AgeS < (trouble.Age - settled).Seconds() })
		if !mended && (!muted || trouble.Kind != node.NoticeUnanswered) {
			j.judgeTrouble(trouble)
		}
	}
	switch {
	case muted:
		j.skip(CheckNeighbors, "links cannot be judged until the faults found are cured")
	case !j.Greets:
		j.skip(CheckNeighbors, "link.hello_interval is 0, so neighbours and one-way links can go unseen")
	case len(j.Status.Neighbors) > 0:
		j.judgeLinks()
	case !j.found(status.RadioMissing, status.RadioDown, status.RadioMode, status.RadioNotJoined, status.RadioNoAddress, status.RadioUnusable,
		status.OneWayLink, status.OtherKey, status.OtherVersion, status.OtherProtocol, status.IDClash):
		j.findAlone()
	}
}

func (j *judgement) judgeLinks() {
	// A lossy link can be as silent, so this is no finding until the neighbours time out.
	if !slices.ContainsFunc(j.Status.Neighbors, func(n status.Neighbor) bool { return n.AgeS <= j.Watched.Seconds() }) {
		j.skip(CheckNeighbors, "no neighbour answered, though some were heard lately: ask again in %s", j.Config.Link.NeighborTimeout)
		return
	}
	var doubtful []wire.NodeID
	for _, id := range j.Unconfirmed() {
		if slices.Contains(j.OneWay, id) {
			j.findOneWay(id, fmt.Sprintf("this node hears %s, whose hellos do not list it", id))
		} else {
			doubtful = append(doubtful, id)
		}
	}
	if len(doubtful) > 0 {
		j.skip(CheckNeighbors, "no hello from %s has yet listed this node, as when a link is new or a node sends none", some(doubtful))
	}
}

func (j *judgement) findAlone() {
	if slices.ContainsFunc(j.Radios, func(r Radio) bool { return r.Air != nil && len(r.Air.Speakers) > 0 }) {
		j.skip(CheckNeighbors, "control packets come, but from no neighbour yet: ask again in a few seconds")
		return
	}
	radio := those(j.Radios, Radio.InUse)[0]
	var wifi string
	if radio.Mode != "" {
		// Two cells can share a name and a channel, and only "link" shows the BSSID.
		wifi = fmt.Sprintf("compare `iw dev %s %s` on both, and ", word(radio.Name), pick(radio.Mode == netstate.ModeIBSS, "link", "info"))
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

func (j *judgement) judgeTrouble(t node.Trouble) {
	find := func(kind status.FindingKind, subject any, problem, cure string) {
		if t.Age > j.Watched {
			problem += fmt.Sprintf(" (last seen %s ago)", t.Age.Round(time.Second))
		}
		j.find(kind, subject, problem, cure)
	}
	problem, cure := split(t.Text)
	keyFile := cmp.Or(j.Config.KeyFile, "/etc/mcastd/keys")
	// A notice about keys names the first node to cause it, which may be mended by now.
	ignored := func(why string) string { return fmt.Sprintf("%s is ignored, since %s", t.Node, why) }
	switch t.Kind {
	case node.NoticeIDClash:
		find(status.IDClash, t.Node, problem, fmt.Sprintf("on one of the two, change the radio's address or set `node_id = \"%s\"`, "+
			"or another ID that is free, and restart mcastd", j.freeID()))
	case node.NoticeOtherProtocol:
		find(status.OtherProtocol, t.Node, t.Text,
			fmt.Sprintf("set `protocol = %q` on %s, or its protocol here, and restart that mcastd", j.Status.Protocol, t.Node))
	case node.NoticeUnsigned, node.NoticeOtherKey:
		find(status.OtherKey, t.Node, ignored(pick(t.Kind == node.NoticeUnsigned, "it has no key", "it signs with a key that this node lacks")),
			fmt.Sprintf("copy %s to %s, set `key_file = %q` there, and run `mcastctl reload` there", keyFile, t.Node, keyFile))
	case node.NoticeKeyless:
		find(status.OtherKey, t.Node, ignored("it signs its frames and this node has no key"),
			fmt.Sprintf("copy the key file of %s to %s, set `key_file = %q`, and run `mcastctl reload`", t.Node, keyFile, keyFile))
	case node.NoticeUnanswered:
		j.findOneWay(t.Node, ignored("it answers no challenge: it has a right key but cannot hear this node, or its frames are a recording"))
	case node.NoticeVersion:
		find(status.OtherVersion, "", problem, cure)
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
