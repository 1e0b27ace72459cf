package node

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// noticeLifetime is how long trouble must stay away to count as over.
	noticeLifetime = 30 * time.Second
	maxNotices     = 32
)

// NoticeKind is a class of trouble that an operator should hear of.
type NoticeKind string

// The kinds of notice.
const (
	NoticeIDClash       NoticeKind = "id_clash"
	NoticeOtherProtocol NoticeKind = "other_protocol"
	NoticeVersion       NoticeKind = "version"
	NoticeLimit         NoticeKind = "limit"
	NoticeUnsigned      NoticeKind = "unsigned"
	NoticeKeyless       NoticeKind = "keyless"
	NoticeOtherKey      NoticeKind = "other_key"
	NoticeUnanswered    NoticeKind = "unanswered"
	NoticeDeafRadio     NoticeKind = "deaf_radio"
)

// Notice is one line that gives a cause and its cure.
type Notice struct {
	Kind NoticeKind
	Text string
}

type noticeKey struct {
	kind     NoticeKind
	node     wire.NodeID
	protocol wire.ProtocolID
	limit    string
	radio    string
}

type standingNotice struct {
	text string
	node wire.NodeID // the latest to cause it
	last time.Duration
}

func (n *Node) pastLimit(name string) {
	n.drop(status.DropLimit)
	n.notice(noticeKey{kind: NoticeLimit, limit: name})
}

func (n *Node) lostFragments(forRoom bool) {
	n.drop(status.DropFragmentLost)
	if forRoom {
		n.notice(noticeKey{kind: NoticeLimit, limit: "fragments"})
	}
}

func (n *Node) noticeDeafRadios() {
	for _, r := range n.radios {
		if heardBy, deaf := r.channel.Deaf(); deaf {
			n.noticeAbout(noticeKey{kind: NoticeDeafRadio, radio: r.Name}, heardBy)
		}
	}
}

func (n *Node) notice(key noticeKey) { n.noticeAbout(key, key.node) }

// noticeAbout names the first node to cause a notice. A node that cannot be trusted
// stays out of the key, or it could make any number of them.
func (n *Node) noticeAbout(key noticeKey, node wire.NodeID) {
	standing := n.notices[key]
	if standing == nil {
		// Only notices about neighbours can be many.
		if key.kind == NoticeOtherProtocol && len(n.notices) >= maxNotices {
			return
		}
		standing = &standingNotice{text: n.explain(key, node)}
		n.notices[key] = standing
		n.host.Notify(Notice{Kind: key.kind, Text: standing.text})
	}
	standing.node, standing.last = node, n.now
}

func (n *Node) explain(key noticeKey, node wire.NodeID) string {
	switch key.kind {
	case NoticeIDClash:
		return fmt.Sprintf("another node uses the ID %s: give each node its own address or node_id", node)
	case NoticeOtherProtocol:
		return fmt.Sprintf("neighbour %s runs %s and is ignored: this node runs %s, and a mesh needs one protocol",
			node, n.protocolName(key.protocol), n.protocolName(n.protocolID))
	case NoticeVersion:
		return fmt.Sprintf("frames that are not of wire format %d are ignored: upgrade the older nodes, or move to another ethertype and port",
			wire.Version)
	case NoticeUnsigned:
		return fmt.Sprintf("unsigned frames, as from %s, are ignored: give that node this mesh's key file", node)
	case NoticeKeyless:
		return fmt.Sprintf("signed frames, as from %s, are ignored since this node has no key: give it that mesh's with --key-file", node)
	case NoticeOtherKey:
		return fmt.Sprintf("frames signed with another key, as from %s, are ignored: give every node a key in common", node)
	case NoticeUnanswered:
		return fmt.Sprintf("%s has a right key but answers no challenge, and is ignored: it cannot hear this node, or its frames are a recording", node)
	case NoticeDeafRadio:
		return fmt.Sprintf("%s hears nobody although %s hears it, so it sends blindly: check its antenna and the firewall", key.radio, node)
	default:
		return fmt.Sprintf("the limit on %[1]s is reached, and the excess is refused: raise limits.%[1]s", key.limit)
	}
}

func (n *Node) expireNotices() {
	maps.DeleteFunc(n.notices, func(_ noticeKey, s *standingNotice) bool { return n.now-s.last >= noticeLifetime })
}

// Trouble is a notice that has not gone away.
type Trouble struct {
	Notice
	// Node is the latest that caused it, if any did.
	Node wire.NodeID
	// Age is the time since it last happened.
	Age time.Duration
}

// Troubles lists them in order of their text.
func (n *Node) Troubles(now time.Duration) (troubles []Trouble) {
	for key, standing := range n.notices {
		age := now - standing.last
		if age < noticeLifetime {
			troubles = append(troubles, Trouble{Notice{key.kind, standing.text}, standing.node, age})
		}
	}
	slices.SortFunc(troubles, func(a, b Trouble) int { return cmp.Compare(a.Text, b.Text) })
	return troubles
}

// Warnings lists the text of each trouble.
func (n *Node) Warnings(now time.Duration) []string {
	texts := []string{}
	for _, trouble := range n.Troubles(now) {
		texts = append(texts, trouble.Text)
	}
	return texts
}

// OneWayLinks lists, once for each such link, the neighbours whose hellos show that they do not hear this node.
func (n *Node) OneWayLinks() (nodes []wire.NodeID) {
	for _, link := range n.links.Links() {
		if link.OneWay {
			nodes = append(nodes, link.Node)
		}
	}
	return nodes
}

// Solicit asks the neighbours for hellos, so that trouble shows without delay. It returns
// the interval of this node's own, which is zero if it sends none and so cannot ask.
func (n *Node) Solicit(now time.Duration) time.Duration {
	n.now = now
	n.solicitHellos()
	return n.hello.interval
}
