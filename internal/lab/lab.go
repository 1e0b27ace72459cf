// Package lab builds a radio mesh out of network namespaces and runs real
// daemons on it. A program that uses it calls RunRole first, and then Prepare.
package lab

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync"

	"github.com/mcastd/mcastd/internal/lab/air"
	"github.com/mcastd/mcastd/internal/lab/ns"
)

// RadioName is the radio that every node has.
const RadioName = "wlan0"

// Options say where a lab keeps its files and what it runs.
type Options struct {
	// Name lets other processes find the lab's directory; see NamedDir. A lab
	// without one gets a directory that is its alone.
	Name string
	// Mcastd is the daemon's binary, by default this program in that role.
	Mcastd string
}

// Lab is a running mesh. It is safe for concurrent use.
type Lab struct {
	dir     *workDir
	air     *air.Air
	nodes   []*Node
	janitor *janitor
	closing sync.Once
}

// New builds a topology. No daemon runs on it yet.
func New(topology Topology, options Options) (*Lab, error) {
	if err := checkSize(topology.Nodes); err != nil {
		return nil, err
	}
	l := new(Lab)
	if err := l.build(topology, options); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Lab) build(topology Topology, options Options) (err error) {
	if l.air, err = air.New(); err != nil {
		return err
	}
	for index := range topology.Nodes {
		space, err := ns.New()
		if err != nil {
			return err
		}
		l.nodes = append(l.nodes, &Node{Namespace: space, Number: topology.Number(index), lab: l})
	}
	if l.dir, err = claimDir(options.Name); err != nil {
		return err
	}
	if l.janitor, err = startJanitor(l.dir, l.nodes); err != nil {
		return errors.Join(err, os.RemoveAll(l.dir.path))
	}
	if err := l.dir.linkPrograms(options.Mcastd); err != nil {
		return err
	}
	for _, node := range l.nodes {
		address := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 77, 0, byte(node.Number)}), 24)
		if node.Radio, err = node.AddRadio(RadioName, address); err != nil {
			return fmt.Errorf("node %d: %w", node.Number, err)
		}
	}
	for _, edge := range topology.Edges {
		link := l.Link(edge.A, edge.B)
		if edge.OneWay {
			link = link.OneWay()
		}
		if err := link.Connect(edge.Quality); err != nil {
			return err
		}
	}
	return nil
}

// Close ends every process in the lab and removes all that the lab made.
func (l *Lab) Close() (err error) {
	l.closing.Do(func() {
		if l.janitor != nil {
			err = l.janitor.finish()
		}
		if l.dir != nil {
			l.dir.release()
		}
		if l.air != nil {
			l.air.Close()
		}
		for _, node := range l.nodes {
			node.Close()
		}
	})
	return err
}

// Dir holds the lab's sockets and logs, and goes when the lab does.
func (l *Lab) Dir() string { return l.dir.path }

// Means says how the lab loses and delays frames on this kernel.
func (l *Lab) Means() air.Means { return l.air.Means() }

// Nodes lists the nodes in order.
func (l *Lab) Nodes() []*Node { return l.nodes }

// Node returns a node that is known to exist. Find is for numbers from users.
func (l *Lab) Node(number int) *Node {
	index, found := slices.BinarySearchFunc(l.nodes, number, func(n *Node, number int) int { return n.Number - number })
	if !found {
		return nil
	}
	return l.nodes[index]
}

// Find returns a node, or says which there are.
func (l *Lab) Find(number int) (*Node, error) {
	node := l.Node(number)
	if node == nil {
		return nil, fmt.Errorf("there is no node %d: the nodes are %s", number, l.Numbering())
	}
	return node, nil
}

// Numbering says which nodes there are, as in "1 to 5".
func (l *Lab) Numbering() string {
	first, last := l.nodes[0].Number, l.nodes[len(l.nodes)-1].Number
	if last-first+1 > len(l.nodes) {
		return fmt.Sprintf("%d to %d but for the table's gaps", first, last)
	}
	return fmt.Sprintf("%d to %d", first, last)
}

// Usage is what all the nodes have put on the air.
func (l *Lab) Usage() (air.Usage, error) { return sumUsage(l.nodes, (*Node).Usage) }

func sumUsage[T any](senders []T, of func(T) (air.Usage, error)) (total air.Usage, err error) {
	for _, sender := range senders {
		usage, err := of(sender)
		if err != nil {
			return total, err
		}
		total = total.Plus(usage)
	}
	return total, nil
}
