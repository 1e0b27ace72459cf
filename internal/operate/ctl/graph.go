package ctl

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

func (o *options) graphCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "graph [GROUP...]",
		Short: "Print what this node knows of the mesh, as DOT",
		Long: "Print this node's links, its neighbours' links, and the parents, cores and sources of groups, as DOT.\n" +
			"With no group named it shows all.",
		Example:           "  mcastctl graph | dot -Tsvg >mesh.svg",
		ValidArgsFunction: o.completeGroups(anyGroup),
		RunE: func(cmd *cobra.Command, args []string) error {
			if o.json {
				return cli.Usagef("graph prints DOT: 'mcastctl status --json' has the same facts")
			}
			state, err := o.statusOf(cmd.Context(), args)
			if err != nil {
				return err
			}
			return o.print(cmd, nil, graphText(state))
		},
	}
}

// dot is a graph in the language of Graphviz. Go quotes its strings as that does.
type dot struct{ strings.Builder }

func (d *dot) node(id wire.NodeID, label, style string) {
	fmt.Fprintf(d, "  %q [label=%q%s];\n", id, label, style)
}

func (d *dot) edge(from, to wire.NodeID, label, style string) {
	fmt.Fprintf(d, "  %q -> %q [label=%q%s];\n", from, to, label, style)
}

func graphText(s status.Status) string {
	var d dot
	d.WriteString("digraph mesh {\n  node [shape=box, style=rounded];\n  edge [fontsize=10];\n")
	d.node(s.Node, fmt.Sprintf("%s\nthis node, %s", s.Node, s.Protocol), `, style="rounded,bold"`)
	d.ownLinks(s)
	d.neighborsLinks(s)
	d.groups(s)
	d.WriteString("}\n")
	return d.String()
}

// ownLinks points each arrow the way that frames are known to pass.
func (d *dot) ownLinks(s status.Status) {
	for _, n := range s.Neighbors {
		label := strings.TrimSpace(n.Interface+" "+signalText(n)) + "\n" + percent(n.Loss) + " loss"
		switch {
		case n.Protocol != s.Protocol:
			d.edge(n.Node, s.Node, label+"\nruns "+n.Protocol, ", color=red")
		case !n.Symmetric:
			d.edge(n.Node, s.Node, label+"\none-way", ", color=red")
		default:
			d.edge(n.Node, s.Node, label, ", dir=both")
		}
	}
}

// neighborsLinks draws what their hellos list, each pair of nodes once.
func (d *dot) neighborsLinks(s status.Status) {
	heard := map[[2]wire.NodeID]bool{} // from, to
	for _, n := range s.Neighbors {
		for _, from := range n.Hears {
			heard[[2]wire.NodeID{from, n.Node}] = true
		}
	}
	for _, link := range slices.SortedFunc(maps.Keys(heard), func(a, b [2]wire.NodeID) int { return slices.Compare(a[:], b[:]) }) {
		from, to := link[0], link[1]
		if both := heard[[2]wire.NodeID{to, from}]; from != s.Node && (!both || from < to) {
			d.edge(from, to, "", ", color=gray"+either(both, ", dir=both", ""))
		}
	}
}

// groups draws one arrow for all the groups that have a node in the same part.
func (d *dot) groups(s status.Status) {
	type part struct {
		node wire.NodeID
		name string
		hops int // of a source
	}
	groups := map[part][]string{}
	add := func(p part, g status.Group) {
		if p.node != 0 && p.node != s.Node {
			groups[p] = append(groups[p], g.Group.String())
		}
	}
	for _, g := range s.Groups {
		add(part{g.Parent, "parent", 0}, g)
		add(part{g.Core, "core", 0}, g)
		for _, source := range g.Sources {
			add(part{source.Node, "source", source.Hops}, g)
		}
	}
	for _, p := range slices.SortedFunc(maps.Keys(groups), func(a, b part) int {
		return cmp.Or(cmp.Compare(a.node, b.node), cmp.Compare(a.name, b.name), cmp.Compare(a.hops, b.hops))
	}) {
		const style = ", style=dashed, color=blue, fontcolor=blue"
		if p.hops > 0 {
			d.edge(p.node, s.Node, p.name+", "+hopsText(p.hops)+"\n"+someOf(groups[p]), style)
		} else {
			d.edge(s.Node, p.node, p.name+"\n"+someOf(groups[p]), style)
		}
	}
}

func someOf(groups []string) string {
	const most = 3
	if len(groups) > most {
		groups = append(groups[:most-1:most-1], fmt.Sprintf("and %d more", len(groups)-most+1))
	}
	return strings.Join(groups, "\n")
}
